"""Workers on this machine.

They are started as programs and not by `multiprocessing`, so a user's script needs no `__main__`
guard, and they end with their parent even if it is killed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from snls.errors import RunError
from snls.launch.pool import Pool, own_scheduler

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class LocalPool(Pool):
    def __init__(self, count: int, scratch: str) -> None:
        self._scratch = scratch
        self._log = Path(scratch, "workers.log")
        self._processes = [self._spawn() for _ in range(count)]
        self._false_starts = 0

    def connect(self, client: Any) -> None:
        self.client = client
        for process in self._processes:
            self._introduce(process)

    def threads(self) -> int:
        return len(self._processes)

    def is_ready(self) -> bool:
        return len(self.client.nthreads()) >= len(self._processes)

    def tend(self) -> None:
        for index, process in enumerate(self._processes):
            if process.poll() is None:
                continue
            self._end(process)
            # One that a signal killed may have a healthy successor. One that gave up won't.
            self._false_starts += process.returncode >= 0
            if self._false_starts > 3 * len(self._processes):
                last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise RunError(f"local workers keep exiting; the last that one said: {last}")
            self._processes[index] = self._spawn()
            self._introduce(self._processes[index])

    def close(self) -> None:
        for process in self._processes:
            self._end(process)

    def _spawn(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        with self._log.open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "snls.launch.worker", self._scratch],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
            )

    def _introduce(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(f"{self.client.scheduler.address}\n".encode())

    @staticmethod
    def _end(process: subprocess.Popen[bytes]) -> None:
        process.kill()  # safe at any moment, as files arrive whole or not at all
        process.wait()
        assert process.stdin
        process.stdin.close()


@contextmanager
def local_cluster(workers: int, dashboard: int | None) -> Iterator[Pool]:
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="snls-", ignore_cleanup_errors=True)
        pool = LocalPool(workers, stack.enter_context(scratch))
        stack.callback(pool.close)
        pool.connect(stack.enter_context(own_scheduler(dashboard, host="127.0.0.1")))
        stack.callback(pool.close)  # before the scheduler, which would wait for them
        yield pool
