"""Threads that share the loops of one path, for a large grid with few samples.

The path's own thread posts each loop as some parts, and takes them like any helper, so it never
waits for one that hasn't started. No result depends on who takes a part, or on the pool's size.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.jit.linking import entry
from snls.kernels.simd.lanes import aligned_zeros
from snls.kernels.threads.atomics import add, give_way, job_of, read, run_job, write

# Loops over slots come in parts of this size, which the second cache holds.
PART_SLOTS = 4096
# The words of the board: the posted job, its parts that are not taken and not done, and whether
# helpers are wanted.
_CODE, _ARGUMENTS, _PARTS, _UNTAKEN, _UNDONE, _IS_OPEN = range(6)


class ThreadPool(NamedTuple):
    size: int  # with the path's own thread
    board: np.ndarray


def new_thread_pool(size: int = 1) -> ThreadPool:
    return ThreadPool(size, aligned_zeros(8, dtype=np.int64))


@inlined
def parts_in(slots: int) -> int:
    return (slots + PART_SLOTS - 1) // PART_SLOTS


@inlined
def bounds_of(part: int, slots: int) -> tuple[int, int]:
    return part * PART_SLOTS, min((part + 1) * PART_SLOTS, slots)


@inlined
def _take_a_part(board: np.ndarray) -> None:
    # The job is read after the claim, which keeps it on the board.
    untaken = add(board, _UNTAKEN, -1) if read(board, _UNTAKEN) > 0 else 0
    if untaken > 0:
        run_job(board[_CODE], board[_ARGUMENTS], board[_PARTS] - untaken)
        add(board, _UNDONE, -1)
    else:
        give_way()


@routine
def _post(board: np.ndarray, job: tuple[int, int], parts: int) -> None:
    board[_CODE], board[_ARGUMENTS], board[_PARTS] = job[0], job[1], parts
    write(board, _UNDONE, parts)
    write(board, _UNTAKEN, parts)
    while read(board, _UNDONE):
        _take_a_part(board)


def shared(function: Callable[..., None]) -> Any:
    """From `function(part, …)`, make `function(pool, parts, …)`, which does every part.

    A part must not share work of its own, unless that has a single part.
    """
    one_part = routine(function)
    job = job_of(one_part)

    @inlined
    def every_part(pool: ThreadPool, parts: int, *arguments: Any) -> None:
        if parts == 1:
            one_part(np.int64(0), *arguments)  # a literal would compile a second copy
        else:
            _post(pool.board, job(arguments), parts)

    return every_part


@entry
def _help(board: np.ndarray) -> None:
    while read(board, _IS_OPEN):
        _take_a_part(board)


@contextmanager
def at_work(pool: ThreadPool) -> Iterator[None]:
    """Helpers never sleep, so this is for the length of a kernel's call only."""
    helpers: list[threading.Thread] = []
    if pool.size > 1:
        _help(pool.board)  # only compiles, as the board is closed
    pool.board[_IS_OPEN] = True
    try:
        for _ in range(pool.size - 1):
            helper = threading.Thread(target=_help, args=[pool.board], daemon=True)
            try:
                helper.start()
            except RuntimeError:  # the system allows no more, and fewer will do
                break
            helpers.append(helper)
        yield
    finally:
        pool.board[_IS_OPEN] = False
        for helper in helpers:
            helper.join()
