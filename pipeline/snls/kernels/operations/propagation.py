"""The flow of the real part of an L that depends on t, whose factor changes with every step."""

from typing import NamedTuple

import numpy as np

from snls.kernels.operations.frame import OPERATION, address
from snls.kernels.simd.access import field_at
from snls.kernels.simd.elementary import cis_quarters
from snls.kernels.simd.lanes import WIDTH, fill, load, squared_modulus, store, total
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, shared


class Propagation(NamedTuple):
    source: int  # the place of the modes, as is the next
    out: int
    frequencies: np.ndarray
    time: np.ndarray  # one of the machine's uniform values
    is_result: bool  # whether Σ|out|² counts towards the step's
    squares: np.ndarray  # scratch, for each part of a field
    pool: ThreadPool


@shared
def _propagate(part: int, fixed: Propagation, frame: np.void) -> None:
    frequencies, slots = fixed.frequencies, len(fixed.frequencies)
    source = field_at(address(frame, fixed.source), slots)
    out = field_at(address(frame, fixed.out), slots)
    quarters, squares = fixed.time[0] * (-2 / np.pi), fill(0.0)
    start, stop = bounds_of(part, slots)
    for first in range(start, stop, 2 * WIDTH):
        second = min(first + WIDTH, stop - WIDTH)
        a, b = cis_quarters(load(frequencies, first), load(frequencies, second), quarters)
        a, b = load(source, first) * a, load(source, second) * b
        store(out, first, a)
        store(out, second, b)
        squares = squares + squared_modulus(a)
        if second > first:
            squares = squares + squared_modulus(b)
    fixed.squares[part] = total(squares)


@OPERATION
def propagate(fixed: Propagation, frame: np.void) -> None:
    """out = exp(−i frequencies time) source."""
    parts = len(fixed.squares)
    _propagate(fixed.pool, parts, fixed, frame)
    if fixed.is_result:
        for part in range(parts):
            frame["squares"] += fixed.squares[part]
