"""Convergence path by path."""

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.orders.faults import strong_faults
from snls.reductions.orders.log_errors import log_errors, path_errors
from snls.reductions.orders.points import check_two_points, points_to_fit, selection_advice
from snls.reductions.orders.refinement import Steps
from snls.reductions.reading.samples import Samples
from snls.reductions.results import result
from snls.reductions.statistics.estimators import quantiles, slope
from snls.study.reduction_options import Pathwise, StrongError, options

_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@reduction
def pathwise(dataset: xr.Dataset, *, delta: float = 0.5, at: str = "end") -> xr.Dataset:
    """Fit each path's own order, and find its constant sup_τ error/τ^δ.

    Both use the step sizes that `order` would, and come with its warnings.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        delta: The exponent δ in the constant.
        at: "end" for the error at the last time, or "max" for the largest over every step.

    Returns:
        By scheme and quantile (0.05, 0.25, 0.5, 0.75, 0.95): `order` and `constant`, each with
        `_low` and `_high`, the steps that are `left_out`, and `samples`.

    Raises:
        InputError: If the study has no reference, or only one step size.

    Example:
        >>> paths = snls.reductions.pathwise(results)
        >>> paths["order"].sel(quantile=0.5).values.round(1)
        array([1., 1.])
    """
    wanted, samples = options(Pathwise, delta=delta, at=at), Samples(dataset)
    errors, tau = path_errors(samples, wanted.at), dataset["tau"]
    means = log_errors(samples, StrongError(at=wanted.at))
    along, every_step = Steps(dataset), tau > 0
    check_two_points(along, every_step)
    flags = strong_faults(samples, means)
    steps = points_to_fit(samples, means, flags, along, every_step, selection_advice)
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
