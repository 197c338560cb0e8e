"""The noise stream's keys and counters. storage/README.md specifies them, and they never change."""

import hashlib

import numpy as np

from snls.model.grid import Grid


def stream_key(seed: int, family: int, part: int, noise: int = 0, component: int = 0) -> int:
    """Family 0 is β and 1 is β'. Part 0 is the increment, and 1 and 2 complete its convolution.

    For a coloured noise, part 1 completes the step of η instead, and part 2 gives its start.
    The parts 3, 6 and so on fill in the Brownian bridge within a finest step.
    """
    further = f"/{noise + 1}/{component + 1}" if noise or component else ""
    digest = hashlib.sha256(f"snls/{seed}/{family}/{part}{further}".encode()).digest()
    return int.from_bytes(digest[:8], "little", signed=True)


def mode_counters(grid: Grid) -> np.ndarray:
    """Two words of the counter from the mode's integers, so every grid agrees on them."""
    counters = np.zeros(grid.shape, np.uint64)
    for numbers, bits, shift in zip(grid.mode_numbers, (32, 16, 16), (0, 32, 48), strict=False):
        counters |= (numbers % 2**bits).astype(np.uint64) << np.uint64(shift)
    return counters
