"""A Dask client with whatever keeps its workers coming."""

import asyncio
import logging
import os
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from snls.errors import InputError, RunError
from snls.launch.memory import machine_memory
from snls.launch.workers.pauses import PauseWatch
from snls.launch.workers.tls import Keys

_CONNECT_SECONDS = 20
# HTTP asks for no key, so these only show things: no proxy or API, whatever Dask's settings say.
_DASHBOARD_ROUTES = (
    "scheduler.prometheus",
    "scheduler.info",
    "scheduler.json",
    "health",
    "statics",
)


class Pool:
    """Workers that someone else looks after. Subclasses look after their own."""

    lifetime: float | None = None  # of a worker, in seconds, if it has a limit

    def __init__(self, client: Any) -> None:
        self.client = client
        self._pauses = PauseWatch(client)

    def threads(self) -> int:
        """The number of threads that the workers have, or are expected to have."""
        return max(1, sum(self.client.nthreads().values()))

    def memory_per_thread(self) -> int:
        """The bytes that workers allow a thread. Without limits, they share this machine's."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [
            each["memory_limit"] // each["nthreads"] for each in workers if each["memory_limit"]
        ]
        return int(min(limits, default=machine_memory() // self.threads()))

    def is_ready(self) -> bool:
        """Whether tasks may be submitted. An adaptive cluster has no workers until it has tasks."""
        return True

    def poll(self) -> None:
        """Replace lost workers, and notice paused ones. Called a few times a second."""
        self._pauses.check()

    def fetch(self, task: Any) -> Future[Any]:
        """Start to bring a task's result here, so that the caller can poll until it arrives.

        Dask's own `result()` may block for ever, even on a finished task: if the result is lost
        with the last worker, only `poll` brings a new one. A timeout would restart a slow fetch.
        """

        async def result() -> Any:
            return await task

        return asyncio.run_coroutine_threadsafe(result(), self.client.loop.asyncio_loop)

    def cancel(self, tasks: list[Any]) -> None:
        """Give up tasks and their fetches. It never raises, as an error may be on its way."""
        with suppress(Exception):
            if tasks and self.client.status == "running":
                self.client.cancel(tasks)

    def take_stranded(self) -> set[Any]:
        """The keys of tasks that wait on a paused worker, for the caller to submit again."""
        keys, self._pauses.stranded = self._pauses.stranded, set()
        return keys

    def note_progress(self) -> None:
        """Record that a block has finished, or that a checkpoint has got further."""
        self._pauses.note_progress()


@contextmanager
def existing_cluster(client: Any) -> Iterator[Pool]:
    """Make a pool from a `Client`, a scheduler's address or a scheduler file."""
    from distributed import Client

    if isinstance(client, Client):
        if client.status != "running":
            raise InputError(f"is {client.status}", "client")
        yield Pool(client)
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
            yield Pool(connected)
        finally:
            connected.close()


@contextmanager
def own_scheduler(dashboard: int | None, keys: Keys | None, **listening: Any) -> Iterator[Any]:
    """Start a scheduler in this process, with no workers yet, and yield a client of it."""
    import dask
    from distributed import Client, LocalCluster, Security

    # Profiles and logs of transitions would only cost time, and memory that grows with the run.
    settings: dict[str, Any] = {
        "distributed.worker.profile.enabled": False,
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
