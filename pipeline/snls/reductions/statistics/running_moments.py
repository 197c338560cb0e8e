"""The first four moments of values that arrive a slab at a time, and the intervals they give."""

from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads `special` only on first use

from snls.reductions.statistics.estimators import TAIL, student_quantile


class RunningMoments(NamedTuple):
    """Moments in units of 2^exponent, so that powers of huge values don't overflow."""

    size: int
    finite: np.ndarray
    exponent: np.ndarray
    mean: np.ndarray
    squares: np.ndarray  # these three are sums of powers of the distance from the mean
    cubes: np.ndarray
    fourths: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """Take the moments along the last axis."""
        finite = np.isfinite(values).all(-1)
        scaled = np.where(finite[..., None], values, 0.0)
        # Zeros have no scale, and must not set that of later values.
        exponent = np.frexp(np.maximum(np.abs(scaled).max(-1), np.finfo(float).tiny))[1]
        np.ldexp(scaled, -exponent[..., None], out=scaled)
        # From the first value, so that equal values have no spread at all.
        first = scaled[..., 0].copy()
        scaled -= first[..., None]
        offset = scaled.mean(-1)
        scaled -= offset[..., None]
        squared = scaled**2
        sums = squared.sum(-1), np.vecdot(squared, scaled), np.vecdot(squared, squared)
        return cls(values.shape[-1], finite, exponent, first + offset, *sums)

    def merged(self, other: Self) -> "RunningMoments":
        """Combine two sets by Pébay's formulas (2008), which subtract no large numbers."""
        exponent = np.maximum(self.exponent, other.exponent)
        a, b = self._in_units(exponent), other._in_units(exponent)
        size = a.size + b.size
        p, q, gap = a.size / size, b.size / size, b.mean - a.mean
        between = size * p * q * gap**2

        squares = a.squares + b.squares + between
        cubes = a.cubes + b.cubes + between * gap * (p - q)
        cubes += 3 * gap * (p * b.squares - q * a.squares)
        fourths = a.fourths + b.fourths + between * gap**2 * (p * p - p * q + q * q)
        fourths += 6 * gap**2 * (p * p * b.squares + q * q * a.squares)
        fourths += 4 * gap * (p * b.cubes - q * a.cubes)
        finite = a.finite & b.finite
        return RunningMoments(size, finite, exponent, a.mean + q * gap, squares, cubes, fourths)

    def _in_units(self, exponent: np.ndarray) -> Self:
        shift = self.exponent - exponent
        return self._replace(
            exponent=exponent,
            mean=np.ldexp(self.mean, shift),
            squares=np.ldexp(self.squares, 2 * shift),
            cubes=np.ldexp(self.cubes, 3 * shift),
            fourths=np.ldexp(self.fourths, 4 * shift),
        )

    def summary(self) -> list[np.ndarray]:
        """The mean, the standard deviation and the kurtosis; +inf where a value was not finite."""
        with np.errstate(all="ignore"):
            mean = np.ldexp(self.mean, self.exponent)
            deviation = np.ldexp(np.sqrt(self.squares / (self.size - 1)), self.exponent)
            kurtosis = self.size * self.fourths / self.squares**2
        return [np.where(self.finite, each, np.inf) for each in (mean, deviation, kurtosis)]


def estimates(
    mean: np.ndarray, deviation: np.ndarray, kurtosis: np.ndarray, count: int
) -> dict[str, np.ndarray]:
    """Student's interval for the mean, and Bonett's (2006) for the variance."""
    finite, quantile = np.isfinite(mean), student_quantile(count)
    if count == 1:
        deviation = np.where(finite, np.nan, np.inf)
    with np.errstate(all="ignore"):
        stderr, variance = deviation / np.sqrt(count), deviation**2
        reach = np.where(finite, quantile * stderr, 0)
        centring = count / (count + scipy.special.ndtri(TAIL))
        log_stderr = centring * np.sqrt((kurtosis - (count - 3) / count) / (count - 1))
        has_spread = finite & (variance > 0) & np.isfinite(variance)
        factor = np.where(has_spread, np.exp(quantile * log_stderr), 1)
        centre = np.where(has_spread, centring * variance, variance)
        return {
            "mean": mean,
            "stderr": stderr,
            "low": mean - reach,
            "high": mean + reach,
            "variance": variance,
            "variance_low": centre / factor,
            "variance_high": centre * factor,
        }
