"""What runs on a worker."""

import errno
import hashlib
import pickle
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

import snls
from snls.errors import InputError, RunError
from snls.launch.compile_notices import sending_compile_notices
from snls.launch.hidden_state import keeps_state
from snls.launch.workers.hosts import host
from snls.solver.averaging import nodes_in
from snls.store.average_nodes import Averages
from snls.store.backends.files import files_at
from snls.store.blocks import BlockWriter, check_visible, is_visible
from snls.store.checkpoints import Checkpoint
from snls.store.format.caveats import has_wall_clock
from snls.store.store import Store
from snls.study.study import Study

_thread = threading.local()  # a simulator's scratch space belongs to one thread


Arrays = dict[str, np.ndarray]
Watch = Callable[[float, Callable[[], Arrays]], None]


class BlockWork(Protocol):
    """What a thread does with the blocks of one store."""

    takes_checkpoints: bool

    def owner(self, index: int) -> str:
        """What a block's checkpoint holds for, beside the store and the release."""

    def is_done(self, index: int) -> bool: ...

    def compute(self, index: int, watch: Watch, resume: Arrays | None) -> None: ...


class Target(NamedTuple):
    """What a worker must have and see."""

    release: str
    url: str
    store_id: str
    block: int
    version: int
    size: int  # the store's samples: its averages must hold no more
    has_averages: bool
    group_length: int
    # For blocks of another kind than samples: what makes their work from the target and the
    # payload, and a name for that payload.
    work: Callable[["Target", Any], BlockWork] | None = None
    part: str = ""
    trial: int = 0  # if not 0, the first block is computed only up to this sample

    @classmethod
    def of(cls, store: Store) -> Self:
        averages = store.averages
        return cls(
            release=release(),
            url=store.files.url,
            store_id=store.attributes["store_id"],
            block=store.block,
            version=store.version,
            size=store.size(),
            has_averages=bool(averages),
            group_length=averages.group_length if averages else 0,
        )


class Reporting(NamedTuple):
    """Where and how often a long task reports its progress, and how often it saves its state."""

    topic: str
    report_seconds: float
    checkpoint_seconds: float


class TaskProgress(NamedTuple):
    block: int
    share: float
    resumed: float  # the share that it started from
    is_kept: bool  # whether it has just written a checkpoint
    has_dropped: bool  # whether it found a checkpoint that it couldn't use


class Outcome(NamedTuple):
    failure: str = ""
    may_pass: bool = False  # whether trying again could help


@cache
def release() -> str:
    """The version of snls, with a digest of the source, since two checkouts can share a version."""
    digest = hashlib.sha256()
    for stage in "study", "model", "kernels", "solver", "store", "launch", "rare_events":
        for source in sorted((Path(snls.__file__).parent / stage).rglob("*.py")):
            digest.update(source.read_text("utf-8").encode())
    return f"{snls.__version__} ({digest.hexdigest()[:8]})"


def inspect_worker(wanted: str, url: str, store_id: str) -> str:
    """Why this worker can't take part; empty if it can. Every release must keep this signature."""
    if release() != wanted:
        return f"has snls {release()}, not {wanted}"
    for pause in 0, 1, 2:  # a network file system may take a moment to show a new folder
        time.sleep(pause)
        try:
            if is_visible(url, store_id):
                return ""
        except (OSError, InputError) as error:
            return f"can't see the store at {url}: {error}"
    return f"can't see the store at {url}; use a shared file system, or an s3:// store"


def run_blocks(
    target: Target, payload: bytes, blocks: tuple[int, ...], reporting: Reporting
) -> Outcome:
    index = blocks[0]
    try:
        with sending_compile_notices():
            if getattr(_thread, "target", None) != target:
                if reason := inspect_worker(target.release, target.url, target.store_id):
                    raise RunError(reason)
                _thread.target = _thread.work = None  # the last one's memory is free for the next
                _thread.work = (target.work or _Samples)(target, pickle.loads(payload))
                _thread.target = target
            for index in blocks:
                if not _thread.work.is_done(index):
                    _Block(target, _thread.work, index, reporting).compute()
        if host().is_short_of_memory():
            _thread.target = _thread.work = None
    except RunError as error:
        return Outcome(failure=f"{host().name} {error}")
    except OSError as error:
        reason = f"{host().name} can't write to {target.url}: {error.strerror or error}"
        return Outcome(failure=reason, may_pass=error.errno not in (errno.ENOSPC, errno.EDQUOT))
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Outcome(failure=f"the task from sample {index * target.block} on failed: {cause}")
    return Outcome()


class _Samples:
    """The blocks of a study's samples."""

    def __init__(self, target: Target, study: Study) -> None:
        from snls.solver.simulator import Simulator  # only workers need the compiler

        self._target, self._averages = target, None
        self._writer = BlockWriter(
            target.url,
            target.store_id,
            study,
            target.block,
            target.version,
            target.size,
            target.trial,
        )
        if target.has_averages:
            self._averages = Averages(files_at(target.url), target.store_id, target.group_length)
        self._simulator = Simulator(study, host().cores, has_wall_clock(target.version))
        # A checkpoint holds the solution, but not what the user's code remembers.
        self.takes_checkpoints = not keeps_state(study)

    def owner(self, index: int) -> str:
        return f"{self._averaged_until(index)}/{len(self._writer.samples(index))}"

    def is_done(self, index: int) -> bool:
        if not self._writer.is_done(index):
            return False
        first = self._writer.samples(index).start
        return not (self._averages and any(self._averages.gaps(first, self._averaged_until(index))))

    def compute(self, index: int, watch: Watch, resume: Arrays | None) -> None:
        samples, until = self._writer.samples(index), self._averaged_until(index)
        results = self._simulator(samples, watch, resume, until, self._target.group_length)
        if self._averages:
            check_visible(self._target.url, self._target.store_id)
            for run, moments in nodes_in(results).items():
                self._averages.add(run, moments)
        self._writer.write(index, results)

    def _averaged_until(self, index: int) -> int:
        return min(self._writer.samples(index).stop, self._target.size) if self._averages else 0


class _Block:
    """One block on its way, with its checkpoints and its reports of progress."""

    def __init__(self, target: Target, work: BlockWork, index: int, reporting: Reporting) -> None:
        self._target, self._work, self._index, self._reporting = target, work, index, reporting
        # The state is laid out as this source lays it out, so no other release can use it.
        owner = f"{target.store_id}/{target.release}/{work.owner(index)}"
        self._checkpoint = Checkpoint(files_at(target.url), index, owner)
        self._resumed, self._has_checkpoint, self._has_dropped = 0.0, False, False
        self._next_report = time.monotonic() + reporting.report_seconds
        self._next_checkpoint = time.monotonic() + reporting.checkpoint_seconds

    def compute(self) -> None:
        if state := self._checkpoint.load():
            self._resumed, self._has_checkpoint = float(state["share"]), True
        elif self._checkpoint.exists():
            self._has_checkpoint = self._has_dropped = True
            self._report(0.0, is_kept=False)
        self._work.compute(self._index, self._watch, state)
        if self._has_checkpoint:
            self._checkpoint.discard()

    def _watch(self, share: float, state: Callable[[], Arrays]) -> None:
        host().stop_if_unwanted()
        now = time.monotonic()
        if is_kept := self._work.takes_checkpoints and now > self._next_checkpoint and share < 1:
            check_visible(self._target.url, self._target.store_id)
            self._has_checkpoint = True
            self._checkpoint.save(state() | {"share": np.array(share)})
            # On a slow disk, checkpoints come less often rather than take over.
            taken = time.monotonic() - now
            self._next_checkpoint = now + max(self._reporting.checkpoint_seconds, 10 * taken)
        if share > 0 and (is_kept or now > self._next_report):
            self._next_report = now + self._reporting.report_seconds
            self._report(share, is_kept)

    def _report(self, share: float, is_kept: bool) -> None:
        report = TaskProgress(self._index, share, self._resumed, is_kept, self._has_dropped)
        host().send(self._reporting.topic, tuple(report))
