"""The two ways to start a local worker: as a program, or as a copy of the `snls` command.

Neither is `multiprocessing`'s, so a user's script needs no `__main__` guard.
"""

import gc
import os
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO

from snls.launch.forks import may_fork
from snls.launch.workers.hosts import CORES
from snls.launch.workers.tuning import ONE_THREAD


class WorkerCopy:
    """A worker that was forked, with as much of `Popen` as a pool uses."""

    def __init__(self, connected: Path, log: IO[bytes], cores: int) -> None:
        process = import_module("snls.launch.workers.process")
        import_module("distributed")  # once, for the scheduler and all the copies
        parent, (theirs, ours) = os.getpid(), os.pipe()
        self.stdin = os.fdopen(ours, "wb", buffering=0)
        self.returncode: int | None = None
        with os.fdopen(theirs) as introduction:
            self.pid = os.fork()
            if self.pid:
                return
            try:
                self.stdin.close()
                _become_a_worker(log, cores)
                process.main(parent, connected, introduction)
            except BaseException:
                sys.excepthook(*sys.exc_info())
            finally:
                os._exit(1)  # so that it never goes on with the parent's work

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int | None:
        return self._reap(0)

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            has_ended, status = os.waitpid(self.pid, options)
            if has_ended:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode


def _become_a_worker(log: IO[bytes], cores: int) -> None:
    gc.freeze()  # or else collecting would copy the parent's memory
    for stream in 1, 2:
        os.dup2(log.fileno(), stream)
    for number in signal.SIGTERM, signal.SIGHUP:
        if callable(signal.getsignal(number)):  # the command's own handler
            signal.signal(number, signal.SIG_DFL)
    os.environ[CORES] = str(cores)


WorkerProcess = subprocess.Popen[bytes] | WorkerCopy


def start_worker(connected: Path, log: IO[bytes], cores: int) -> WorkerProcess:
    """Start a worker, which waits for its scheduler's address on `stdin`."""
    # A copy keeps its parent's libraries, with as many threads as they were loaded with.
    if may_fork() and ONE_THREAD.items() <= os.environ.items():
        with suppress(OSError):
            return WorkerCopy(connected, log, cores)
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "snls.launch.workers.process", str(os.getpid()), connected],
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        bufsize=0,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": path, CORES: str(cores)},
    )
