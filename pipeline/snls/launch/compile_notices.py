"""Saying that the kernel is being compiled, whether here or on a worker."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from typing import Any

from snls.kernels.jit.listeners import cache_warnings, listening, tell, warn_of_cache
from snls.launch.progress import say

_TOPIC, _CACHE_TOPIC = "snls-compiling", "snls-cache"
_clients: list[Any] = []  # of this process, while they listen


def announced(visible: bool = True) -> AbstractContextManager[None]:
    """Within this context, tell the user when the kernel starts to be compiled."""
    return listening(lambda _: _announce()) if visible else nullcontext()


@cache  # once, however many workers compile
def _announce() -> None:
    say("Compiling the kernel for this kind of study and machine. It takes seconds, and is kept.")


@contextmanager
def sending_compile_notices() -> Iterator[None]:
    """On a worker, pass on to the clients that a task is compiling the kernel."""
    from distributed import get_worker

    # A worker that is a thread of the client's process would hear its own message again.
    if _clients:
        yield
        return
    worker = get_worker()
    import_module("snls.solver.simulator")  # which chooses the cache's folder
    for message in cache_warnings:
        worker.log_event(_CACHE_TOPIC, message)
    with listening(lambda is_compiling: worker.log_event(_TOPIC, is_compiling)):
        yield


@contextmanager
def receiving_compile_notices(client: Any) -> Iterator[None]:
    client.subscribe_topic(_TOPIC, lambda event: tell(event[1]))
    client.subscribe_topic(_CACHE_TOPIC, lambda event: warn_of_cache(event[1]))
    _clients.append(client)
    try:
        yield
    finally:
        _clients.remove(client)
        with suppress(Exception):  # the scheduler may be lost
            client.unsubscribe_topic(_TOPIC)
            client.unsubscribe_topic(_CACHE_TOPIC)
