"""Small studies whose results come back to the caller, with no store."""

import math
import pickle
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from snls.errors import InputError, RunError
from snls.launch.compile_notices import sending_compile_notices
from snls.launch.memory import process_memory
from snls.launch.pickling import pack
from snls.launch.workers.hosts import host
from snls.launch.workers.pool import Pool, Task
from snls.model.lineages import Lineages
from snls.solver.tracks import sample_seconds, setup_seconds
from snls.solver.variables import sample_variables
from snls.study.study import Study

if TYPE_CHECKING:
    from snls.solver.stepping import Arrays

_REMEMBERED = 2


class TooSlowError(Exception):
    """A study that was given up, as its time ran out."""


class Computer:
    """Computes a study on a pool's workers, a task for each thread, or else in this process."""

    def __init__(self, pool: Pool | None = None, lineages: Lineages | None = None) -> None:
        """With `lineages`, those stand in for the samples, in turn."""
        self._pool, self._lineages = pool, lineages
        self.threads = pool.threads() if pool else 1
        self.memory = pool.memory_per_thread() if pool else process_memory()
        self._recent: dict[bytes, Arrays] = {}

    def __call__(
        self, study: Study, seconds: float = math.inf, waiting: Callable[[], None] = lambda: None
    ) -> "Arrays":
        """Return the study's arrays, or raise TooSlowError after about `seconds`.

        `waiting` is called a few times a second. The cases of a sweep often ask for the same
        study, so the last few results are kept.
        """
        payload = pack(study)
        if payload not in self._recent:
            self._recent = dict(list(self._recent.items())[-_REMEMBERED:])
            self._recent[payload] = self._compute(study, payload, seconds, waiting)
        return self._recent[payload]

    def warm_up(self) -> None:
        """Have the workers import the compiler, which can take seconds on a network's disk."""
        if self._pool is None:
            _import_the_compiler()
        else:
            results_of(self._pool, _import_the_compiler, [()] * self.threads, lambda: None)

    def _compute(
        self, study: Study, payload: bytes, seconds: float, waiting: Callable[[], None]
    ) -> "Arrays":
        samples = range(study.ensemble.samples)
        if self._pool is None:
            return _simulate(pickle.loads(payload), samples, self._moved(samples), seconds, waiting)
        # Each task builds the study's tables, so it gets at least as much work as that.
        least = setup_seconds(study) / sample_seconds(study)
        size = math.ceil(max(len(samples) / self.threads, least))
        shares = (samples[first : first + size] for first in samples[::size])
        tasks = [(payload, share, self._moved(share), seconds) for share in shares]
        results = results_of(self._pool, _on_worker, tasks, waiting)
        parts = [part for part in results if part is not None]
        if len(parts) < len(results):
            raise TooSlowError
        return {
            name: np.concatenate([part[name] for part in parts], variable.sample_axis)
            for name, variable in sample_variables(study).items()
        }

    def _moved(self, samples: range) -> Lineages | None:
        return self._lineages and self._lineages.take(np.array(samples) % self._lineages.count)


def results_of(
    pool: Pool,
    function: Callable[..., Any],
    tasks: list[tuple[Any, ...]],
    waiting: Callable[[], None],
) -> list[Any]:
    """Call a function on the workers, with each of the `tasks` as its arguments."""
    futures = [pool.submit(function, *arguments) for arguments in tasks]
    try:
        results = [_result(pool, future, waiting) for future in futures]
    except BaseException:
        pool.cancel(futures)
        raise
    pool.note_progress()
    return results


def _result(pool: Pool, task: Task, waiting: Callable[[], None]) -> Any:
    pool.poll()
    while not wait([task], timeout=0.25).done:
        pool.poll()
        waiting()
    try:
        return task.result()
    except InputError:
        raise
    except Exception as error:  # a dead worker, a lost scheduler, a lack of memory
        raise RunError(f"{type(error).__name__}: {error}") from None


def _import_the_compiler() -> None:
    import_module("snls.solver.simulator")


def _on_worker(
    study: bytes, samples: range, moved: Lineages | None, seconds: float
) -> "Arrays | None":
    """Simulate the samples. Returns None if time runs out, as Dask would log an exception."""
    with sending_compile_notices(), suppress(TooSlowError):
        return _simulate(pickle.loads(study), samples, moved, seconds, host().stop_if_unwanted)
    return None


def _simulate(
    study: Study,
    samples: range,
    moved: Lineages | None,
    seconds: float,
    waiting: Callable[[], None],
) -> "Arrays":
    from snls.solver.simulator import Simulator  # only workers need the compiler

    deadline = math.inf

    def watch(share: float, _: object) -> None:
        nonlocal deadline
        deadline = min(deadline, time.monotonic() + seconds)  # from when the kernel is ready
        waiting()
        if share < 1 and time.monotonic() > deadline:
            raise TooSlowError

    return Simulator(study)(samples, watch, moved=moved)
