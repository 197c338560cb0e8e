"""Estimates and their uncertainty, along the last axis of plain arrays. +inf is a blow-up."""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads `special` only on first use

TAIL = 0.025  # on each side of an interval
_GROUPS, _RESAMPLES = 1000, 2000


def mean_and_stderr(values: np.ndarray) -> dict[str, np.ndarray]:
    count, infinite = values.shape[-1], np.isinf(values)
    # Scaled by a power of two, exactly: squares of masses near overflow must not overflow.
    exponent = np.frexp(np.abs(values).max(-1))[1]
    scaled = np.ldexp(values, -exponent[..., None])
    mean = scaled.mean(-1)
    scaled -= mean[..., None]
    variance = np.square(scaled, out=scaled).sum(-1) / (count - 1)
    return {
        "mean": np.where(infinite.any(-1), np.inf, np.ldexp(mean, exponent)),
        "stderr": np.where(infinite.any(-1), np.inf, np.ldexp(np.sqrt(variance / count), exponent)),
        "blown_up": infinite.mean(-1),
    }


def student_quantile(count: int, tail: float = TAIL) -> float:
    """How many standard errors an interval reaches to each side."""
    return float(scipy.special.stdtrit(count - 1, 1 - tail))


def proportion_interval(hits: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Clopper and Pearson's interval, which holds at 0 and 1 too."""
    low = scipy.special.betaincinv(np.maximum(hits, 1), count - hits + 1, TAIL)
    high = scipy.special.betaincinv(hits + 1, np.maximum(count - hits, 1), 1 - TAIL)
    return np.where(hits == 0, 0.0, low), np.where(hits == count, 1.0, high)


def quantiles(values: np.ndarray, levels: np.ndarray) -> dict[str, np.ndarray]:
    """Return quantiles with intervals from order statistics. Too few samples leave an end ±inf."""
    count, ordered = values.shape[-1], np.sort(values, axis=-1)
    low = np.floor(scipy.special.bdtrik(TAIL, count, levels)).astype(int)
    high = count - 1 - np.floor(scipy.special.bdtrik(TAIL, count, 1 - levels)).astype(int)
    return {
        "value": np.moveaxis(np.quantile(ordered, levels, axis=-1), 0, -1),
        "low": np.where((1 - levels) ** count > TAIL, -np.inf, ordered[..., low]),
        "high": np.where(levels**count > TAIL, np.inf, ordered[..., high]),
    }


def slope(x: np.ndarray, y: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return the least-squares slope through the `used` points, or NaN with fewer than two."""
    with np.errstate(all="ignore"):
        mean = (used * x).sum(-1, keepdims=True) / used.sum(-1, keepdims=True)
        centred = used * (x - mean)
        return (centred * np.where(used, y, 0)).sum(-1) / (centred**2).sum(-1)


class Bootstrap:
    """Resamples whole paths, alike for every cell, since a path's errors are correlated.

    Beyond `_GROUPS` paths it resamples groups of them, which are independent too.
    """

    def __init__(self, count: int) -> None:
        groups = min(count, _GROUPS)
        edges = np.arange(groups + 1) * count // groups
        self._starts, self._sizes = edges[:-1], np.diff(edges)

    def group_sums(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._starts, axis=-1)

    def means(self, sums: np.ndarray) -> Iterator[np.ndarray]:
        """Yield resampled means from group sums, in batches along the last axis. Seeded."""
        generator, groups = np.random.default_rng(0), len(self._sizes)
        for _ in range(0, _RESAMPLES, 100):
            drawn = generator.integers(groups, size=(100, groups))
            weights = np.array([np.bincount(row, minlength=groups) for row in drawn], float).T
            yield sums @ weights / (self._sizes @ weights)

    def interval(self, resampled: np.ndarray) -> np.ndarray:
        """Return percentiles, widened as Student's t widens a normal one (Hesterberg, 2015)."""
        if (groups := len(self._sizes)) < 2:
            return np.full((2, *resampled.shape[:-1]), np.nan)
        tail = scipy.special.ndtr(-student_quantile(groups) * np.sqrt(groups / (groups - 1)))
        return np.quantile(resampled, [tail, 1 - tail], axis=-1, method="nearest")


def stacked(results: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Stack the results' arrays of each name along a new last axis."""
    return {name: np.stack([each[name] for each in results], -1) for name in results[0]}
