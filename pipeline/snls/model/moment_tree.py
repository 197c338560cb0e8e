"""Moments over samples that come out the same, bit for bit, however the samples are shared out.

Samples are combined in one fixed binary tree. Its nodes are runs of 2^n samples that start at a
multiple of 2^n, so each node has one right content, whoever computes it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Run(NamedTuple):
    """A node of the tree: `length` consecutive samples."""

    start: int
    length: int

    @property
    def stop(self) -> int:
        return self.start + self.length

    @property
    def sibling(self) -> "Run":
        return Run(self.start ^ self.length, self.length)

    @property
    def parent(self) -> "Run":
        return Run(self.start & ~self.length, 2 * self.length)


def runs_of(start: int, stop: int) -> Iterator[Run]:
    """Cover the samples from `start` up to `stop` with the fewest nodes."""
    while start < stop:
        length = 1 << (stop - start).bit_length() - 1
        yield (run := Run(start, min(length, start & -start or length)))
        start = run.stop


def moments_of(values: np.ndarray) -> np.ndarray:
    """Compute a node's mean and Σ(x − mean)^p for p = 2, 3, 4, from real values by sample."""
    moments, count = np.stack([values, *[np.zeros_like(values)] * 3]), 1
    while moments.shape[1] > 1:
        moments, count = combined(moments[:, ::2], count, moments[:, 1::2], count), 2 * count
    return moments[:, 0]


def combined(first: np.ndarray, count: float, second: np.ndarray, other: float) -> np.ndarray:
    """Merge two sets' moments by Pébay's formulas, in steps that all processors round alike."""
    a, b = count / (count + other), other / (count + other)
    with np.errstate(all="ignore"):
        step = second[0] - first[0]
        square = step * step
        added = square * (count * b)
        return np.stack(
            [
                first[0] + step * b,
                first[1] + second[1] + added,
                first[2]
                + second[2]
                + step * (added * (a - b) + 3 * (a * second[1] - b * first[1])),
                first[3]
                + second[3]
                + square
                * (added * (a * a - a * b + b * b) + 6 * (a * a * second[1] + b * b * first[1]))
                + 4 * step * (a * second[2] - b * first[2]),
            ]
        )


def statistics_of(moments: np.ndarray, count: int) -> np.ndarray:
    """Return the mean, unbiased variance and kurtosis: +inf where a sample was not finite."""
    mean, squares, _, fourth = moments
    with np.errstate(all="ignore"):
        found = np.stack(
            [mean, squares / np.float64(count - 1), count * fourth / squares / squares]
        )
    return np.where(np.isfinite(mean), found, np.inf)
