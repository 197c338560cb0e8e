"""Who is told when a kernel is compiled. It doesn't load the compiler."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called with True when a compilation starts, and with False when it ends.
Listener = Callable[[bool], None]

_listeners: list[Listener] = []


def tell(is_compiling: bool) -> None:
    for listener in list(_listeners):
        listener(is_compiling)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
