"""The means in a statistic's formula, within groups of paths and bins of time."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.fixed_values import statistic_values
from snls.reductions.reading.observed import (
    averaged_names,
    averaged_samples,
    has_groups,
    sampled_names,
)
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.statistics.time_series import bin_count, even_starts, merged_bins
from snls.study.formula.rounding import evaluate_mixed
from snls.study.formula.tree import Node
from snls.study.statistic_formulas import MeanFormula, Saved, split_into_means
from snls.study.values import blame
from snls.study.variables import FIELD_DIMENSIONS, GROUP_SIZES, PATH_DIMENSIONS, SAMPLE_GROUP

# The most groups for numbers, and for fields, whose means take more memory.
_GROUPS, _FIELD_GROUPS = 512, 64
_NUMBERS_AT_ONCE = 2**18
_BIN = "bin of time"


class Cells(NamedTuple):
    """Some cells of a statistic, as plain arrays."""

    means: list[np.ndarray]  # each by (group, bin, cell)
    fixed: dict[str, np.ndarray]  # each by cell

    def evaluate(self, formula: Node, means: Sequence[np.ndarray]) -> np.ndarray:
        """Evaluate a part of the formula outside its means, for any values of those."""
        named = {f"@{index}": each for index, each in enumerate(means)}
        return evaluate_mixed(formula, self.fixed, named)


class GroupedMeans:
    """Reads all that a formula needs, once. With `over_time`, the times become a few bins."""

    def __init__(self, dataset: xr.Dataset, text: str, over_time: bool) -> None:
        self.samples = Samples(dataset)
        self._dataset, self._over_time = dataset, over_time
        saved, fixed = _saved_variables(dataset), statistic_values(dataset)
        self._fixed = {name: each for name, each in fixed.items() if name not in saved}
        with blame("of"):
            self.formula: MeanFormula = split_into_means(text, saved, self._fixed, over_time)
        used = {name for inner in self.formula.means.values() for name in inner.names()}
        self.variables = sorted(used & set(saved))
        self._averaged = [name for name in self.variables if saved[name].is_averaged]
        if self._averaged:
            self.samples = averaged_samples(dataset, self._averaged[0])
        # An earlier format has no groups of averaged variables, only their one mean.
        self.ungrouped = [
            name
            for name in self._averaged
            if not has_groups(dataset) or f"{name}_groups" not in dataset
        ]

        self.paths = self._group_sizes()
        count = dataset["time"].size if over_time else 1
        starts = even_starts(count, bin_count(len(self.paths), count))
        self.times = np.diff(starts, append=count)  # in each bin
        with np.errstate(all="ignore"):
            self._means = list(map(self._means_of, self.formula.means.values()))
        self._outside = {n: self._fixed[n] for n in self.formula.outer.names() & set(self._fixed)}
        self.template = self._template()

    def in_turn(self, at_once: bool = False) -> Iterator[Cells]:
        """Yield the cells of `template`, flattened, a bounded number at a time."""
        sizes, count = dict(self.template.sizes), self.template.size
        leading = {SAMPLE_GROUP: len(self.paths), _BIN: len(self.times)}
        means = [each.variable.set_dims(leading | sizes).values for each in self._means]
        fixed = {
            name: xr.DataArray(each).variable.set_dims(sizes).values
            for name, each in self._outside.items()
        }
        step = max(1, _NUMBERS_AT_ONCE // max(len(self.paths) * len(self.times), _FIELD_GROUPS))
        for start in range(0, count, count if at_once else step):
            flat = np.arange(start, count if at_once else min(start + step, count))
            index = np.unravel_index(flat, self.template.shape) if sizes else (None,)
            yield Cells(
                [each[:, :, *index] for each in means],
                {name: each[index] for name, each in fixed.items()},
            )

    def independent(self, cells: Cells, batches: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Cut each group's times into batches. Return the means by (batch, cell), and the sizes."""
        merged = [merged_bins(each, self.times, batches) for each in cells.means]
        sizes = np.outer(self.paths, merged[0][1]).ravel()
        return [each.reshape(len(sizes), -1) for each, _ in merged], sizes

    def _group_sizes(self) -> np.ndarray:
        count = self.samples.count
        if self.ungrouped:
            return np.array([count])
        if self._averaged:
            return loaded(self._dataset[GROUP_SIZES]).values
        is_field = not self.formula.dimensions.isdisjoint(FIELD_DIMENSIONS)
        groups = min(count, _FIELD_GROUPS if is_field else _GROUPS)
        return np.diff(even_starts(count, groups), append=count)

    def _means_of(self, inner: Node) -> xr.DataArray:
        names = [name for name in self.variables if name in inner.names()]
        if names[0] in self._averaged:  # the formula is linear, so it acts on their means
            return self._evaluated(inner, {name: self._stored_means(name) for name in names})
        if self._averaged and not loaded(self._dataset["done"])[: self.samples.count].all():
            raise InputError(
                f"the average of {self._averaged[0]} has other samples than {names[0]} so far; "
                "let the run finish, to use both in one formula"
            )
        groups, start, sums = np.repeat(np.arange(len(self.paths)), self.paths), 0, None
        for slabs in self.samples.slabs(*(self.samples[name] for name in names)):
            values = self._evaluated(inner, dict(zip(names, slabs, strict=True)))
            values = values.transpose("sample", ...)
            if sums is None:
                sums = np.zeros((len(self.paths), *values.shape[1:]), np.result_type(values, float))
            own, firsts = np.unique(groups[start : start + len(values)], return_index=True)
            sums[own] += np.add.reduceat(values.values, firsts)
            start += len(values)
        cell = values.isel(sample=0, drop=True)
        means = xr.DataArray(sums, cell.coords, (SAMPLE_GROUP, *cell.dims))
        return means / xr.DataArray(self.paths, dims=SAMPLE_GROUP)

    def _stored_means(self, name: str) -> xr.DataArray:
        if self.ungrouped:
            means = self._dataset[f"{name}_mean"].expand_dims(SAMPLE_GROUP)
        else:
            means = self._dataset[f"{name}_groups"].drop_vars(SAMPLE_GROUP)
        return loaded(means).drop_vars("sample", errors="ignore")

    def _evaluated(self, inner: Node, saved: dict[str, xr.DataArray]) -> xr.DataArray:
        """The formula within a mean: +inf where a path has ended, and averaged within each bin."""
        fixed = {name: self._fixed[name] for name in inner.names() & set(self._fixed)}
        # In a time of ending, +inf says that there was none.
        series = [name for name, each in saved.items() if "time" in each.coords]

        def on_arrays(*arrays: np.ndarray) -> np.ndarray:
            plain = dict(zip([*saved, *fixed], arrays, strict=True))
            values = evaluate_mixed(inner, plain, {name: plain[name] for name in saved})
            for name in series:
                values = np.where(np.isfinite(plain[name]), values, np.inf)
            return values

        values = xr.apply_ufunc(on_arrays, *saved.values(), *fixed.values())
        if not self._over_time or "time" not in values.dims:
            return values
        values = values.transpose(..., "time")
        sums = np.add.reduceat(values.values, np.cumsum(self.times) - self.times, axis=-1)
        cell = values.isel(time=0, drop=True)
        return xr.DataArray(sums / self.times, cell.coords, (*cell.dims, _BIN))

    def _template(self) -> xr.DataArray:
        """Zeros with the result's dimensions, in the order of the store's."""
        parts: list[Any] = [*self._means, *map(xr.DataArray, self._outside.values())]
        parts = [each.isel({SAMPLE_GROUP: 0, _BIN: 0}, missing_dims="ignore") for each in parts]
        whole = xr.merge([each.coords.to_dataset() for each in parts], compat="override")
        found = dict.fromkeys(name for each in parts for name in each.dims)
        last = [name for name in ("scheme", "tau", *PATH_DIMENSIONS) if name in found]
        names = [*(name for name in found if name not in last), *last]
        return xr.DataArray(np.zeros([whole.sizes[name] for name in names]), whole.coords, names)


def _saved_variables(dataset: xr.Dataset) -> dict[str, Saved]:
    arrays = {name: dataset[name] for name in sampled_names(dataset)}
    averages = {name: dataset[f"{name}_mean"] for name in averaged_names(dataset)}
    return {
        name: Saved(list(map(str, each.coords)), each.dtype.kind == "c", name in averages)
        for name, each in (arrays | averages).items()
    }
