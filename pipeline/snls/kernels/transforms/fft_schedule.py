"""The order of an FFT's passes, and their division among threads. Neither changes a bit."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snls.kernels.transforms.fft_stages import PASS

# So many slots stay in the first cache, and go through all their remaining passes at once.
CACHED_SLOTS = 1024
# In each round, so that threads finish together.
JOBS_PER_THREAD = 4

Job = list[tuple[int, ...]]  # its passes


class Stage(NamedTuple):
    radix: int
    span: int
    run: int
    twiddles: int


def schedule(stages: list[Stage], slots: int, threads: int) -> tuple[np.ndarray, ...]:
    """The passes, jobs and rounds of an `FftPlan`."""
    rounds = list(_rounds(stages, slots, 1 if threads == 1 else JOBS_PER_THREAD * threads))
    jobs = list(itertools.chain(*rounds))
    passes = np.array(list(itertools.chain(*jobs)), PASS)
    return passes, np.cumsum([0, *map(len, jobs)]), np.cumsum([0, *map(len, rounds)])


def _rounds(stages: list[Stage], slots: int, jobs: int) -> Iterator[list[Job]]:
    """Stages are divided by position, until they leave enough independent blocks."""
    block = slots
    while slots // block < jobs and len(stages) > 1:
        stage, *stages = stages
        yield [[(*stage, 0, slots, first, end - first)] for first, end in _cut(stage.span, jobs)]
        block = stage.span * stage.run
    blocks = _cut(slots // block, jobs)
    yield [list(_depth_first(stages, first * block, end * block)) for first, end in blocks]


def _cut(count: int, most: int) -> Iterator[tuple[int, int]]:
    pieces = min(count, most)
    return itertools.pairwise(count * piece // pieces for piece in range(pieces + 1))


def _depth_first(stages: list[Stage], start: int, stop: int) -> Iterator[tuple[int, ...]]:
    """A stage leaves independent parts. Each is finished in turn, while a cache holds it."""
    if stop - start <= CACHED_SLOTS or len(stages) < 2:
        yield from ((*stage, start, stop, 0, stage.span) for stage in stages)
        return
    yield (*stages[0], start, stop, 0, stages[0].span)
    part = stages[0].span * stages[0].run
    size = part * max(1, CACHED_SLOTS // part)
    for first in range(start, stop, size):
        yield from _depth_first(stages[1:], first, min(first + size, stop))
