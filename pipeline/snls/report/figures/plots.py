"""A figure for each reduction. `snls.plot` offers these, and the report is drawn by them."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls import reductions
from snls.errors import InputError
from snls.reductions.reading.swept import with_full_keys
from snls.reductions.requests import apply
from snls.report.figures import over_paths, over_steps, over_time, saved_variables
from snls.report.figures.panels import Sheet, Target
from snls.store.backends.files import Location
from snls.store.dataset import snapshot
from snls.study import reduction_options

Results = xr.Dataset | Location | list[Location] | tuple[Location, ...]
# The dimensions that a figure needs, beside the scheme.
_NEEDS = {
    "mass": ("tau", "time"),
    "moments": ("tau", "time"),
    "exponential-moment": ("tau", "time"),
    "exceedance": ("tau", "delta", "C"),
    "order": (),
    "pathwise": ("quantile",),
}


def mass(results: Results, *, ax: Target = None) -> Axes:
    """The mean mass over time beside the trace formula, at the largest and the finest step."""
    return _draw(over_time.mass, "mass", results, ax, {})


def strong_error(
    results: Results,
    *,
    ax: Target = None,
    order: xr.Dataset | bool = True,
    along: str | None = None,
    **options: Any,
) -> Axes:
    """Errors against the step size, or with along="points" against the grid.

    The legend gives the fitted orders: those of `order`, if it is a result of that reduction.
    If it is True and `results` is a store, they are fitted over all steps.
    """
    sheet, results = Sheet(ax), _opened(results)
    errors, orders = _reduced("strong-error", results, options), None
    if isinstance(order, xr.Dataset):
        orders = _reduced("order", order, {})
    along = along or (orders.attrs["along"] if orders else "tau")
    if along not in ("tau", "points") or along not in errors.dims:
        raise InputError('expected "tau", or "points" with a sweep of problem.points', "along")
    if order is True and "reduction" not in results.attrs and errors.sizes[along] > 1:
        orders = _complete(reductions.order(results, along=along, **options), ())
    if orders and orders.attrs["along"] != along:
        raise InputError(f"these orders are not along {along}", "order")
    with np.errstate(all="ignore"):
        return over_steps.errors(sheet, errors, orders, along)


def order(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Each scheme's fitted order with its interval, against the last swept key if there is one."""
    return _draw(over_steps.orders, "order", results, ax, options)


def exceedance(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Curves against τ for up to four pairs of a scheme and a C; for more, a map over τ and C."""
    return _draw(over_paths.exceedance, "exceedance", results, ax, options)


def pathwise(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """The spread of each path's own order, and in a second panel that of its constant."""
    return _draw(over_paths.pathwise, "pathwise", results, ax, options)


def cost(results: Results, *, ax: Target = None) -> Axes:
    """Errors against the time that they took."""
    return _draw(over_steps.costs, "cost", results, ax, {})


def weak_error(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """The size of the bias against the step size."""
    return _draw(over_steps.biases, "weak-error", results, ax, options)


def moments(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Over time, at the largest step. One Axes gets the first norm and power."""
    return _draw(over_time.moments, "moments", results, ax, options)


def exponential_moment(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Over time, at the largest step. One Axes gets the first μ."""
    return _draw(over_time.moments, "exponential-moment", results, ax, options)


def mean(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """A number over time. A field at its last finite time: a curve in 1-D, else a plane."""
    return _draw(saved_variables.mean, "mean", results, ax, options)


def histogram(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Each scheme's density at the last time, at the largest and the finest step."""
    return _draw(over_paths.histogram, "histogram", results, ax, options)


def probability(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """The share of paths on which the `event` holds, over time."""
    return _draw(saved_variables.proportion, "probability", results, ax, options)


def blowup(results: Results, *, ax: Target = None) -> Axes:
    """The share of paths that have blown up, over time."""
    return _draw(saved_variables.proportion, "blowup", results, ax, {})


def _draw(
    figure: Callable[[Sheet, xr.Dataset], Axes],
    name: str,
    results: Results,
    ax: Target,
    options: dict[str, Any],
) -> Axes:
    sheet, result = Sheet(ax), _reduced(name, _opened(results), options)
    with np.errstate(all="ignore"):
        return figure(sheet, result)


def _opened(results: Results) -> xr.Dataset:
    if isinstance(results, xr.Dataset):
        return results
    if isinstance(results, str | os.PathLike | list | tuple):
        return snapshot(results)
    given = type(results).__name__
    raise InputError(f"expected a store, its Dataset or a reduction's result, not a {given}")


def _reduced(name: str, results: xr.Dataset, options: dict[str, Any]) -> xr.Dataset:
    if (found := results.attrs.get("reduction")) is None:
        results = apply(
            results, reduction_options.options(reduction_options.request_type(name), **options)
        )
    elif found != name:
        raise InputError(f"this is a result of {found}, not of {name}")
    elif options:
        raise InputError("this is reduced already; give it to the reduction", next(iter(options)))
    return _complete(results, _NEEDS.get(name, ("tau",)))


def _complete(result: xr.Dataset, needs: tuple[str, ...]) -> xr.Dataset:
    """A dimension of which one value was selected comes back, with that value."""
    result = with_full_keys(result)
    if "time" in needs and "time" not in result.coords and "time" in result.attrs:
        result = result.assign_coords(time=result.attrs["time"])
    for name in "scheme", *needs:
        if name not in result.coords or not result[name].size:
            raise InputError(f"the selection has no {name}; choose one, without drop=True")
        if name not in result.dims:
            result = result.expand_dims(name)
    return result
