"""Averages along paths: independent batches, the correlation time, and drift.

The arrays are by (group of paths, bin of consecutive times, cell).
"""

import math
from collections.abc import Sequence

import numpy as np

from snls.reductions.statistics.estimators import student_quantile
from snls.reductions.statistics.jackknife import Function

# So many independent values give an interval. With fewer paths, each is cut into batches.
ENOUGH_PATHS = 10
# In correlation times. Shorter batches leave the variance over a fifth too small.
SHORTEST_BATCH = 5
_BINS_OF_FEW_PATHS = 320
_FALSE_ALARMS = 5e-4  # on each side, for each of the two tests of drift


def bin_count(paths: int, times: int) -> int:
    """The bins to keep: enough to see a drift, and with few paths the correlation time too."""
    return min(times, ENOUGH_PATHS if paths >= ENOUGH_PATHS else _BINS_OF_FEW_PATHS)


def batch_count(paths: int, bins: int) -> int:
    return min(math.ceil(ENOUGH_PATHS / paths), bins)


def even_starts(count: int, parts: int) -> np.ndarray:
    """Where each part begins, when so many things in a row are shared out evenly."""
    return np.arange(parts) * count // parts


def merged_bins(means: np.ndarray, times: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Merge the bins, which hold `times` each, into `count`. Return their means and their times."""
    starts = even_starts(len(times), count)
    merged = np.add.reduceat(times, starts)
    return np.add.reduceat(means * times[:, None], starts, axis=1) / merged[:, None], merged


def influences(function: Function, means: Sequence[np.ndarray]) -> np.ndarray:
    """How far each bin pulls a function of the means, to first order. 0 if it is only rounding."""
    centre, step = [each.mean((0, 1)) for each in means], 1e-3
    forwards, backwards = (
        function([at + share * (each - at) for each, at in zip(means, centre, strict=True)])
        for share in (step, -step)
    )
    series = np.nan_to_num((forwards - backwards) / (2 * step), posinf=0, neginf=0)
    is_moving = series.std(1).max(0) > 1e-9 * abs(function(centre))
    return series * is_moving


def correlation_time(series: np.ndarray) -> np.ndarray:
    """The integral of the autocorrelation over positive lags, in bins. 0 for a constant.

    The sum ends where a pair of lags stops being positive, since beyond that it adds only noise.
    """
    bins = series.shape[1]
    spectra = abs(np.fft.rfft(series - series.mean((0, 1)), 2 * bins, axis=1)) ** 2
    covariances = np.fft.irfft(spectra.mean(0), axis=0)[: bins + bins % 2]
    pairs = covariances[0::2] + covariances[1::2]
    total = (pairs * np.cumprod(pairs > 0, axis=0)).sum(0)
    return np.where(covariances[0] > 0, np.maximum(total / covariances[0] - 0.5, 0.5), 0)


def drifts(series: np.ndarray, times: np.ndarray, tests: int) -> np.ndarray:
    """Whether there is a trend, or the first tenth stands apart, as what is left of a start does.

    Chance gets more room if this is one of several `tests`.
    """
    tenths, _ = merged_bins(series, times, min(len(times), ENOUGH_PATHS))
    groups, count, cells = tenths.shape
    if count < (2 if groups >= ENOUGH_PATHS else 4):
        return np.zeros(cells, bool)
    has_trend = _direction(tenths, np.arange(count), tests) != 0
    start = _direction(tenths, np.arange(count) == 0, tests)
    if groups < ENOUGH_PATHS:
        # A burst may fall in the first tenth by chance. What is left of a start is there at once.
        course = start * series.mean(0)
        start = start * (course[0] >= np.quantile(course, 0.95, axis=0))
    return has_trend | (start != 0)


def _direction(series: np.ndarray, shape: np.ndarray, tests: int) -> np.ndarray:
    """The sign with which a shape in time shows in the series, or 0 if chance may explain it."""
    groups, bins, _ = series.shape
    contrast = (shape - shape.mean()) / np.linalg.norm(shape - shape.mean())
    sizes = contrast @ series  # by group and cell
    size = sizes.mean(0)
    if groups >= ENOUGH_PATHS:
        error, count = sizes.std(0, ddof=1) / math.sqrt(groups), groups
    else:  # the scatter that the shape leaves unexplained
        error, count = (series.mean(0) - np.outer(contrast, size)).std(0, ddof=2), bins - 1
    return np.sign(size) * (abs(size) > student_quantile(count, _FALSE_ALARMS / tests) * error)
