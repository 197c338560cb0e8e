"""What a run asks of its workers, whoever they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Any

Task = Future[Any]


class LostWorkers(Exception):
    """A task's error, if each worker that took it has died."""


class Pool(ABC):
    lifetime: float | None = None  # of a worker, in seconds, if it has a limit

    @abstractmethod
    def threads(self) -> int:
        """The number of threads that the workers have, or are expected to have."""

    @abstractmethod
    def memory_per_thread(self) -> int: ...

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Task:
        """Start a task. Its result may never come unless the caller goes on calling `poll`."""

    @abstractmethod
    def cancel(self, tasks: list[Task]) -> None:
        """Give up tasks. It never raises, as an error may be on its way."""

    @abstractmethod
    def listening(self, topic: str, hear: Callable[[Any], None]) -> AbstractContextManager[None]:
        """Within this context, `hear` gets what tasks send through their `host()`."""

    def threads_present(self) -> int:
        """Those that are there now, and can take tasks."""
        return self.threads()

    def is_ready(self) -> bool:
        """Whether tasks may be submitted. An adaptive cluster has no workers until it has tasks."""
        return True

    def on_every_worker(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """By each other process's address, what a function returns or raises there."""
        return {}

    def shared(self, payload: bytes) -> Any:
        """What to pass to tasks in its place, so that each worker fetches a large payload once."""
        return payload

    def poll(self) -> None:  # noqa: B027 (not every pool has anything to look after)
        """Replace lost workers, and notice paused ones. Called a few times a second."""

    def take_stranded(self) -> list[Task]:
        """The tasks that wait on a paused worker, for the caller to cancel and submit again."""
        return []

    def note_progress(self) -> None:  # noqa: B027
        """Record that a block has finished, or that a checkpoint has got further."""
