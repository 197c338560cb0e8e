"""What is left of the bias beyond the finest step or grid, from the differences up to it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snls.multilevel.levels import Level, Statistics

Differences = Sequence[tuple[Level, Statistics]]  # differences of one kind, coarsest first

_FITTED = 5
# Early differences often fall faster than the later ones will, so no rate above 1 is trusted.
_SLOWEST, _STRONG_RATE, _FASTEST = 0.25, 0.5, 1.0


class Bias(NamedTuple):
    """An estimate of a bias: `factor` times the size of the mean of the level `source`."""

    size: float
    stderr: float
    source: Level | None = None
    factor: float = 0.0

    @property
    def bound(self) -> float:
        return self.size + 2 * self.stderr


UNKNOWN = Bias(math.inf, 0.0)


def in_the_step(differences: Differences) -> Bias:
    """Estimate the step's bias from the last two differences, as one may be small by chance."""
    if not differences or not differences[-1][1].samples:
        return UNKNOWN
    ratio = 2 ** -_trusted_rate(differences, unknown=_STRONG_RATE)
    candidates = [
        _scaled(level, found, ratio**distance / (1 - ratio))
        for distance, (level, found) in enumerate(reversed(differences[-2:]), 1)
        if found.samples
    ]
    return max(candidates, key=lambda bias: bias.bound)


def in_the_grid(differences: Differences) -> Bias:
    """Estimate the grid's bias. The last difference lies beyond the grid in use, so it counts."""
    if not differences or not differences[-1][1].samples:
        return UNKNOWN
    # A spectral grid's differences fall at least as fast as white noise's, unless seen not to.
    rate = _trusted_rate(differences, unknown=_FASTEST)
    return _scaled(*differences[-1], 1 / (1 - 2**-rate))


def is_resolved(found: Statistics) -> bool:
    """Whether a mean stands out of its sampling error."""
    return abs(found.mean) > 2 * found.stderr


def rate_of_means(differences: Differences) -> float:
    """Fit the r of 2^(-r·level) to the differences that stand out of their sampling error."""
    sizes = [abs(found.mean) if is_resolved(found) else math.nan for _, found in differences]
    weights = [
        1 / max(found.stderr / size, 0.1)
        for size, (_, found) in zip(sizes, differences, strict=True)
    ]
    return fitted_rate(sizes, weights)


def fitted_rate(sizes: Sequence[float], weights: Sequence[float] | None = None) -> float:
    """Fit the r of 2^(-r·index) to the sizes. NaN if fewer than two are positive."""
    kept = [index for index, size in enumerate(sizes) if 0 < size < math.inf]
    if len(kept) < 2:
        return math.nan
    chosen = None if weights is None else np.take(weights, kept)
    return -float(np.polyfit(kept, np.log2(np.take(sizes, kept)), 1, w=chosen)[0])


def _trusted_rate(differences: Differences, unknown: float) -> float:
    recent = differences[-_FITTED:]
    if math.isnan(rate := rate_of_means(recent)):
        return unknown
    is_firm = sum(is_resolved(found) for _, found in recent) > 2
    return min(max(rate, _SLOWEST if is_firm else _STRONG_RATE), _FASTEST)


def _scaled(level: Level, found: Statistics, factor: float) -> Bias:
    return Bias(factor * abs(found.mean), factor * found.stderr, level, factor)
