"""A local worker process. Its parent sends the scheduler's address through a pipe."""

import asyncio
import json
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TextIO

import psutil

from snls.launch.workers.tls import Keys
from snls.launch.workers.tuning import collect_rarely, reuse_memory

_WATCH_SECONDS = 0.25


def _exit_with_parent(parent_id: int, scratch: Path) -> None:
    """Wait for the parent to end, then clear up and exit.

    It polls, because on Windows a blocked read of standard input hangs the import of a BLAS.
    """
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.TimeoutExpired):
                parent.wait(_WATCH_SECONDS)
                break
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _serve(address: str, key_folder: str | None, connected: Path) -> None:
    import dask
    from distributed import Worker

    from snls.launch.workers.dask_pool import LESS_WATCHING

    dask.config.set({**LESS_WATCHING, "distributed.worker.http.routes": []})
    worker = await Worker(
        address,
        host="127.0.0.1",
        security=Keys(Path(key_folder)).security() if key_folder else None,
        nthreads=1,
        memory_limit=0,
        local_directory=str(connected.parent),
        dashboard_address="127.0.0.1:0",
    )
    connected.touch()
    await worker.finished()


def main(parent_id: int, connected: Path, introduction: TextIO) -> None:
    """Serve as a worker, and make the file `connected` once the scheduler answers."""
    for name in "SIGINT", "SIGBREAK":  # Ctrl-C and Ctrl-Break are the parent's to answer
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    collect_rarely()
    reuse_memory()
    watch = threading.Thread(
        target=_exit_with_parent, args=[parent_id, connected.parent], daemon=True
    )
    watch.start()
    for module in "distributed", "snls.launch.task", "snls.solver.simulator":
        import_module(module)  # while the parent starts the scheduler and makes the store
    if line := introduction.readline():
        address, key_folder = json.loads(line)
        asyncio.run(_serve(address, key_folder, connected))
    watch.join(2 * _WATCH_SECONDS)  # if the parent is gone, the watch clears up
    os._exit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]), sys.stdin)
