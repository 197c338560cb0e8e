"""Which of a store's paths the user means."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.description import has_built_in
from snls.study.labels import find_label
from snls.study.text import plain_name, shortened, unknown
from snls.study.values import blame, listed, whole_number

_NUMBERS_AT_ONCE = 2**22


def choose_path(
    dataset: xr.Dataset, swept: list[str], sample: int | str, wanted: Mapping[str, Any]
) -> dict[str, int]:
    """Return the path's index along each swept dimension, `scheme`, `tau` and `sample`."""
    allowed = {name: list(range(dataset.sizes[name])) for name in (*swept, "scheme", "tau")}
    for name, values in wanted.items():
        if name not in allowed:
            raise InputError(unknown("dimension", name, allowed), "sel")
        with blame(name):
            allowed[name] = sorted({_index(dataset[name], value) for value in listed(values)})
            if not allowed[name]:
                raise InputError("needs at least one value")
    if isinstance(sample, str) and plain_name(sample) == "worst":
        return _worst(dataset, allowed)
    place = {name: indices[-1 if name == "tau" else 0] for name, indices in allowed.items()}
    return place | {"sample": _done_sample(dataset["done"].values, sample)}


def _index(coordinate: xr.DataArray, value: Any) -> int:
    labels = coordinate.values.tolist()
    if isinstance(value, np.ndarray | xr.DataArray):
        value = value.item()
    if value in labels:
        return int(labels.index(value))
    if isinstance(value, Fraction):
        value = float(value)
    return find_label(str(coordinate.name), coordinate.values, str(value))


def _done_sample(done: np.ndarray, sample: int | str) -> int:
    try:
        number = whole_number(sample, 0, len(done) - 1)
    except InputError:
        reason = f'expected "worst" or a number from 0 to {len(done) - 1}, not {shortened(sample)}'
        raise InputError(reason, "sample") from None
    if not done[number]:
        raise InputError(f"{number} is not done yet, so nothing can check its replay", "sample")
    return number


def _worst(dataset: xr.Dataset, allowed: dict[str, list[int]]) -> dict[str, int]:
    """Find the path with the largest error over all steps. One that blew up has +inf."""
    if "max_error" not in dataset:
        reason = "the worst has the largest error, and this study has no reference; give a number"
        raise InputError(reason, "sample")
    done = np.flatnonzero(dataset["done"].values)
    if not len(done):
        raise InputError("no sample is done yet", "sample")
    errors = dataset["max_error"]
    last = (
        dataset["last_time"].compute() if has_built_in(dataset, "last_time") else errors["time"][-1]
    )
    count = max(1, _NUMBERS_AT_ONCE * errors.sizes["sample"] // errors.size)
    largest = -math.inf
    place: dict[str, int] = {}
    for start in range(0, len(done), count):
        among = allowed | {"sample": done[start : start + count].tolist()}
        part = errors.sel(time=last).isel(among).transpose(*among).values
        where = np.unravel_index(np.argmax(part), part.shape)
        if part[where] > largest or not place:
            largest = part[where]
            place = {name: among[name][index] for name, index in zip(among, where, strict=True)}
    return place
