"""Who is told when a kernel is compiled, and on how many cores. It doesn't load the compiler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from snls.errors import warn
from snls.machine import usable_cores

# Called with True when a compilation starts, and with False when it ends.
Listener = Callable[[bool], None]

_listeners: list[Listener] = []
# Those given in this process. A worker passes them on, as nobody reads its own.
cache_warnings: list[str] = []
# A task on a worker sets its share of the machine here.
own_cores: ContextVar[int | None] = ContextVar("own_cores", default=None)


def tell(is_compiling: bool) -> None:
    for listener in list(_listeners):
        listener(is_compiling)


@contextmanager
def compiling() -> Iterator[None]:
    tell(True)
    try:
        yield
    finally:
        tell(False)


def cores_for_compiling() -> int:
    return own_cores.get() or usable_cores()


def warn_of_cache(message: str) -> None:
    """Warn of a trouble with compiling or caching, once however many workers meet it."""
    if message not in cache_warnings:
        cache_warnings.append(message)
        warn(message)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
