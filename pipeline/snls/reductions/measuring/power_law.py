"""The exponent of a statistic along a swept key, and whether its points lie on a line."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from snls.reductions.measuring.measurement import Measurement
from snls.reductions.reading.description import cell_name, cells
from snls.reductions.reading.swept import short_name
from snls.reductions.results import table_like
from snls.reductions.statistics.estimators import slope
from snls.reductions.statistics.jackknife import Jackknife
from snls.reductions.statistics.straightness import Slopes
from snls.study.labels import digits_of

# `Slopes` judges orders of about this size, so a smaller exponent is magnified for it.
_USUAL_EXPONENT, _SMALLEST_EXPONENT = 0.5, 0.05


class PowerLaw:
    """Fits the measurements of one key's rising values. `table` has the columns of a result."""

    def __init__(self, measurements: list[Measurement], key: str, values: np.ndarray) -> None:
        self._measurements, self._key = measurements, key
        self._x = np.log(values)
        self._labels = np.array([f"{each:.{digits_of(key, values.tolist())}g}" for each in values])
        self._template = measurements[0].grouped.template.isel({key: 0}, drop=True)
        self._template = self._template.drop_vars("time", errors="ignore")
        self.notes: list[str] = []

        self._cells = [next(each.grouped.in_turn(at_once=True)) for each in measurements]
        batches = min(each.batches for each in measurements)
        pairs = zip(measurements, self._cells, strict=True)
        independent = [each.grouped.independent(own, batches) for each, own in pairs]
        # All cases share their paths, so a group is left out of them all at once.
        every_mean = [mean for means, _ in independent for mean in means]
        self._jackknife = Jackknife(every_mean, independent[0][1])
        self._reasons = self._reasons_to_leave_out()
        self._used = self._reasons == ""
        self.table = self._fitted()

    def _logarithms(self, means: Sequence[np.ndarray]) -> np.ndarray:
        """log |value| of each case, along a new last axis."""
        formula = self._measurements[0].grouped.formula
        count = len(formula.means)
        values = [
            own.evaluate(formula.outer, means[case * count : (case + 1) * count])
            for case, own in enumerate(self._cells)
        ]
        return np.log(abs(np.stack(values, -1)))

    def _column(self, name: str) -> np.ndarray:
        """A column of the measurements, by (cell, case)."""
        return np.stack([each.table[name].values.ravel() for each in self._measurements], -1)

    def _reasons_to_leave_out(self) -> np.ndarray:
        value, reach = self._column("value"), 2 * self._column("stderr")
        is_zero = (value == 0) | (abs(value) < reach)
        has_positive = (np.isfinite(value) & (value > 0) & ~is_zero).any(-1, keepdims=True)
        reasons = {
            "the value is not finite": ~np.isfinite(value),
            "the value can't be told from 0": is_zero,
            "the value is negative, and others are not": has_positive & (value < 0),
        }
        return np.select(list(reasons.values()), list(reasons), "")

    def _fitted(self) -> xr.Dataset:
        used, x, template = self._used, self._x, self._template
        fit = self._jackknife.estimate(lambda means: slope(x, self._logarithms(means), used))
        value = self._column("value")
        heights = np.where(used, np.log(abs(value)) - fit.value[:, None] * x, 0)
        sign = np.sign(np.where(used, value, 0).sum(-1))
        columns = {"exponent": fit.value, "stderr": fit.stderr, "low": fit.low, "high": fit.high}
        columns["prefactor"] = sign * np.exp(heights.sum(-1) / used.sum(-1))
        columns["cases"] = used.sum(-1)

        y = self._logarithms(self._jackknife.centre)
        resampled = np.concatenate(self._jackknife.replicates(self._logarithms))
        texts = []
        for at, index in enumerate(cells(template)):
            name = cell_name(template.isel(index))
            doubtful = self._bend(name, used[at], y[at], resampled[:, at], fit.value[at])
            slopes = np.diff(np.where(used[at], y[at], np.nan)) / np.diff(x)
            listed = self._left_out(name, self._reasons[at]), map("{:.3f}".format, slopes), doubtful
            texts.append([", ".join(each) for each in listed])
        columns |= zip(("left_out", "slopes", "doubtful"), np.array(texts, object).T, strict=True)
        return table_like(template, **{n: v.reshape(template.shape) for n, v in columns.items()})

    def _left_out(self, name: str, reasons: np.ndarray) -> np.ndarray:
        key = short_name(self._key)
        for reason in dict.fromkeys(reasons[reasons != ""]):
            where = ", ".join(self._labels[reasons == reason])
            self.notes.append(f"{name}at {key} = {where} {reason}, so the fit leaves it out")
        if (reasons == "").sum() < 2:
            self.notes.append(f"{name}fewer than two values remain, so there is no exponent")
        return self._labels[reasons != ""]

    def _bend(
        self, name: str, used: np.ndarray, y: np.ndarray, resampled: np.ndarray, exponent: float
    ) -> np.ndarray:
        """Warn if the points bend, and return those beyond the longest straight stretch."""
        x, labels, groups = self._x[used], self._labels[used], self._jackknife.count
        if len(x) < 3 or (groups < 2 and self._measurements[0].is_random):
            return labels[:0]
        size = np.clip(abs(exponent), _SMALLEST_EXPONENT, _USUAL_EXPONENT)
        scale = _USUAL_EXPONENT / size
        slopes = Slopes(x, scale * y[used], scale * resampled[:, used].T, groups)
        if not slopes.bend:
            return labels[:0]
        straight = slopes.longest_straight_part()
        first, *_, last = labels[straight]
        shown = ", ".join(f"{each / scale:.3g}" for each in slopes.values)
        self.notes.append(
            f"{name}the points bend (slopes {shown}), so no one exponent describes them; "
            f"use --sel {short_name(self._key)}={first}..{last}"
        )
        return np.delete(labels, straight)
