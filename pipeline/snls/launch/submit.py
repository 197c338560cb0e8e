"""Feeding blocks to the workers until every one is done."""

import math
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from snls.errors import RunError
from snls.launch.progress import Progress, readable_time, say
from snls.launch.stall import CheckpointWatch
from snls.launch.task import Outcome, Reporting, Target, TaskProgress, inspect_worker, run_blocks
from snls.launch.workers.pool import LostWorkers, Pool, Task
from snls.store.backends.files import files_at
from snls.store.concurrent_runs import ConcurrentRuns

CHECKPOINT_SECONDS = 120.0
# Each attempt already outlasts as many dead workers as Dask's allowed-failures says.
_ATTEMPTS = 4
# The most progress reports that all long tasks together send.
_REPORTS_PER_SECOND = 20

Blocks = tuple[int, ...]


class Pace(NamedTuple):
    blocks_per_task: int = 1
    # How many are in flight, so that the scheduler's memory doesn't grow with the run.
    tasks_per_thread: int = 3
    deadline: float = math.inf  # by time.monotonic


class OutOfTime(Exception):
    """The deadline has come. Whatever is done is kept."""


def wait_for_usable_workers(pool: Pool, target: Target, visible: bool) -> None:
    """Wait for the first workers, and see that they can take part."""
    wait_for_workers(pool, visible)
    _check_workers(pool, target)


def wait_for_workers(pool: Pool, visible: bool) -> None:
    started, told_after = time.monotonic(), 5
    while not pool.is_ready():
        pool.poll()
        if (waited := time.monotonic() - started) > told_after and visible:
            say(f"Waiting for workers, {readable_time(waited)} so far")
            told_after *= 4
        time.sleep(min(0.01 + waited / 50, 0.5))


def _check_workers(pool: Pool, target: Target) -> None:
    """Raise if a worker has another snls or can't see the store. Later ones check themselves."""
    arguments = target.release, target.url, target.store_id
    faults = []
    for worker, answer in pool.on_every_worker(inspect_worker, *arguments).items():
        if isinstance(answer, str) and answer:
            faults.append(f"the worker {worker} {answer}")
        elif isinstance(answer, Exception) and not isinstance(answer, OSError):  # OSError: it left
            faults.append(f"the worker {worker} can't load snls {target.release}: {answer}")
    if faults:
        others = f"\nand {len(faults) - 5} more" if len(faults) > 5 else ""
        raise RunError("\n".join(faults[:5]) + others)


class Submission:
    def __init__(
        self, pool: Pool, target: Target, study: bytes, progress: Progress, pace: Pace
    ) -> None:
        self._pool, self._target, self._progress, self._pace = pool, target, progress, pace
        self._study = pool.shared(study)
        self._reporting = Reporting(
            topic=f"snls-{uuid.uuid4().hex}",
            report_seconds=max(1, pool.threads() / _REPORTS_PER_SECOND),
            checkpoint_seconds=min(CHECKPOINT_SECONDS, (pool.lifetime or np.inf) / 4),
        )
        self._runs = ConcurrentRuns(files_at(target.url))
        self._waiting: deque[int] = deque()
        self._held: set[int] = set()  # by other runs
        self._with_others: set[int] = set()  # those of them that this run waits for
        self._in_flight: dict[Task, Blocks] = {}
        self._events: queue.SimpleQueue[Task | TaskProgress] = queue.SimpleQueue()
        self._threads, self._asked_at = 0, -math.inf
        self._failures: Counter[int] = Counter()
        self._checkpoints = CheckpointWatch(target.block)

    def complete(self, blocks: np.ndarray) -> None:
        """Compute the flagged blocks."""
        with self.under_way(blocks):
            pass

    @contextmanager
    def under_way(self, blocks: np.ndarray) -> Iterator[None]:
        """Hand out all the flagged blocks, and wait for the last of them at the context's end."""
        self._waiting.extend(np.flatnonzero(blocks).tolist())
        self._progress.start()
        try:
            with self._pool.listening(self._reporting.topic, self._hear):
                self._feed_the_workers(lambda: bool(self._waiting))
                yield
                self._feed_the_workers(self._is_unfinished)
        finally:
            self._runs.leave()
            self._pool.cancel(list(self._in_flight))

    def _is_unfinished(self) -> bool:
        return bool(self._waiting or self._in_flight or self._with_others)

    def _hear(self, report: tuple[Any, ...]) -> None:
        self._events.put(TaskProgress(*report))

    def _feed_the_workers(self, goes_on: Callable[[], bool]) -> None:
        while goes_on():
            if time.monotonic() > self._pace.deadline:
                raise OutOfTime
            self._pool.poll()
            self._take_back(self._pool.take_stranded())
            if is_due := time.monotonic() > self._asked_at + 1:
                self._threads, self._asked_at = self._pool.threads_present(), time.monotonic()
            self._top_up(self._threads, is_due)
            try:
                self._receive(self._events.get(timeout=0.25 if goes_on() else 0))
            except queue.Empty:
                self._progress.show(waiting=not self._threads)

    def _top_up(self, threads: int, is_due: bool) -> None:
        """Submit blocks until enough are in flight.

        If other runs share the store, each block is first noted there, and taken only if free.
        """
        depth = self._pace.tasks_per_thread
        room = (depth * max(threads, min(depth, 2))) - len(self._in_flight)
        size = self._pace.blocks_per_task
        wanted: list[int] = []
        while self._waiting and len(wanted) < room * size:
            index = self._waiting.popleft()
            if index in self._held:
                self._with_others.add(index)
            else:
                wanted.append(index)
        if is_due or (wanted and self._runs.others):
            mine = [index for blocks in self._in_flight.values() for index in blocks]
            self._held = self._runs.exchange([*mine, *wanted])
            # What another run has let go is done, which a task finds at once, or is ours to do.
            self._waiting.extend(sorted(self._with_others - self._held))
            self._with_others = (self._with_others | set(wanted)) & self._held
            wanted = [index for index in wanted if index not in self._held]
        for start in range(0, len(wanted), size):
            self._submit(tuple(wanted[start : start + size]))

    def _submit(self, blocks: Blocks) -> None:
        task = self._pool.submit(run_blocks, self._target, self._study, blocks, self._reporting)
        self._in_flight[task] = blocks
        task.add_done_callback(self._events.put)

    def _take_back(self, stranded: list[Task]) -> None:
        """Queue the tasks of paused workers again, since the scheduler would leave them there."""
        for task in (each for each in stranded if each in self._in_flight):
            self._waiting.extendleft(reversed(self._in_flight.pop(task)))
            self._pool.cancel([task])

    def _receive(self, event: Task | TaskProgress) -> None:
        if not isinstance(event, TaskProgress):
            if event in self._in_flight:  # or else it was taken back
                self._collect(event)
            return
        if event.has_dropped and event.share == 0:  # the task's first report
            self._checkpoints.note_dropped(event.block)
        if any(event.block in blocks for blocks in self._in_flight.values()):
            samples = self._samples_in(event.block)
            self._progress.note(event.block, event.share * samples, event.resumed * samples)
            if event.is_kept and self._checkpoints.is_progress(event):
                self._failures.pop(event.block, None)
                self._pool.note_progress()

    def _collect(self, task: Task) -> None:
        blocks = self._in_flight.pop(task)
        outcome = self._outcome(task, blocks[0] * self._target.block)
        if not outcome.failure:
            self._pool.note_progress()
            self._progress.advance(sum(map(self._samples_in, blocks)), blocks)
            return
        self._failures[blocks[0]] += 1
        if not outcome.may_pass or self._failures[blocks[0]] >= _ATTEMPTS:
            raise RunError(outcome.failure)
        self._waiting.extendleft(reversed(blocks))

    def _samples_in(self, index: int) -> int:
        return min(self._target.block, self._progress.total - index * self._target.block)

    @staticmethod
    def _outcome(task: Task, sample: int) -> Outcome:
        try:
            return task.result()
        except LostWorkers:
            reason = f"workers keep dying at sample {sample}; they may lack memory or walltime"
            return Outcome(failure=reason, may_pass=True)
        except (CancelledError, OSError):
            return Outcome(failure="the scheduler was lost, or cancelled the tasks")
        except Exception as error:  # run_blocks raises nothing, so it never started
            return Outcome(failure=f"a worker can't load snls: {type(error).__name__}: {error}")
