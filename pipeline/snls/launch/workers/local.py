"""Workers on this machine, which end with their parent even if it is killed."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from snls.errors import RunError
from snls.launch.workers.dask_pool import DaskPool, own_scheduler
from snls.launch.workers.starting import WorkerProcess, start_worker
from snls.launch.workers.tls import Keys, run_keys, tls_is_wanted


class _Worker(NamedTuple):
    process: WorkerProcess
    connected: Path  # a file that it makes once it has reached the scheduler


class LocalPool(DaskPool):
    def __init__(self, count: int, scratch: Path, cores_each: int = 1) -> None:
        self._scratch, self._cores_each = scratch, cores_each
        self._log = scratch / "workers.log"
        self._numbers = itertools.count()
        self._workers = [self._spawn() for _ in range(count)]
        self._false_starts = 0

    def connect(self, client: Any, keys: Keys | None) -> None:
        super().__init__(client)
        key_folder = str(keys.folder) if keys else None
        self._introduction = json.dumps([client.scheduler.address, key_folder]) + "\n"
        for worker in self._workers:
            self._introduce(worker.process)

    def threads(self) -> int:
        return len(self._workers)

    def is_ready(self) -> bool:
        return len(self.client.nthreads()) >= len(self._workers)

    def poll(self) -> None:
        for index, (process, connected) in enumerate(self._workers):
            if process.poll() is None:
                continue
            self._end(process)
            # On Windows, a return code can't tell a killed worker from one that gave up.
            self._false_starts = 0 if connected.exists() else self._false_starts + 1
            if self._false_starts > 3 * len(self._workers):
                last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise RunError(
                    f"local workers keep exiting, with the code {process.returncode}; "
                    f"the last that one said: {last or 'nothing'}"
                )
            self._workers[index] = self._spawn()
            self._introduce(self._workers[index].process)

    def close(self) -> None:
        for worker in self._workers:
            self._end(worker.process)

    def _spawn(self) -> _Worker:
        connected = self._scratch / f"connected-{next(self._numbers)}"
        with self._log.open("ab") as log:
            return _Worker(start_worker(connected, log, self._cores_each), connected)

    def _introduce(self, process: WorkerProcess) -> None:
        assert process.stdin
        with suppress(OSError):  # it has ended: EPIPE, or EINVAL on Windows
            process.stdin.write(self._introduction.encode())

    @staticmethod
    def _end(process: WorkerProcess) -> None:
        process.kill()  # safe at any moment, as files arrive whole or not at all
        process.wait()
        assert process.stdin
        with suppress(OSError):
            process.stdin.close()


@contextmanager
def local_cluster(workers: int, dashboard: int | None, cores_each: int = 1) -> Iterator[DaskPool]:
    tls = tls_is_wanted()
    with ExitStack() as stack:
        folder = tempfile.TemporaryDirectory(prefix="snls-", ignore_cleanup_errors=True)
        scratch = Path(stack.enter_context(folder))
        pool = LocalPool(workers, scratch, cores_each)
        stack.callback(pool.close)
        keys = stack.enter_context(run_keys(scratch)) if tls else None  # while the workers load
        pool.connect(stack.enter_context(own_scheduler(dashboard, keys, host="127.0.0.1")), keys)
        stack.callback(pool.close)  # before the scheduler, which would wait for them
        yield pool
