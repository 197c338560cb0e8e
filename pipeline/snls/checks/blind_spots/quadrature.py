"""What a function does between its samples, from averages over a few cells.

The same local averages are taken three times: from one sample in each cell, as a run has; from
two, as a check's pilot has; and from many. What halving the cells changes, a pilot shows. What
lies well beyond that is hidden from both.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snls.model.grid import IRRATIONAL_OFFSET

_FILTER_REACH = 6
_FILTER = np.array([math.comb(12, index) for index in range(13)]) / 2**12


class SampledAxis(NamedTuple):
    """Some of the cells along t, x, y or z."""

    start: float
    width: float
    cells: np.ndarray  # their numbers
    offset: float  # where a cell is sampled: 0 at its start, 0.5 in its middle
    dense: int = 0  # samples in each cell for the true average; 0 if it is not examined

    def shares(self, count: int) -> np.ndarray:
        """Where `count` samples lie within a cell."""
        if not self.dense:
            return np.array([self.offset])
        offset = self.offset if count <= 2 else IRRATIONAL_OFFSET
        return (np.arange(count) + offset) / count

    def places(self, count: int) -> np.ndarray:
        return self.start + self.width * np.add.outer(self.cells, self.shares(count)).ravel()


class CellAverages(NamedTuple):
    """A function's local averages, from one sample in each cell, from two, and from many."""

    own: np.ndarray
    halved: np.ndarray
    true: np.ndarray

    def hidden(self) -> np.ndarray:
        """The error that halving the cells doesn't reveal.

        An error of first order is, after halving, as large as the change, so that much is excused.
        """
        shown = np.abs(self.own - self.halved)
        for axis in range(shown.ndim):  # since it passes through zero here and there
            shown = np.maximum(shown, (np.roll(shown, 1, axis) + np.roll(shown, -1, axis)) / 2)
        return np.maximum(np.abs(self.true - self.halved) - 2 * shown, 0)

    def missed(self) -> np.ndarray:
        """The larger error with one or two samples in a cell, as either may be right by chance."""
        return np.maximum(np.abs(self.true - self.own), np.abs(self.true - self.halved))


class FormulaSamples:
    """A function's values on the three lattices. It gets one array of places for each axis."""

    def __init__(self, function: Callable[..., np.ndarray], axes: list[SampledAxis]) -> None:
        self.axes = axes
        self._counts = [[1] * len(axes), [2] * len(axes), [axis.dense for axis in axes]]
        self._values = [function(*map(SampledAxis.places, axes, counts)) for counts in self._counts]

    @cached_property
    def means(self) -> CellAverages:
        return self._averages(self._values)

    @cached_property
    def squares(self) -> CellAverages:
        return self._averages([np.abs(each) ** 2 for each in self._values])

    @cached_property
    def sizes(self) -> np.ndarray:
        """The true local average of the function's modulus."""
        return self._averaged(np.abs(self._values[-1]), self._counts[-1])

    def _averages(self, values: list[np.ndarray]) -> CellAverages:
        return CellAverages(*map(self._averaged, values, self._counts))

    def mean_square_slope(self, index: int) -> np.ndarray:
        """The local average of the squared slope along one of the examined axes."""
        values, axis = self._values[-1], self.axes[index]
        slopes = (values - np.roll(values, 1, index)) * (axis.dense / axis.width)
        return self._averaged(np.abs(slopes) ** 2, self._counts[-1])

    def _averaged(self, values: np.ndarray, counts: list[int]) -> np.ndarray:
        for index, (axis, count) in enumerate(zip(self.axes, counts, strict=True)):
            if axis.dense:
                last = np.moveaxis(values, index, -1)
                by_cell = last.reshape(*last.shape[:-1], len(axis.cells), count)
                values = np.moveaxis(_local_average(by_cell, axis.shares(count)), -1, index)
        return values


def _local_average(by_cell: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Average with a cubic B-spline as weight, which any lattice integrates to fourth order.

    A binomial filter then widens it to about five cells.
    """
    rest = 1 - shares
    cubes = shares * shares * shares, rest * rest * rest
    inner = 4 - 6 * shares**2 + 3 * cubes[0], 4 - 6 * rest**2 + 3 * cubes[1]
    parts = by_cell @ (np.stack([cubes[1], *inner, cubes[0]], -1) / (6 * len(shares)))
    cells = np.arange(-_FILTER_REACH, by_cell.shape[-2] + _FILTER_REACH)
    # A cell gives to the point before it, to its own two ends, and to the point after those.
    total = sum(
        np.take(parts[..., index], cells + 1 - index, -1, mode="wrap") for index in range(4)
    )
    return sliding_window_view(total, len(_FILTER), -1) @ _FILTER
