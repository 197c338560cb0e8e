"""Convergence path by path."""

import numpy as np
import xarray as xr

from snls.reductions.orders.log_errors import log_errors, path_errors
from snls.reductions.orders.points import points_to_fit, selection_advice
from snls.reductions.orders.refinement import Steps
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result
from snls.reductions.statistics.estimators import quantiles, slope
from snls.study.reduction_options import Pathwise, StrongError, options

_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@sets_parameters_apart
def pathwise(dataset: xr.Dataset, *, delta: float = 0.5, at: str = "end") -> xr.Dataset:
    """By scheme and quantile: each path's own `order`, and its `constant` sup_τ error/τ^δ.

    Both use the step sizes that `order` would; `left_out` names the others.
    """
    wanted, samples = options(Pathwise, delta=delta, at=at), Samples(dataset)
    errors, tau = path_errors(samples, wanted.at), dataset["tau"]
    means = log_errors(samples, StrongError(at=wanted.at))
    steps = points_to_fit(samples, means, Steps(dataset), tau > 0, selection_advice)
    used = steps["is used"]

    def orders(slab: xr.DataArray) -> xr.DataArray:
        arguments = np.log(tau), np.log(slab), used
        return xr.apply_ufunc(slope, *arguments, input_core_dims=[["tau"]] * 3)

    def constants(slab: xr.DataArray) -> xr.DataArray:
        return (slab / tau**wanted.delta).where(used).max("tau")

    table = xr.Dataset()
    for name, combine in ("order", orders), ("constant", constants):
        found = samples.reduce(
            lambda rows: quantiles(rows, _LEVELS), errors, combine=combine, along="quantile"
        )
        table.update(found.rename(value=name, low=f"{name}_low", high=f"{name}_high"))
    table["constant_low"] = table["constant_low"].clip(0)
    table = table.assign_coords(quantile=_LEVELS).assign(left_out=steps["left out"])
    return result(samples, table, wanted.name, delta=wanted.delta, at=wanted.at)
