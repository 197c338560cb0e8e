"""A local worker process. Its parent sends the scheduler's address on standard input."""

import asyncio
import gc
import os
import shutil
import signal
import sys
import threading
from importlib import import_module


def _exit_with_parent(scratch: str) -> None:
    sys.stdin.read()  # ends when the parent does, however that happens
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _serve(address: str, scratch: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set({"distributed.worker.profile.enabled": False})
    await (
        await Worker(
            address,
            host="127.0.0.1",
            nthreads=1,
            memory_limit=0,
            local_directory=scratch,
            dashboard_address="127.0.0.1:0",
        )
    ).finished()


def main(scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    gc.set_threshold(50_000)  # imports make many objects and little garbage
    import_module("distributed")  # while the parent starts the scheduler
    if address := sys.stdin.readline().strip():
        threading.Thread(target=_exit_with_parent, args=[scratch], daemon=True).start()
        asyncio.run(_serve(address, scratch))
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
