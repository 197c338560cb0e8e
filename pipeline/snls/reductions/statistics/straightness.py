"""Which points of a log-log curve lie on one line. Plain arrays, from coarse to fine."""

import numpy as np

from snls.reductions.statistics.estimators import student_quantile

# Slopes may differ by this, and this share of their size, without misleading anyone.
_SLACK, _RELATIVE_SLACK = 0.12, 0.06
# Below this slope the error has stopped falling.
_FLAT = 0.1
# Many pairs of slopes are compared, so chance is given more room than in a 95% interval.
_TAIL = 1e-4
# In standard errors. With two samples, Student's quantile would excuse any bend.
_FARTHEST = 200


class Slopes:
    """The slopes between neighbouring points, and which of them differ by more than chance."""

    def __init__(self, x: np.ndarray, y: np.ndarray, resampled: np.ndarray, count: int) -> None:
        self.values = np.diff(y) / np.diff(x)
        with np.errstate(all="ignore"):
            draws = np.diff(resampled, axis=0) / np.diff(x)[:, None]
            covariance = np.nan_to_num(np.atleast_2d(np.cov(draws)))
        covariance *= count / max(count - 1, 1)
        reach = min(student_quantile(count, _TAIL), _FARTHEST) if count > 1 else 0.0
        variance = np.diag(covariance)
        self._flat = self.values + reach / 2 * np.sqrt(variance) < _FLAT
        chance = reach * np.sqrt(np.abs(variance[:, None] + variance - 2 * covariance))
        gaps = np.abs(self.values[:, None] - self.values)
        sizes = np.abs(self.values[:, None] + self.values) / 2
        self._differ = gaps - chance > _SLACK + _RELATIVE_SLACK * sizes

    @property
    def bend(self) -> bool:
        return bool(self._differ.any())

    @property
    def all_flat(self) -> bool:
        return bool(self._flat.all())

    @property
    def steepen_throughout(self) -> bool:
        return bool(self.values[0] > _FLAT and (self.values[1:] > 1.3 * self.values[:-1]).all())

    def above_floor(self) -> int:
        """How many slopes come before the error levels off; all of them if it doesn't.

        Towards a floor the slopes shrink by ever larger factors. Towards a lower order they settle.
        """
        slopes, count = self.values, len(self.values)
        while count > 1 and slopes[count - 1] < 2 * _FLAT and slopes[:count].max() > 4 * _FLAT:
            count -= 1
        if count == len(slopes):
            with np.errstate(all="ignore"):
                factors = slopes[1:] / slopes[:-1]
            has_fallen = (self._differ[-1] & (slopes > slopes[-1]))[-4:].any()
            if not has_fallen or factors[-1] > min([0.92, *factors[-2:-1]]):
                return count
        while count > 1 and slopes[count - 2] > 1.06 * slopes[count - 1]:
            count -= 1
        return count

    def straight_part(self, count: int) -> slice:
        """The points of the finest straight stretch among the first `count` slopes."""
        for least in 2, 1:
            for stop in range(count, 0, -1):
                for start in range(stop - least + 1):
                    part = slice(start, stop)
                    if not self._differ[part, part].any() and not self._flat[part].all():
                        return slice(start, stop + 1)
        return slice(count - 1, count + 1)

    def longest_straight_part(self) -> slice:
        """The points of the longest straight stretch, whatever its slope. Of equals, the last."""
        count = len(self.values)
        parts = [slice(start, stop) for stop in range(count, 0, -1) for start in range(stop)]
        straight = (part for part in parts if not self._differ[part, part].any())
        longest = max(straight, key=lambda part: part.stop - part.start)
        return slice(longest.start, longest.stop + 1)
