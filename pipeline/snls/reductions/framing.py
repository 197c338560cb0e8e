"""What every reduction does before and after its own work."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec

import xarray as xr

from snls.reductions.reading.description import record_of
from snls.reductions.reading.own_times import case_by_case
from snls.reductions.reading.swept import is_parameter, public_names, with_full_keys
from snls.study.axes import axes_attribute

_Options = ParamSpec("_Options")
_Reduction = Callable[Concatenate[xr.Dataset, _Options], xr.Dataset]


def reduction(function: _Reduction[_Options]) -> _Reduction[_Options]:
    """As `across_cases`, and cases with times of their own are reduced one by one."""

    @functools.wraps(function)
    def reduce(dataset: xr.Dataset, *args: _Options.args, **options: _Options.kwargs) -> xr.Dataset:
        if not isinstance(dataset, xr.Dataset) or "is_saved" not in dataset:
            return function(dataset, *args, **options)
        return case_by_case(lambda piece: function(piece, *args, **options), dataset)

    return across_cases(reduce)  # type: ignore[arg-type]


def across_cases(function: _Reduction[_Options]) -> _Reduction[_Options]:
    """Let a reduction work with full keys. Its result gets the users' names, and their [axes]."""

    @functools.wraps(function)
    def reduce(dataset: xr.Dataset, *args: _Options.args, **options: _Options.kwargs) -> xr.Dataset:
        if isinstance(dataset, xr.Dataset):  # the reduction refuses anything else
            dataset = with_full_keys(dataset)
        result = function(dataset, *args, **options)
        for name in filter(is_parameter, result.coords):
            result[name].attrs["long_name"] = name
        result.attrs |= axes_attribute(record_of(dataset))
        return result.rename(public_names(result.variables))

    return reduce  # type: ignore[return-value]
