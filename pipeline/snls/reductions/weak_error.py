"""Weak errors."""

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.observed import averaged_names
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr, student_quantile
from snls.study.reduction_options import WeakError, options
from snls.study.text import unknown
from snls.study.validation.reduction_inputs import only_averaged


@sets_parameters_apart
def weak_error(dataset: xr.Dataset, *, observable: str = "mass") -> xr.Dataset:
    """By scheme and tau: the `bias` E[φ(u) − φ(u_ref)] at the last time, with `low` and `high`.

    Both terms come from one Brownian path, so most of their noise cancels. `resolved` is false
    where the interval still holds zero. The complex `u` gives its parts along `part`.
    """
    wanted, samples = options(WeakError, observable=observable), Samples(dataset)
    name, reference = wanted.observable, f"reference_{wanted.observable}"
    if name in averaged_names(dataset):
        raise InputError(only_averaged(name), "observable")
    known = [
        str(each)
        for each, values in dataset.data_vars.items()
        if f"reference_{each}" in dataset and "time" in values.coords and "_time" not in str(each)
    ]
    if known and reference not in dataset:
        raise InputError(unknown("or unsaved observable", name, known), "observable")

    def difference(values: xr.DataArray, of_reference: xr.DataArray) -> xr.DataArray:
        apart = (values - of_reference).where(np.isfinite(values + of_reference))
        if apart.dtype.kind == "c":
            parts = xr.concat([apart.real, apart.imag.where(apart.notnull())], "part")
            apart = parts.assign_coords(part=["real", "imag"]).transpose(..., "part")
        return apart.fillna(np.inf)

    arrays = samples.last(name), samples.last(reference)
    table = samples.reduce(mean_and_stderr, *arrays, combine=difference).rename(mean="bias")
    finite = np.isfinite(table["bias"])
    reach = (student_quantile(samples.count) * table["stderr"]).where(finite, 0)
    table = table.assign(low=table["bias"] - reach, high=table["bias"] + reach)
    table["resolved"] = finite & (abs(table["bias"]) > reach)
    if hidden := int((finite & ~table["resolved"]).sum()):
        samples.note(
            f"the sampling error hides the bias of {name} in {hidden} of {finite.size} cases "
            "(see `resolved`); four times the samples would halve it"
        )
    columns = ["bias", "stderr", "low", "high", "resolved", "blown_up"]
    return result(samples, table[columns], wanted.name, observable=name)
