"""A Dask client with whatever keeps its workers coming."""

import asyncio
import logging
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from snls.errors import InputError, RunError
from snls.launch.memory import machine_memory
from snls.launch.workers.pauses import PauseWatch
from snls.launch.workers.pool import LostWorkers, Pool, Task
from snls.launch.workers.tls import Keys

_CONNECT_SECONDS = 20
_INLINE_BYTES = 2**16
# By default, Dask's processes watch themselves many times a second, on the cores that tasks need.
LESS_WATCHING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
}
# HTTP asks for no key, so these only show things: no proxy or API, whatever Dask's settings say.
_DASHBOARD_ROUTES = (
    "scheduler.prometheus",
    "scheduler.info",
    "scheduler.json",
    "health",
    "statics",
)


class DaskPool(Pool):
    """Workers that someone else looks after. Subclasses look after their own."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._pauses = PauseWatch(client)
        self._futures: dict[Task, Any] = {}  # Dask's own, for each task under way

    def threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def memory_per_thread(self) -> int:
        """The bytes that workers allow a thread. Without limits, they share this machine's."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [
            each["memory_limit"] // each["nthreads"] for each in workers if each["memory_limit"]
        ]
        return int(min(limits, default=machine_memory() // self.threads()))

    def threads_present(self) -> int:
        with suppress(OSError):
            if self.client.status == "running":
                return sum(self.client.nthreads().values())
        raise RunError("lost the connection to the scheduler")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Task:
        """Dask's own `result()` may block for ever, even on a finished task.

        If the result is lost with the last worker, only `poll` brings a new one, and a timeout
        would restart a slow fetch. So the result is brought here in the background.
        """
        from distributed import KilledWorker

        async def result() -> Any:
            try:
                return await future
            except KilledWorker as error:
                raise LostWorkers(str(error)) from None

        try:
            future = self.client.submit(function, *arguments, pure=False)
        except Exception:
            self.threads_present()  # which names a lost scheduler
            raise
        task = asyncio.run_coroutine_threadsafe(result(), self.client.loop.asyncio_loop)
        self._futures[task] = future
        task.add_done_callback(lambda done: self._futures.pop(done).release())
        return task

    def cancel(self, tasks: list[Task]) -> None:
        futures = [future for task in tasks if (future := self._futures.get(task))]
        with suppress(Exception):
            if futures and self.client.status == "running":
                self.client.cancel(futures)

    @contextmanager
    def listening(self, topic: str, hear: Callable[[Any], None]) -> Iterator[None]:
        self.client.subscribe_topic(topic, lambda event: hear(event[1]))
        try:
            yield
        finally:
            with suppress(Exception):  # the scheduler may be lost
                self.client.unsubscribe_topic(topic)

    def on_every_worker(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        return dict(self.client.run(function, *arguments, on_error="return"))

    def shared(self, payload: bytes) -> Any:
        if len(payload) <= _INLINE_BYTES:
            return payload
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(bytes, payload, pure=False)

    def poll(self) -> None:
        self._pauses.check()

    def take_stranded(self) -> list[Task]:
        keys, self._pauses.stranded = self._pauses.stranded, set()
        return [task for task, future in self._futures.copy().items() if future.key in keys]

    def note_progress(self) -> None:
        self._pauses.note_progress()


@contextmanager
def existing_cluster(client: Any) -> Iterator[DaskPool]:
    """Make a pool from a `Client`, a scheduler's address or a scheduler file."""
    from distributed import Client

    if isinstance(client, Client):
        if client.status != "running":
            raise InputError(f"is {client.status}", "client")
        yield DaskPool(client)
        return
    if not isinstance(client, str | os.PathLike):
        raise InputError(f"expected a distributed.Client, not {type(client).__name__}", "client")
    address = os.fspath(client)
    is_file = os.path.isfile(address)
    if not is_file and ":" not in address:
        reason = f"{address!r} is neither a scheduler file nor an address such as tcp://host:8786"
        raise InputError(reason, "scheduler")
    with quiet_dask():
        try:
            where = {"scheduler_file" if is_file else "address": address}
            connected = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise RunError(f"can't reach the scheduler at {address}: {error}") from None
        except Exception as error:  # a bad address, scheduler file or TLS set-up: many kinds
            raise InputError(f"can't use {address}: {error}", "scheduler") from None
        try:
            yield DaskPool(connected)
        finally:
            connected.close()


@contextmanager
def own_scheduler(dashboard: int | None, keys: Keys | None, **listening: Any) -> Iterator[Any]:
    """Start a scheduler in this process, with no workers yet, and yield a client of it."""
    import dask
    from distributed import Client, LocalCluster, Security

    # Logs of transitions would only cost time, and memory that grows with the run.
    settings: dict[str, Any] = {
        **LESS_WATCHING,
        "distributed.admin.low-level-log-length": 0,
        "distributed.diagnostics.computations.max-history": 1,
    }
    routes = () if dashboard is None else _DASHBOARD_ROUTES
    settings["distributed.scheduler.http.routes"] = [f"distributed.http.{each}" for each in routes]
    with ExitStack() as stack:
        stack.enter_context(quiet_dask())
        stack.enter_context(dask.config.set(settings))
        try:
            cluster = LocalCluster(
                n_workers=0,
                security=keys.security() if keys else Security(),
                dashboard_address=f"127.0.0.1:{dashboard or 0}",
                scheduler_kwargs={"dashboard": dashboard is not None},
                silence_logs=logging.CRITICAL,
                **listening,
            )
        except (RuntimeError, ValueError) as error:
            cause = error.__cause__ or error
            raise RunError(f"can't start the scheduler: {cause.__cause__ or cause}") from None
        stack.callback(cluster.close)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        yield client


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Silence Dask's logs. Lost workers are routine, and a failure gets one message from snls."""
    names = "distributed", "distributed.client", "tornado.application"
    loggers = list(map(logging.getLogger, names))
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
