"""The saved variable that a reduction is asked about."""

from collections.abc import Container
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.description import record_of
from snls.reductions.reading.samples import Samples, loaded
from snls.study.names import STATISTICS
from snls.study.parameters import values_of_parameters
from snls.study.text import unknown
from snls.study.validation.reduction_inputs import not_a_number, only_averaged
from snls.study.variables import FIELD_DIMENSIONS, GROUP_SIZES, SAMPLE_GROUP


def averaged_names(dataset: xr.Dataset) -> list[str]:
    """List the variables of which the store keeps statistics, and no single path's values."""
    if "averaged_samples" not in dataset:
        return []
    stems = [str(name).removesuffix("_kurtosis") for name in dataset.data_vars]
    return [
        stem
        for stem in stems
        if stem not in dataset and all(f"{stem}_{kind}" in dataset for kind in STATISTICS)
    ]


def has_groups(dataset: xr.Dataset) -> bool:
    """Whether averaged variables come in groups. A user's variable may only be named like one."""
    return GROUP_SIZES in dataset and dataset[GROUP_SIZES].dims == (SAMPLE_GROUP,)


def averaged_samples(dataset: xr.Dataset, name: str) -> Samples:
    """Return the samples that are in the store's averages, which are its first ones."""
    count, numbers = int(loaded(dataset["averaged_samples"])), np.atleast_1d(dataset["sample"])
    size = record_of(dataset).get("ensemble", {}).get("samples", max(count, numbers.size))
    if not np.array_equal(numbers, np.arange(size)):
        reason = f"the store keeps only the average of {name} over all its samples"
        raise InputError(f"{reason}, so they can't be selected", "sample")
    if not count:
        raise InputError(f"no sample is in the average of {name} yet")
    # The average vouches for them, even if `done` was read a moment before it.
    first = dataset.drop_vars("done", errors="ignore")
    return Samples(first.isel(sample=slice(count), missing_dims="ignore"))


def sampled_names(dataset: xr.Dataset) -> list[str]:
    """List the variables that have a value for each path."""
    statistics = {f"{stem}_{kind}" for stem in averaged_names(dataset) for kind in STATISTICS}
    if has_groups(dataset):
        statistics |= {str(name) for name, each in dataset.items() if SAMPLE_GROUP in each.dims}
    names = [str(name) for name, each in dataset.data_vars.items() if "sample" in each.coords]
    return [name for name in names if name not in {"done", "averaged_samples", *statistics}]


def observed(dataset: xr.Dataset, name: str, key: str = "observable") -> xr.DataArray:
    """Return a variable's values by path, or refuse in the name of the option `key`."""
    if name in averaged_names(dataset):
        raise InputError(only_averaged(name), key)
    if name not in sampled_names(dataset):
        known = [*sampled_names(dataset), *averaged_names(dataset)]
        raise InputError(unknown("or unsaved variable", name, known), key)
    return dataset[name]


def observed_number(dataset: xr.Dataset, name: str, key: str = "observable") -> xr.DataArray:
    """Like `observed`, but refuse a field, unless just one point of it is selected."""
    values = observed(dataset, name, key)
    if any(values.sizes.get(dimension, 1) > 1 for dimension in FIELD_DIMENSIONS):
        raise InputError(f"{not_a_number(name)}, or select one point of it", key)
    return values


def parameters_of(
    dataset: xr.Dataset, names: Container[str] | None = None
) -> dict[str, float | xr.DataArray]:
    """Return the study's parameters. A swept one, or one that follows from it, is an array.

    With `names`, only those among them.
    """
    parameters = dict(record_of(dataset).get("parameters", {}))
    for coordinate in dataset.coords.values():
        table, _, name = coordinate.attrs.get("long_name", "").partition(".")
        if table == "parameters":
            parameters[name] = coordinate

    def value_of(name: str, *values: Any) -> float:
        return values_of_parameters(dict(zip(parameters, values, strict=True)))[name]

    return {
        name: xr.apply_ufunc(
            np.vectorize(partial(value_of, name), otypes=[float]), *parameters.values()
        )
        if isinstance(given, str)
        else given
        for name, given in parameters.items()
        if names is None or name in names
    }


def in_parts(values: xr.DataArray) -> xr.DataArray:
    """Real values, +inf wherever they are not finite. Complex ones gain the dimension `part`."""
    finite = np.isfinite(values.values)
    if values.dtype.kind != "c":
        return values.copy(data=np.where(finite, values.values, np.inf))
    parts = np.stack([values.values.real, values.values.imag], axis=-1)
    parts[~finite] = np.inf
    both = xr.DataArray(parts, values.coords, (*values.dims, "part"))
    return both.assign_coords(part=["real", "imag"])


def coupled(samples: Samples, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Return an observable at the last time, and the reference's on the same Brownian paths."""
    dataset = samples.dataset
    if name in averaged_names(dataset):
        raise InputError(only_averaged(name), "observable")
    known = [
        str(each)
        for each, values in dataset.data_vars.items()
        if f"reference_{each}" in dataset and "time" in values.coords and "_time" not in str(each)
    ]
    if known and f"reference_{name}" not in dataset:
        raise InputError(unknown("or unsaved observable", name, known), "observable")
    return samples.last(name), samples.last(f"reference_{name}")


def difference(values: xr.DataArray, of_reference: xr.DataArray) -> xr.DataArray:
    """Subtract the reference's values, with +inf where either is not finite."""
    return in_parts(values - of_reference)
