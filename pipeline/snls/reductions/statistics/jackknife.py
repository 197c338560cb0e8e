"""A function of several means, with its bias removed and an interval, from independent groups.

The arrays are by (group, cell), and each group counts by its size. Each end of the interval is the
furthest of three: Student's, Student's moved for the skewness, and the function itself at means
that are moved so far in the direction in which it changes fastest.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # which loads `special` only on first use

from snls.reductions.statistics.estimators import TAIL, student_quantile

# From one array for each mean to real values. It acts on the last axis, the cells, one by one.
Function = Callable[[Sequence[np.ndarray]], np.ndarray]

_REPLICATES = 32
_MOST_SKEW = 0.4  # so that an end lies at most three times as far out as Student's
# With this share of the variance from one group, the variance itself is hardly known.
_DOMINANT, _FEWEST_TO_JUDGE = 0.75, 16


class Estimate(NamedTuple):
    value: np.ndarray
    stderr: np.ndarray
    low: np.ndarray
    high: np.ndarray
    is_dominated: np.ndarray


class Jackknife:
    def __init__(self, means: Sequence[np.ndarray], sizes: np.ndarray) -> None:
        """`means` has each quantity's mean in every group, and `sizes` says how large those are."""
        self.count = len(sizes)
        self._shares = (sizes / sizes.sum())[:, None]
        # From the first group, so that equal values have no spread at all.
        self.centre = [each[0] + (self._shares * (each - each[0])).sum(0) for each in means]
        self._offsets = [each - centre for each, centre in zip(means, self.centre, strict=True)]
        # Times this, the offsets' squares add up to the variance of a mean.
        with np.errstate(all="ignore"):
            self._scale = np.sqrt(self._shares / (1 - self._shares) / self.count)

    def estimate(self, function: Function) -> Estimate:
        plain = function(self.centre)
        if self.count < 2:
            unknown = np.full(plain.shape, np.nan)
            return Estimate(plain, unknown, unknown, unknown, np.zeros(plain.shape, bool))
        odds = self._shares / (1 - self._shares)
        changes = plain - function(self._moved([-odds * each for each in self._offsets]))
        correction = ((1 - self._shares) * changes).sum(0)
        errors = (changes / odds - correction) * self._scale
        linear = np.sqrt((errors**2).sum(0))
        errors = errors / np.where(linear > 0, linear, 1)

        # Where the slope vanishes, as that of |mean|² does at 0, the curvature is all the error.
        curvature = self._curvature(function, plain)
        stderr = np.hypot(linear, curvature)
        # At a kink, as that of |mean| at 0, leaving out a group overstates the bias.
        value = plain + np.clip(correction, -2 * curvature, 2 * curvature)

        quantile, reaches = _reaches(errors)
        width = np.maximum(quantile * stderr, quantile * linear + curvature)
        ends = [value - width, value + width]
        steepest = [(errors * self._scale * each).sum(0) for each in self._offsets]
        for reach in reaches:
            ends.append(value + reach * linear)
            ends.append(function(self._moved([reach * each for each in steepest])))
        is_known = np.isfinite(stderr)
        low, high = (np.where(is_known, f.reduce(ends), np.nan) for f in (np.fmin, np.fmax))
        is_dominated = ((errors**2).max(0) > _DOMINANT) & (self.count >= _FEWEST_TO_JUDGE)
        return Estimate(np.where(is_known, value, plain), stderr, low, high, is_dominated)

    def replicates(self, function: Function) -> np.ndarray:
        """The function at means that scatter as the true ones may, by (sign, replicate, cell)."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_REPLICATES, self.count))
        shifts = [signs @ (self._scale * each) for each in self._offsets]
        return function(self._moved([np.stack([each, -each]) for each in shifts]))

    def may_vanish(self, function: Function) -> np.ndarray:
        """Whether a function is within its sampling error of 0, and doesn't keep to one sign."""
        if self.count < 2:
            return np.zeros(self.centre[0].shape, bool)
        reach = student_quantile(self.count) * self.replicates(function).std((0, 1))
        by_group = function(self._moved(self._offsets))
        has_both_signs = (by_group.real.min(0) < 0) & (by_group.real.max(0) > 0)
        return (abs(function(self.centre)) < reach) & (has_both_signs | np.iscomplexobj(by_group))

    def _curvature(self, function: Function, plain: np.ndarray) -> np.ndarray:
        """The size of the part of the error that is even in the errors of the means."""
        even = self.replicates(function).mean(0) - plain
        is_defined = np.isfinite(even)
        squares = np.where(is_defined, even, 0) ** 2
        return np.sqrt(squares.sum(0) / np.maximum(is_defined.sum(0), 1))

    def _moved(self, shifts: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [centre + shift for centre, shift in zip(self.centre, shifts, strict=True)]


def _reaches(errors: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Student's quantile, and how many standard errors each end lies away, given the skewness.

    `errors` are each group's, with squares that add up to 1. Heavy tails leave the variance less
    certain, and so fewer degrees of freedom (Satterthwaite's).
    """
    count = len(errors)
    freedom = 2 / np.maximum((errors**4).sum(0) - 1 / count, 2 / (count - 1))
    # A table, since the quantile is slow to compute for every cell.
    tabulated = np.geomspace(1, count, 64)
    quantiles = scipy.special.stdtrit(tabulated, 1 - TAIL)
    quantile = np.interp(np.log(freedom), np.log(tabulated), quantiles)
    # Twice the usual: a sample that lacks the tail, as those that miss do, shows too little skew.
    acceleration = (errors**3).sum(0) / 3
    sides = (acceleration - quantile, acceleration + quantile)
    return quantile, [
        side / (1 - np.minimum(acceleration * side, _MOST_SKEW)) ** 2 for side in sides
    ]
