"""Moments over samples that come out the same, bit for bit, however the samples are shared out.

Samples are combined in one fixed binary tree. Its nodes are runs of 2^n samples that start at a
multiple of 2^n, so each node has one right content, whoever computes it.

A node is an array whose first rows are four moments. Any further rows are the means of its equal
parts, the *groups*, which tell how the means of several variables vary together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

MOMENTS = 4
_GROUPS, _FEWEST_GROUPS, _GROUP_BYTES = 16, 4, 2**28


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


def least_groups(bytes_per_sample: int) -> int:
    """The groups to keep at the least; up to twice as many are. Very large fields get fewer."""
    return min(max(_GROUP_BYTES // max(2 * bytes_per_sample, 1), _FEWEST_GROUPS), _GROUPS)


def group_length(samples: int, least_groups: int) -> int:
    """The samples in each group of a store of this size; 0 if it keeps no groups."""
    return 1 << max(samples // least_groups, 1).bit_length() - 1 if least_groups else 0


class Tree(NamedTuple):
    """Makes the nodes of one run. Most are within one group, and so cost nothing more."""

    group_length: int = 0

    def node(self, values: np.ndarray) -> np.ndarray:
        """Compute a node from its real values by sample.

        The moments are the mean and Σ(x − mean)^p for p = 2, 3, 4.
        """
        moments, count = np.stack([values, *[np.zeros_like(values)] * 3]), 1
        groups = values[:0]
        while moments.shape[1] > 1:
            if count == self.group_length:
                groups = moments[0]
            moments, count = combined(moments[:, ::2], count, moments[:, 1::2], count), 2 * count
        return np.concatenate([moments[:, 0], groups])

    def parent(self, first: np.ndarray, second: np.ndarray, length: int) -> np.ndarray:
        """Merge two siblings of this length. A run of another size may have made either."""
        moments = combined(first, length, second, length)
        if not 0 < self.group_length <= length:
            return moments
        count = min(length // self.group_length, count_groups(first), count_groups(second))
        return np.concatenate([moments, group_means(first, count), group_means(second, count)])


def count_groups(node: np.ndarray) -> int:
    return max(len(node) - MOMENTS, 1)


def with_groups(node: np.ndarray, count: int) -> np.ndarray:
    """The same node with its groups merged into so many."""
    if count == count_groups(node):
        return node
    return np.concatenate([node[:MOMENTS], group_means(node, count)[: count if count > 1 else 0]])


def group_means(node: np.ndarray, count: int) -> np.ndarray:
    """The means of `count` equal parts of a node, which must have at least so many groups."""
    means = node[:1] if count == 1 else node[MOMENTS:]
    with np.errstate(all="ignore"):
        while len(means) > count:
            means = means[::2] + (means[1::2] - means[::2]) * 0.5  # as `combined` rounds
    return means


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
    mean, squares, _, fourth = moments[:MOMENTS]
    with np.errstate(all="ignore"):
        found = np.stack(
            [mean, squares / np.float64(count - 1), count * fourth / squares / squares]
        )
    return np.where(np.isfinite(mean), found, np.inf)
