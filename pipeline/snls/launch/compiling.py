"""Saying that the kernel is being compiled, whether here or on a worker."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

from snls.kernels.compiling import listening, tell
from snls.launch.progress import say

_TOPIC = "snls-compiling"
_clients: list[Any] = []  # of this process, while they listen


def announced(visible: bool = True) -> AbstractContextManager[None]:
    return listening(lambda _: _announce()) if visible else nullcontext()


@cache  # once, however many workers compile
def _announce() -> None:
    say("Compiling the kernel for this kind of machine. It takes up to a minute, and is kept.")


def told_to_clients() -> AbstractContextManager[None]:
    """Around a task."""
    from distributed import get_worker

    # A worker that is a thread of the client's process would hear its own message again.
    if _clients:
        return nullcontext()
    worker = get_worker()
    return listening(lambda is_compiling: worker.log_event(_TOPIC, is_compiling))


@contextmanager
def heard_from_workers(client: Any) -> Iterator[None]:
    client.subscribe_topic(_TOPIC, lambda event: tell(event[1]))
    _clients.append(client)
    try:
        yield
    finally:
        _clients.remove(client)
        with suppress(Exception):  # the scheduler may be lost
            client.unsubscribe_topic(_TOPIC)
