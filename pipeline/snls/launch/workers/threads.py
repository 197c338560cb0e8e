"""Threads of this process as the workers, for work that ends before processes would have started.

They run the same tasks, and the kernel lets them run at once. Dask's own workers could live in this
process too, but their import alone takes longer than a small study, and they open ports.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from snls.launch.memory import process_memory
from snls.launch.workers.hosts import Host, own_host
from snls.launch.workers.pool import Pool, Task

# With more, they would mostly wait for their turn in Python.
MOST_THREADS = 8


class _Caller(Host):
    name = "this process"

    def __init__(self, cores: int) -> None:
        self._cores, self.has_ended = cores, False
        self.listeners: dict[str, Callable[[Any], None]] = {}

    @property
    def cores(self) -> int:
        return self._cores

    def send(self, topic: str, message: Any) -> None:
        if hear := self.listeners.get(topic):
            hear(message)

    def is_short_of_memory(self) -> bool:
        return False

    def stop_if_unwanted(self) -> None:
        if self.has_ended:
            raise CancelledError


class OwnThreads(Pool):
    def __init__(self, count: int, cores_each: int) -> None:
        self._count, self._host = count, _Caller(cores_each)
        self._executor = ThreadPoolExecutor(count, "snls", own_host.set, (self._host,))

    def threads(self) -> int:
        return self._count

    def memory_per_thread(self) -> int:
        return process_memory() // self._count

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Task:
        return self._executor.submit(function, *arguments)

    def cancel(self, tasks: list[Task]) -> None:
        for task in tasks:
            task.cancel()

    @contextmanager
    def listening(self, topic: str, hear: Callable[[Any], None]) -> Iterator[None]:
        self._host.listeners[topic] = hear
        try:
            yield
        finally:
            del self._host.listeners[topic]

    def close(self) -> None:
        """Tasks that are under way stop at the kernel's next pause."""
        self._host.has_ended = True
        self._executor.shutdown(cancel_futures=True)
