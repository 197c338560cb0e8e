"""Where a task runs, as the task sees it: a Dask worker, or a thread of the process that asked."""

import os
import socket
from contextvars import ContextVar
from typing import Any

# The variable that tells a local worker how many cores its tasks may use.
CORES = "SNLS_CORES_PER_TASK"


class Host:
    """A Dask worker."""

    @property
    def name(self) -> str:
        return f"the worker {self._worker().address} on {socket.gethostname()}"

    @property
    def cores(self) -> int:
        """How many one task may use."""
        return int(os.environ.get(CORES, 1))

    def send(self, topic: str, message: Any) -> None:
        self._worker().log_event(topic, message)

    def is_short_of_memory(self) -> bool:
        return bool(self._worker().status.name == "paused")

    def stop_if_unwanted(self) -> None:
        """Raise if the run has ended. A process needs no telling: it is killed, or not ours."""

    @staticmethod
    def _worker() -> Any:
        from distributed import get_worker

        return get_worker()


own_host: ContextVar[Host | None] = ContextVar("own_host", default=None)


def host() -> Host:
    return own_host.get() or Host()
