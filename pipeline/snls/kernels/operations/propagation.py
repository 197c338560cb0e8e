"""The flow of the real part of an L that depends on t, whose factor changes with every step."""

from typing import NamedTuple

import numpy as np

from snls.kernels.operations.frame import OPERATION, address
from snls.kernels.simd.access import field_at
from snls.kernels.simd.elementary import cis_quarters
from snls.kernels.simd.lanes import WIDTH, load, store
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared


class Propagation(NamedTuple):
    modes: int  # their place
    frequencies: np.ndarray
    time: np.ndarray  # one of the machine's uniform values
    pool: ThreadPool


@shared
def _propagate(part: int, modes: np.ndarray, frequencies: np.ndarray, quarters: float) -> None:
    start, stop = bounds_of(part, len(frequencies))
    for first in range(start, stop, 2 * WIDTH):
        second = min(first + WIDTH, stop - WIDTH)
        a, b = cis_quarters(load(frequencies, first), load(frequencies, second), quarters)
        a, b = load(modes, first) * a, load(modes, second) * b
        store(modes, first, a)
        store(modes, second, b)


@OPERATION
def propagate(fixed: Propagation, frame: np.void) -> None:
    """û ← exp(−i frequencies time) û."""
    slots = len(fixed.frequencies)
    modes = field_at(address(frame, fixed.modes), slots)
    _propagate(fixed.pool, parts_in(slots), modes, fixed.frequencies, fixed.time[0] * (-2 / np.pi))
