"""Compiling on several cores. Numba compiles one function at a time, so that takes processes.

Each process takes the next function whose lock is free, and leaves its code in the cache. Workers
that start together share the work in this way, and a process with cores to spare starts helpers.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import locket

from snls.kernels.jit import listeners
from snls.kernels.jit.cache import cache_folder, load, load_or_compile

_MOST_HELPERS = 3  # each spends a second on starting, and a study has few long functions
_PATIENCE_SECONDS = 20  # with a process that holds a lock; it may have been suspended
_one_thread = threading.Lock()


class Job(NamedTuple):
    """One signature of a function. It pickles by the function's name."""

    function: Any  # whose method `dispatcher` gives Numba's for that signature
    signature: tuple[Any, ...]

    @property
    def dispatcher(self) -> Any:
        return self.function.dispatcher(self.signature)


def make_ready(jobs: list[Job]) -> None:
    """Load each job's machine code, and first compile what the cache lacks."""
    with _one_thread:
        missing = [job for job in dict.fromkeys(jobs) if not load(job.dispatcher, job.signature)]
        if not missing:
            return
        # The longest functions lie at both ends of the list, so the helpers go the other way.
        with listeners.compiling(), _helpers(missing):
            for seconds in 0, _PATIENCE_SECONDS:
                _compile_those_that_are_free(missing[::-1], seconds)
            for job in missing:
                load_or_compile(job.dispatcher, job.signature)


def _compile_those_that_are_free(jobs: list[Job], patience: float) -> None:
    if (folder := cache_folder()) is None:
        return
    for job in jobs:
        name = job.dispatcher.py_func.__qualname__
        lock = locket.lock_file(folder / f"{name}.lock", timeout=patience)
        with suppress(locket.LockError, OSError), lock:  # OSError: a file system without locks
            load_or_compile(job.dispatcher, job.signature)


@contextmanager
def _helpers(jobs: list[Job]) -> Iterator[None]:
    """Helpers only save time, so their failures don't matter. They end by themselves."""
    count = min(listeners.cores_for_compiling() - 1, len(jobs) - 1, _MOST_HELPERS)
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    with ExitStack() as stack:
        with suppress(OSError):
            for _ in range(count if cache_folder() else 0):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"import {__name__} as own; own.help_out()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": path},
                )
                stack.callback(helper.wait)
                stack.callback(helper.kill)
                assert helper.stdin
                with helper.stdin:
                    helper.stdin.write(pickle.dumps(jobs))
        yield


def help_out() -> None:
    """What a helper runs."""
    gc.set_threshold(50_000)
    _compile_those_that_are_free(pickle.load(sys.stdin.buffer), patience=0)
