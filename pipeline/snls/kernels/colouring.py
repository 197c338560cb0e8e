"""Ornstein–Uhlenbeck noise, from white increments. `model.noise.Colouring` has the formula."""

from typing import NamedTuple

import numpy as np
from numba import types

from snls.kernels.jit.linking import Interface
from snls.kernels.simd.lanes import WIDTH, load, multiply_add, store
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared

# Takes a driver's number and slots, its streams' normals for two steps, and the first of those.
COLOURING = Interface("Colouring", types.int64, types.int64, types.float64[:, :, ::1], types.int64)


class Colours(NamedTuple):
    factors: np.ndarray  # by driver: white, memory, fresh and start
    pool: ThreadPool


@shared
def _colour_part(
    part: int, factors: np.ndarray, slots: int, streams: np.ndarray, is_first: bool
) -> None:
    white, memory, fresh = factors[0], factors[1], -factors[2]
    scale, families = factors[3] if is_first else 1.0, len(streams) // 3
    start, stop = bounds_of(part, slots)
    for family in range(families):
        increments, copies = streams[family], streams[families + family]
        state = streams[2 * families + family, 0]
        for slot in range(start, stop, WIDTH):
            y = load(state, slot) * scale
            for step in range(2):
                change = load(increments[step], slot)
                integral = multiply_add(change, white, load(copies[step], slot) * fresh)
                integral = multiply_add(y, memory, integral)
                y = y + (change - integral)
                store(increments[step], slot, integral)
            store(state, slot, y)


@COLOURING
def colour(fixed: Colours, driver: int, slots: int, streams: np.ndarray, step: int) -> None:
    """Replace each δβ by ∫ η dt. The streams are δβ, ξ and y, each for every family."""
    _colour_part(fixed.pool, parts_in(slots), fixed.factors[driver], slots, streams, step == 0)
