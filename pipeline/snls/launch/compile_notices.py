"""Saying that the kernel is being compiled, whether here or on a worker."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib import import_module

from snls.kernels.jit.listeners import cache_warnings, listening, own_cores, tell, warn_of_cache
from snls.launch.progress import say
from snls.launch.workers.hosts import host
from snls.launch.workers.pool import Pool

_TOPIC, _CACHE_TOPIC = "snls-compiling", "snls-cache"
_pools: list[Pool] = []  # of this process, while they listen


def announced(visible: bool = True) -> AbstractContextManager[None]:
    """Within this context, tell the user when the kernel starts to be compiled."""
    return listening(lambda _: _announce()) if visible else nullcontext()


@cache  # once, however many workers compile
def _announce() -> None:
    say("Compiling the kernel for this kind of study and machine. It takes seconds, and is kept.")


@contextmanager
def sending_compile_notices() -> Iterator[None]:
    """In a task, pass on that it is compiling the kernel, which it may do on its own cores only."""
    if _pools:  # the worker is a thread of the caller, which would hear its own message again
        yield
        return
    here = host()
    own_cores.set(here.cores)
    import_module("snls.kernels.jit.cache").cache_folder()  # which may warn
    for message in cache_warnings:
        here.send(_CACHE_TOPIC, message)
    with listening(lambda is_compiling: here.send(_TOPIC, is_compiling)):
        yield


@contextmanager
def receiving_compile_notices(pool: Pool) -> Iterator[None]:
    _pools.append(pool)
    try:
        with pool.listening(_TOPIC, tell), pool.listening(_CACHE_TOPIC, warn_of_cache):
            yield
    finally:
        _pools.remove(pool)
