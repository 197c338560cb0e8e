"""One statistic of some cases that share their times: its values, intervals and warnings."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.description import cell_name, cells, is_random
from snls.reductions.reading.grouped_means import Cells, GroupedMeans
from snls.reductions.reading.observed import parameters_of
from snls.reductions.reading.path_counts import ended_columns
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics import time_series
from snls.reductions.statistics.jackknife import Jackknife
from snls.study.reduction_options import Statistic
from snls.study.statistic_formulas import names_in_window, times_in_window, window_ends
from snls.study.values import blame
from snls.study.variables import PATH_DIMENSIONS

_COLUMNS = ("value", "stderr", "low", "high")
_WITHIN_A_SERIES = (*PATH_DIMENSIONS, "part")


def window_dimensions(dataset: xr.Dataset, wanted: Statistic) -> list[str]:
    """The swept parameters that move the window."""
    if not (names := names_in_window(wanted.over_time)):
        return []
    parameters = parameters_of(Samples(dataset).dataset, names)
    return list(
        dict.fromkeys(str(n) for each in parameters.values() for n in xr.DataArray(each).dims)
    )


class Measurement:
    """`table` has the columns of a result. The warnings go to `samples`."""

    def __init__(self, dataset: xr.Dataset, wanted: Statistic) -> None:
        self._window, self._warnings = wanted.over_time, list[str]()
        self._dataset = dataset = self._in_window(Samples(dataset).dataset)
        self.grouped = grouped = GroupedMeans(dataset, wanted.of, bool(self._window))
        self.samples = grouped.samples
        self.is_random = "study" in dataset.attrs and is_random(dataset)
        self.batches = time_series.batch_count(len(grouped.paths), len(grouped.times))
        if grouped.ungrouped:
            self.batches = 1
        template = grouped.template
        self._tests = math.prod(n for name, n in template.sizes.items() if name in PATH_DIMENSIONS)

        parts = (np.real, np.imag) if grouped.formula.is_complex else (np.real,)
        with np.errstate(all="ignore"):
            found = [[self._of_cells(each, part) for part in parts] for each in grouped.in_turn()]
        if len(parts) > 1:
            template = template.expand_dims(part=["real", "imag"], axis=-1)
        self._found = xr.Dataset()
        for name in found[0][0]:
            values = np.concatenate([np.stack([p[name] for p in each], -1) for each in found])
            self._found[name] = template.copy(data=values.reshape(template.shape))

        table = self._found[list(_COLUMNS)]
        endings = ended_columns(self.samples, grouped.variables, table)
        self.table = table.assign(endings)
        self._warn(has_ended=sum(endings.values(), xr.DataArray(0)) > 0)

    def _in_window(self, dataset: xr.Dataset) -> xr.Dataset:
        if self._window is None:
            return dataset
        if "time" not in dataset.dims:
            raise InputError("the selection has only one time, or none", "over_time")
        dataset = dataset.sortby("time")
        times, given = dataset["time"].values, parameters_of(dataset, names_in_window(self._window))
        parameters = {name: float(np.ravel(each)[0]) for name, each in given.items()}
        with blame("over_time"):
            inside = np.flatnonzero(times_in_window(self._window, parameters, times))
        first, last = window_ends(self._window, parameters)
        if -np.inf < first < times[0] * (1 - 1e-9) or times[-1] * (1 + 1e-9) < last < np.inf:
            self._warnings.append(
                f"the window {self._window} reaches beyond the saved times; the mean is over "
                f"{times[inside[0]]:g}..{times[inside[-1]]:g}"
            )
        return dataset.isel(time=slice(inside[0], inside[-1] + 1))

    def _of_cells(self, own: Cells, part: Callable[..., np.ndarray]) -> dict[str, np.ndarray]:
        """The columns for some cells, and what the warnings need to know of them."""
        grouped = self.grouped

        def function(means: Sequence[np.ndarray]) -> np.ndarray:
            return part(own.evaluate(grouped.formula.outer, means))

        jackknife = Jackknife(*grouped.independent(own, self.batches))
        found = jackknife.estimate(function)._asdict()
        is_finite = np.all([np.isfinite(each).all((0, 1)) for each in own.means], axis=0)
        is_unbounded = np.zeros_like(is_finite)
        for divisor in grouped.formula.divisors():
            is_unbounded |= jackknife.may_vanish(partial(own.evaluate, divisor))
        found["low"][is_unbounded], found["high"][is_unbounded] = -np.inf, np.inf
        for name in _COLUMNS:
            found[name] = np.where(is_finite, found[name], np.inf)
        found |= {"is finite": is_finite, "is unbounded": is_unbounded & is_finite}
        if self._window and not grouped.ungrouped:
            series = time_series.influences(function, own.means)
            found["drifts"] = time_series.drifts(series, grouped.times, self._tests)
            if self.batches > 1:
                found["correlation bins"] = time_series.correlation_time(series)
        return found

    def _warn(self, has_ended: xr.DataArray) -> None:
        found, count, ungrouped = self._found, self.samples.count, self.grouped.ungrouped
        notes = self._warnings
        is_finite, has_value = found["is finite"], abs(found["value"]) < np.inf
        has_interval = len(self.grouped.paths) * self.batches > 1
        if ungrouped:
            notes.append(
                f"this store is of an earlier format, with only the one mean of "
                f"{', '.join(ungrouped)} and none of groups of samples. So the value has no "
                "interval and keeps its bias; run the study into a new store for those"
            )
        elif not has_interval and count > 1:
            notes.append("the samples done so far lie in one group, which gives no interval yet")
        elif not has_interval:
            notes.append("one path at one time gives no interval; add samples, or a window of time")
        elif count > 1 and self._never_varies():
            notes.append(
                f"the statistic is the same in all {count:,} samples, so its interval has no "
                "width; that says nothing of rarer paths"
            )
        troubles = {
            "a mean is not finite{} on paths that have not ended, and counts as inf": (
                ~is_finite & ~has_ended
            ),
            "the formula has no finite value{}": is_finite & ~has_value,
            "a denominator can't be told from 0{}, so the interval has no ends; add samples": (
                found["is unbounded"]
            ),
        }
        if has_interval:
            troubles["the formula is so near the edge of its domain{} that it has no interval"] = (
                has_value & found["stderr"].isnull()
            )
        if "drifts" in found:
            drifting = f"the statistic still drifts within the window {self._window}{{}}"
            troubles[f"{drifting}, so it is not stationary there; begin later"] = found["drifts"]
        for words, flags in troubles.items():
            notes += (name + words.replace("{}", where) for name, where, _ in _series(flags))
        notes += (
            f"{name}a few paths decide the statistic{where}, so its interval may be too narrow"
            for name, where, _ in _series(found["is_dominated"], least_share=0.25)
        )
        if "correlation bins" in found:
            notes += self._short_windows(found["correlation bins"])
        for note in notes:
            self.samples.note(note)

    def _never_varies(self) -> bool:
        has_begun = "time" not in self._dataset.coords or (self._dataset["time"] > 0).any()
        return bool(self.is_random and has_begun and (self._found["stderr"] == 0).all())

    def _short_windows(self, correlation: xr.DataArray) -> Iterator[str]:
        times, bins = self._dataset["time"].values, len(self.grouped.times)
        width = (times[1] - times[0]) * len(times) / bins
        needed = time_series.SHORTEST_BATCH * math.ceil(
            time_series.ENOUGH_PATHS / len(self.grouped.paths)
        )
        for name, where, index in _series(needed * correlation > bins):
            longest = width * float(correlation.isel(index).max())
            yield (
                f"{name}the window {self._window} is too short for the correlation time{where}, "
                f"which is {longest:.2g} or more, so the interval may be too narrow; use a window "
                f"over {needed} times as long as that, or {time_series.ENOUGH_PATHS} samples"
            )


def _series(
    flags: xr.DataArray, least_share: float = 0
) -> Iterator[tuple[str, str, dict[str, int]]]:
    """Yield each scheme, step and case with flags: its name, how many it has, and its index."""
    for index in cells(flags, *_WITHIN_A_SERIES) if flags.any() else ():
        own = flags.isel(index)
        if (count := int(own.sum())) > least_share * own.size:
            where = f" at {count:,} of its {own.size:,} values" if own.size > 1 else ""
            yield cell_name(own), where, index
