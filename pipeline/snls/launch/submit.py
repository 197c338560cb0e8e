"""Feeding blocks to the workers until every one is done."""

import queue
import random
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import numpy as np

from snls.errors import RunError
from snls.launch.pool import Pool
from snls.launch.progress import Progress, readable_time, say
from snls.launch.task import Outcome, Target, inspect_worker, run_block

# Tasks in flight. The scheduler's memory and time must not grow with the run.
_TASKS_PER_THREAD = 3
# Each attempt already outlasts as many dead workers as Dask's allowed-failures says.
_ATTEMPTS = 4
_INLINE_BYTES = 2**16


def muster(pool: Pool, target: Target, visible: bool) -> None:
    """Wait for the first workers, and see that they can take part."""
    started, told_after = time.monotonic(), 5
    while not pool.is_ready():
        pool.tend()
        if (waited := time.monotonic() - started) > told_after and visible:
            say(f"Waiting for workers, {readable_time(waited)} so far")
            told_after *= 4
        time.sleep(min(0.01 + waited / 50, 0.5))
    _check_workers(pool.client, target)


def _check_workers(client: Any, target: Target) -> None:
    """Those that join later check themselves, before their first task."""
    arguments = target.release, target.url, target.store_id
    faults = []
    for worker, answer in client.run(inspect_worker, *arguments, on_error="return").items():
        if isinstance(answer, str) and answer:
            faults.append(f"the worker {worker} {answer}")
        elif isinstance(answer, Exception) and not isinstance(answer, OSError):  # OSError: it left
            faults.append(f"the worker {worker} can't load snls {target.release}: {answer}")
    if faults:
        others = f"\nand {len(faults) - 5} more" if len(faults) > 5 else ""
        raise RunError("\n".join(faults[:5]) + others)


class Submission:
    def __init__(self, pool: Pool, target: Target, study: bytes, progress: Progress) -> None:
        self._pool, self._target, self._progress = pool, target, progress
        self._study: Any = study
        if len(study) > _INLINE_BYTES:  # then each worker fetches it once
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._study = pool.client.submit(bytes, study, pure=False)
        self._in_flight: dict[Any, int] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._failures: Counter[int] = Counter()

    def complete(self, blocks: np.ndarray, meanwhile: Callable[[], object] | None = None) -> None:
        """Compute the flagged blocks. `meanwhile` is called once the first are under way."""
        waiting, threads, counted = deque(np.flatnonzero(blocks).tolist()), 0, 0.0
        self._progress.start()
        try:
            while waiting or self._in_flight:
                self._pool.tend()
                if time.monotonic() > counted + 1:
                    threads, counted = self._count_threads(), time.monotonic()
                while waiting and len(self._in_flight) < _TASKS_PER_THREAD * max(threads, 2):
                    self._submit(waiting.popleft())
                if meanwhile:
                    self._count_threads()  # a round trip, so that the tasks are on their way
                    meanwhile()
                    meanwhile = None
                try:
                    self._collect(self._finished.get(timeout=0.25), waiting)
                except queue.Empty:
                    self._progress.show(waiting=not threads)
        finally:
            with suppress(Exception):
                if self._in_flight and self._pool.client.status == "running":
                    self._pool.client.cancel(list(self._in_flight))

    def _count_threads(self) -> int:
        with suppress(OSError):
            if self._pool.client.status == "running":
                return int(sum(self._pool.client.nthreads().values()))
        raise RunError("lost the connection to the scheduler")

    def _submit(self, index: int) -> None:
        key = f"block-{uuid.uuid4().hex}"
        try:
            future = self._pool.client.submit(run_block, self._target, self._study, index, key=key)
        except Exception:
            self._count_threads()  # which says so if the scheduler is lost
            raise
        self._in_flight[future] = index
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Any, waiting: deque[int]) -> None:
        index, block = self._in_flight.pop(future), self._target.block
        outcome = self._outcome(future, index * block)
        if not outcome.failure:
            self._progress.advance(min(block, self._progress.total - index * block))
            if outcome.was_done and waiting:  # another run is at work here: move out of its way
                waiting.rotate(random.randrange(len(waiting)))
            return
        self._failures[index] += 1
        if not outcome.may_pass or self._failures[index] >= _ATTEMPTS:
            raise RunError(outcome.failure)
        waiting.appendleft(index)

    @staticmethod
    def _outcome(future: Any, sample: int) -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            reason = f"workers keep dying at sample {sample}; they may lack memory or walltime"
            return Outcome(failure=reason, may_pass=True)
        except (CancelledError, OSError):
            return Outcome(failure="the scheduler was lost, or cancelled the tasks")
        except Exception as error:  # run_block raises nothing, so it never started
            return Outcome(failure=f"a worker can't load snls: {type(error).__name__}: {error}")
        finally:
            future.release()
