"""Noticing workers that Dask has paused.

Dask starts no task on a worker above 80% of its memory limit, and waits for the memory to fall.
It may never: a worker with no task frees nothing. The workers that snls starts have pausing
turned off, but on someone else's cluster that is the owner's choice.
"""

import time
from contextlib import suppress
from typing import Any

from snls.errors import RunError, warn
from snls.launch.memory import readable_bytes
from snls.launch.progress import counted

NO_PAUSE = "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False"
_ASK_SECONDS = 5.0
_PATIENCE_SECONDS = 60.0
_REMEDY = f"give the workers more memory, or start them with {NO_PAUSE} in their environment"


class PauseWatch:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._callers_keys = set(client.futures)  # the client may have work of its own
        self._asked = self._moving_at = time.monotonic()
        self._has_warned = False
        self.stranded: set[Any] = set()  # the keys of our tasks that wait on a paused worker

    def note_progress(self) -> None:
        self._moving_at = time.monotonic()

    def check(self) -> None:
        """Warns of the first paused worker, and raises if pauses have held the run up for long."""
        if (now := time.monotonic()) < self._asked + _ASK_SECONDS:
            return
        self._asked, workers = now, self._workers()
        idle = {address: each for address, each in workers.items() if _is_paused_and_idle(each)}
        self.stranded = self._keys_on(list(idle))
        if idle and not self._has_warned:
            self._has_warned = True
            warn(f"{_describe(idle, len(workers))}; {_REMEDY}")
        is_held_up = bool(idle) and (len(idle) == len(workers) or bool(self.stranded))
        if not is_held_up:
            self._moving_at = now
        elif now > self._moving_at + _PATIENCE_SECONDS:
            raise RunError(f"the run stands still: {_describe(idle, len(workers))}; {_REMEDY}")

    def _workers(self) -> dict[str, Any]:
        with suppress(OSError):  # a lost scheduler is for the caller to report
            if self._client.status == "running":
                return dict(self._client.scheduler_info(n_workers=-1)["workers"])
        return {}

    def _keys_on(self, addresses: list[str]) -> set[Any]:
        with suppress(OSError, KeyError):  # KeyError: the worker has left
            if addresses:
                keys = {key for own in self._client.processing(addresses).values() for key in own}
                return keys.intersection(list(self._client.futures)) - self._callers_keys
        return set()


def _is_paused_and_idle(worker: dict[str, Any]) -> bool:
    """Whether a worker is paused and has finished the task that it had under way."""
    counts = worker["metrics"].get("task_counts", {})
    return worker["status"] == "paused" and not counts.get("executing")


def _describe(paused: dict[str, Any], total: int) -> str:
    address, worker = next(iter(paused.items()))
    used, limit = worker["metrics"]["memory"], worker["memory_limit"]
    return (
        f"Dask has paused {len(paused):,} of {counted(total, 'worker')} for lack of "
        f"memory ({address} uses {readable_bytes(used)} of {readable_bytes(limit)})"
    )
