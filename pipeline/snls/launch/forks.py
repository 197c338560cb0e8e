"""Copies of a command's process, which need not import again what it has.

Only the `snls` program makes copies, since a script or a notebook may have threads that a fork
would break, and only on Linux, where libraries expect it.
"""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, Generic, Self, TypeVar

from snls.machine import usable_cores

Result = TypeVar("Result")

# Zarr's threads are idle between reads, and it starts them anew in a copy.
_HARMLESS_THREADS = ("MainThread", "zarr", "asyncio")
_is_allowed = False


def allow_forks() -> None:
    global _is_allowed
    _is_allowed = sys.platform == "linux" and usable_cores() > 1


def may_fork() -> bool:
    names = [thread.name for thread in threading.enumerate()]
    return _is_allowed and all(name.startswith(_HARMLESS_THREADS) for name in names)


class Fork(Generic[Result]):
    """Calls `prepare` in a copy at once, and `work` there on `begin`.

    The copy only computes, and its parent speaks for it. If there is no copy, or it fails for any
    reason, the parent does the work itself.
    """

    def __init__(
        self, work: Callable[[], Result], prepare: Callable[[], None] | None = None
    ) -> None:
        self._work, self._process = work, 0
        self._pipe, theirs = Pipe()
        with suppress(OSError), theirs:
            if may_fork():
                self._process = os.fork()
                if not self._process:
                    self._serve(theirs, prepare)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._pipe.close()
        if self._process:
            os.kill(self._process, signal.SIGKILL)
            os.waitpid(self._process, 0)

    def begin(self) -> None:
        with suppress(OSError):
            self._pipe.send(None)

    def result(self) -> Result:
        try:
            result, said = self._pipe.recv()
        except (EOFError, OSError):
            return self._work()
        for warning in said:
            warnings.warn(warning, stacklevel=2)
        return result

    def _serve(self, parent: Connection, prepare: Callable[[], None] | None) -> None:
        """It never returns. If the parent ends, so does the wait for its word."""
        try:
            self._pipe.close()
            with warnings.catch_warnings(record=True) as said:
                gc.disable()  # imports make no garbage
                if prepare:
                    prepare()
                gc.freeze()  # or else collecting would copy the parent's memory
                gc.enable()
                parent.recv()
                result = self._work()
            parent.send((result, [each.message for each in said]))
        finally:
            os._exit(0)


def on_all_cores(works: Sequence[Callable[[], Result]]) -> list[Result]:
    """Call each of some functions, whose results pickle."""
    if not may_fork() or len(works) < 2:
        return [work() for work in works]
    count = min(len(works), 2 * usable_cores())  # twice as many even out the lengths
    with ExitStack() as stack:
        shares = [partial(_in_turn, works[first::count]) for first in range(count)]
        forks = [stack.enter_context(Fork(share)) for share in shares]
        for fork in forks:
            fork.begin()
        found = [iter(fork.result()) for fork in forks]
    return [next(found[index % count]) for index in range(len(works))]


def _in_turn(works: Sequence[Callable[[], Result]]) -> list[Result]:
    return [work() for work in works]
