"""A study's [axes], applied to what is about to be drawn, tabulated or exported."""

import re
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from snls.reductions.reading.description import record_of
from snls.reductions.reading.observed import parameters_of
from snls.reductions.reading.swept import short_name
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)
# Towards a pole the points thin out. A figure ends where they are this many times further apart.
_MOST_STRETCH = 16


class UserAxes:
    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        """`data` is a store's Dataset, a path or a reduction's result, or a selection from one."""
        study = data.attrs.get("axes") or data.attrs.get("study", "{}")
        self._labels = xr.Dataset(coords=data.coords, attrs={"study": study})
        self._entries: dict[str, dict[str, Any]] = record_of(self._labels).get("axes", {})

    def __contains__(self, name: Hashable) -> bool:
        return bool(self._entry(name))

    def title(self, name: Hashable, default: str = "") -> str:
        """The label with its unit, as in "distance (m)"."""
        return with_unit(self.label(name, default), self.unit(name))

    def label(self, name: Hashable, default: str = "") -> str:
        entry = self._entry(name)
        return entry.get("label") or entry.get("value") or default or short_name(name)

    def unit(self, name: Hashable) -> str:
        return self._entry(name).get("unit", "")

    def decibels(self, name: str) -> float:
        return self._entry(name).get("decibels", 0.0)

    def values(self, coordinate: xr.DataArray) -> xr.DataArray:
        """A coordinate as it is shown. A swept parameter in its formula adds its dimension."""
        if not (text := self._entry(coordinate.name).get("value")):
            return coordinate
        formula = parse(text)
        names = parameters_of(self._labels, formula.names()) | {_key(coordinate.name): coordinate}
        if not formula.names() <= set(names):  # the selection has dropped a swept parameter
            return coordinate

        def on_arrays(*arrays: np.ndarray) -> np.ndarray:
            return evaluate(formula, dict(zip(names, map(np.float64, arrays), strict=True)))

        return xr.apply_ufunc(on_arrays, *names.values()).rename(coordinate.name)

    def for_drawing(self, data: _Data, *dimensions: str) -> _Data:
        """Change these coordinates of one panel's data, and keep what lies on the axes."""
        for name in (each for each in dimensions if each in self and each in data.dims):
            values = self.values(data[name]).values
            kept = _one_branch(data[name].values, values, "limits" not in self._entry(name))
            low, high = self._entry(name).get("limits", (-np.inf, np.inf))
            within = kept[(low <= values[kept]) & (values[kept] <= high)]
            kept = within if len(within) else kept
            coordinate = name, values[kept], {"title": self.title(name)}
            data = data.isel({name: kept}).assign_coords({name: coordinate})
        return data

    def for_export(self, dataset: xr.Dataset) -> xr.Dataset:
        """Add the labels and units as attributes, and each changed coordinate beside its own."""
        dataset = dataset.copy()
        for name in [each for each in dataset.variables if each in self]:
            described = {"long_name": self.label(name)}
            if unit := self.unit(name):
                described["units"] = unit
            if "value" not in self._entry(name):
                dataset[name].attrs = described
                continue
            key = re.sub(r"\W+", "_", self._entry(name).get("label", f"{name}_shown"))
            while key in dataset.variables:
                key += "_"
            values = self.values(dataset[name])
            dataset.coords[key] = values.dims, values.values, described
        return dataset

    def _entry(self, name: Hashable) -> dict[str, Any]:
        return self._entries.get(_key(name), {})


def with_unit(label: str, unit: str, is_in_decibels: bool = False) -> str:
    if is_in_decibels:
        unit = f"dB over 1 {unit}" if unit else "dB"
    return f"{label} ({unit})" if unit else label


def title_of(coordinate: xr.DataArray, default: str = "") -> str:
    """What to write along a coordinate that has passed `for_drawing`."""
    return coordinate.attrs.get("title") or default or short_name(coordinate.name)


def in_decibels(values: _Data, lowest: float) -> _Data:
    """10 log₁₀ of the values, with all that lie below `lowest`, or are negative, at that level."""
    return 10 * np.log10(values.clip(min=10 ** (lowest / 10)))  # type: ignore[return-value]


def decibel_range(values: np.ndarray, depth: float) -> tuple[float, float]:
    """The lowest and the highest level to draw."""
    positive = values[np.isfinite(values) & (values > 0)]
    top = 10 * np.log10(positive.max()) if positive.size else 0.0
    return top - depth, top


def _key(name: Hashable) -> str:
    return "t" if name == "time" else short_name(name)


def _one_branch(labels: np.ndarray, values: np.ndarray, stops_early: bool) -> np.ndarray:
    """The positions around the label 0 over which the values rise, or fall, throughout."""
    if values.dtype.kind not in "if" or len(values) < 2:
        return np.arange(len(values))
    with np.errstate(all="ignore"):
        steps = np.diff(values)
    if not len(usable := np.flatnonzero(np.isfinite(steps) & (steps != 0))):
        return np.arange(len(values))
    origin = usable[np.argmin(abs(labels[usable]))]
    stretch = steps / steps[origin]
    goes_on = np.isfinite(stretch) & (stretch > 0)
    if stops_early and not goes_on.all():
        goes_on &= stretch <= _MOST_STRETCH
    breaks = np.flatnonzero(~goes_on)
    first = max(breaks[breaks < origin], default=-1) + 1
    return np.arange(first, min(breaks[breaks > origin], default=len(steps)) + 1)
