"""Who is told when a kernel is compiled, or can't be cached. It doesn't load the compiler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from snls.errors import warn

# Called with True when a compilation starts, and with False when it ends.
Listener = Callable[[bool], None]

_listeners: list[Listener] = []
# Those given in this process. A worker passes them on, as nobody reads its own.
cache_warnings: list[str] = []


def tell(is_compiling: bool) -> None:
    for listener in list(_listeners):
        listener(is_compiling)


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
