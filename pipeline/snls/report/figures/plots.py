"""A figure for each reduction. `snls.plot` offers these, and the report is drawn by them."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls.errors import InputError
from snls.reductions.reading.description import reference_of, sweeps_grids
from snls.reductions.reading.own_times import at_last_time
from snls.reductions.reading.swept import with_full_keys
from snls.reductions.requests import apply, apply_quietly
from snls.report.figures import over_paths, over_steps, over_time, power_laws, saved_variables
from snls.report.figures.panels import Sheet, Target
from snls.store.backends.files import Location
from snls.store.dataset import snapshot
from snls.study import reduction_options as kinds
from snls.study.axes import read_decibels
from snls.study.reduction_options import Request
from snls.study.values import blame

Results = xr.Dataset | Location | list[Location] | tuple[Location, ...]


def mass(results: Results, *, ax: Target = None) -> Axes:
    """Draw the mean mass over time beside the trace formula, at the largest and finest step.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.mass`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.mass(results).get_xlabel()
        'time'
    """
    return _draw(over_time.mass, kinds.Mass, results, ax, {}, ("tau", "time"))


def strong_error(
    results: Results,
    *,
    ax: Target = None,
    order: xr.Dataset | bool = True,
    along: str | None = None,
    **options: Any,
) -> Axes:
    """Draw the strong errors against the step size, or against the grid.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.strong_error`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        order: The orders for the legend: a result of `snls.reductions.order`, or False for none.
            True fits them over all steps, if `results` is not reduced yet.
        along: "tau" or "points". By default that of `order`, or else "tau". With a single
            step size, the errors are drawn against a swept key.
        **options: `r`, `at` and `discount`, as for `snls.reductions.strong_error`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.strong_error(results, r=2).get_ylabel()
        'final strong error, r = 2'
    """
    sheet, results = Sheet(ax), _opened(results)
    errors, orders = _reduced(kinds.StrongError, results, options, ("tau",)), None
    if isinstance(order, xr.Dataset):
        orders = _orders_of(errors, order)
    refines_grid = sweeps_grids(results) and "points" in reference_of(results)
    usual = (
        "points" if refines_grid and errors.sizes["tau"] == 1 and "points" in errors.dims else "tau"
    )
    along = along or (orders.attrs["along"] if orders else usual)
    if along not in ("tau", "points") or along not in errors.dims:
        raise InputError('expected "tau", or "points" with a sweep of problem.points', "along")
    if order is True and "reduction" not in results.attrs and errors.sizes[along] > 1:
        orders = _reduced(kinds.Order, results, options | {"along": along})
    if orders and orders.attrs["along"] != along:
        raise InputError(f"these orders are not along {along}", "order")
    with np.errstate(all="ignore"):
        return over_steps.errors(sheet, errors, orders, along)


def order(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw each scheme's fitted order with its interval, against the last swept key if any.

    `strong_error` and `weak_error` draw the errors that an order is fitted to.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.order`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `observable` for the weak order, and the others, as for `snls.reductions.order`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.order(results, max_tau="2^-5").get_ylabel()
        'fitted strong order'
    """
    return _draw(over_steps.orders, kinds.Order, results, ax, options)


def exceedance(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw the share of paths whose largest error reaches Cτ^δ.

    Up to four pairs of a scheme and a C give curves against τ. More give a map over τ and C.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.exceedance`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `delta` and `C`, as for `snls.reductions.exceedance`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.exceedance(results, delta=1, C=1).get_xlabel()
        'step size τ'
    """
    return _draw(
        over_paths.exceedance, kinds.Exceedance, results, ax, options, ("tau", "delta", "C")
    )


def pathwise(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw the spread of the paths' own orders, and in a second panel that of their constants.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.pathwise`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `delta` and `at`, as for `snls.reductions.pathwise`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.pathwise(results).get_xlabel()
        "each path's order"
    """
    return _draw(over_paths.pathwise, kinds.Pathwise, results, ax, options, ("quantile",))


def cost(results: Results, *, ax: Target = None) -> Axes:
    """Draw the mean final errors against the processor time that they took.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.cost`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.cost(results).get_xlabel()
        'processor time of all samples (s)'
    """
    return _draw(over_steps.costs, kinds.Cost, results, ax, {}, ("tau",))


def weak_error(
    results: Results, *, ax: Target = None, order: xr.Dataset | None = None, **options: Any
) -> Axes:
    """Draw the size of the bias against the step size.

    A hollow marker shows a bias that lies within its sampling error.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.weak_error`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        order: A result of `snls.reductions.order` for the same observable, for the legend. If it
            is along the points, so is the figure.
        **options: `observable`, as for `snls.reductions.weak_error`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.weak_error(results, observable="peak").get_ylabel()
        '|bias| of peak'
    """
    sheet, biases = Sheet(ax), _reduced(kinds.WeakError, _opened(results), options, ("tau",))
    orders = None if order is None else _orders_of(biases, order)
    with np.errstate(all="ignore"):
        return over_steps.biases(sheet, biases, orders)


def moments(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw E‖u‖ᵖ over time, at the largest step. One Axes gets the first norm and power.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.moments`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `p` and `norm`, as for `snls.reductions.moments`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.moments(results, p=2).get_xlabel()
        'time'
    """
    return _draw(over_time.moments, kinds.Moments, results, ax, options, ("tau", "time"))


def exponential_moment(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw E exp(μM) over time, at the largest step. One Axes gets the first μ.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.exponential_moment`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `mu`, as for `snls.reductions.exponential_moment`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.exponential_moment(results, mu=0.01).get_ylabel()
        'E exp(μM)'
    """
    return _draw(over_time.moments, kinds.ExponentialMoment, results, ax, options, ("tau", "time"))


def mean(
    results: Results, *, ax: Target = None, decibels: bool | float | None = None, **options: Any
) -> Axes:
    """Draw the mean of a saved variable.

    A number is drawn over time. A field is drawn at its last finite time: as a curve in 1-D, and
    else as a plane.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.mean`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        decibels: For a field or a spectrum: True, or how many to show below the peak. By default,
            as the study's [axes] say.
        **options: `observable`, as for `snls.reductions.mean`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.mean(results, observable="peak").get_xlabel()
        'time'
    """
    figure = partial(saved_variables.mean, decibels=_decibels(decibels))
    return _draw(figure, kinds.Mean, results, ax, options)


def statistic(
    results: Results, *, ax: Target = None, decibels: bool | float | None = None, **options: Any
) -> Axes:
    """Draw a formula in means, as `mean` draws a variable.

    A number over a window of time is drawn against the step size, or else against a swept key.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.statistic`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        decibels: For a field or a spectrum: True, or how many to show below the peak.
        **options: `of` and `over_time`, as for `snls.reductions.statistic`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.statistic(results, of="mean(peak^2) - mean(peak)^2").get_xlabel()
        'time'
    """
    figure = partial(saved_variables.statistic, decibels=_decibels(decibels))
    return _draw(figure, kinds.Statistic, results, ax, options)


def scaling(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw a statistic against a swept key in logarithms, with its power, at the finest step.

    Args:
        results: A store, its Dataset or a selection from it. The result of
            `snls.reductions.scaling` has no points, and gives a figure of the exponents alone.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `of`, `along`, `over_time` and `expected`, as for `snls.reductions.scaling`.

    Returns:
        The first Axes.

    Example:
        >>> swept = study.replace({"sweep": {"noise.alpha": [1, 2, 4]}, "ensemble.reference": None})
        >>> gained = snls.run(swept, "swept.zarr")
        >>> snls.plot.scaling(gained, of="mean(mass) - initial_mass", along="alpha").get_xlabel()
        'α'
    """
    if "reduction" in (results := _opened(results)).attrs:
        return _draw(power_laws.exponents, kinds.Scaling, results, ax, options)
    return scaling_of(results, _reduced(kinds.Scaling, results, options), ax)


def scaling_of(dataset: xr.Dataset, fits: xr.Dataset, ax: Target) -> Axes:
    """Draw a result of `scaling` with the points that it was fitted to."""
    given = {key: fits.attrs.get(key) for key in kinds.Statistic.model_fields}
    points = apply_quietly(dataset, kinds.options(kinds.Statistic, **given))
    points = at_last_time(_reduced(kinds.Statistic, points, {}))
    with np.errstate(all="ignore"):
        return power_laws.points_and_lines(Sheet(ax), points, _reduced(kinds.Scaling, fits, {}))


def histogram(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw each scheme's density of a number at the last time, at the largest and finest step.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.histogram`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `observable` and `bins`, as for `snls.reductions.histogram`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.histogram(results, observable="peak", bins=8).get_xlabel()
        'peak at t = 1'
    """
    return _draw(over_paths.histogram, kinds.Histogram, results, ax, options)


def probability(results: Results, *, ax: Target = None, **options: Any) -> Axes:
    """Draw the share of paths on which an event holds, over time.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.probability`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.
        **options: `event`, as for `snls.reductions.probability`.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.probability(results, event="peak > 1").get_xlabel()
        'time'
    """
    return _draw(saved_variables.proportion, kinds.Probability, results, ax, options)


def blowup(results: Results, *, ax: Target = None) -> Axes:
    """Draw the share of paths that have blown up, over time.

    Args:
        results: A store, its Dataset or a selection from it, or the result of
            `snls.reductions.blowup`.
        ax: An Axes, a list with one for each panel, or a Figure to fill. By default, a new figure.

    Returns:
        The first Axes.

    Example:
        >>> snls.plot.blowup(results).get_xlabel()
        'time'
    """
    return _draw(saved_variables.proportion, kinds.Blowup, results, ax, {}, ("tau",))


def function_for(kind: type[Request]) -> Callable[..., Axes] | None:
    """Return a reduction's own function above, or else the standard one, if it has a figure."""
    if own := globals().get(kind.function_name()):
        return own
    if not kind.plotted:
        return None

    def figure(sheet: Sheet, result: xr.Dataset) -> Axes:
        observable = result.attrs.get("observable")
        label = f"{kind.plotted} of {observable}" if observable else kind.plotted
        return saved_variables.standard(sheet, result, kind.plotted, label)

    def standard(results: Results, *, ax: Target = None, **options: Any) -> Axes:
        return _draw(figure, kind, results, ax, options)

    standard.__name__ = kind.function_name()
    standard.__doc__ = f"Draw `{kind.plotted}` of `snls.reductions.{kind.function_name()}`."
    return standard


def _draw(
    figure: Callable[[Sheet, xr.Dataset], Axes],
    kind: type[Request],
    results: Results,
    ax: Target,
    options: dict[str, Any],
    needs: tuple[str, ...] = (),
) -> Axes:
    sheet, result = Sheet(ax), _reduced(kind, _opened(results), options, needs)
    with np.errstate(all="ignore"):
        return figure(sheet, result)


def _decibels(given: bool | float | None) -> float | None:
    with blame("decibels"):
        return None if given is None else read_decibels(given)


def _opened(results: Results) -> xr.Dataset:
    if isinstance(results, xr.Dataset):
        return results
    if isinstance(results, str | os.PathLike | list | tuple):
        return snapshot(results)
    given = type(results).__name__
    raise InputError(f"expected a store, its Dataset or a reduction's result, not a {given}")


def _reduced(
    kind: type[Request], results: xr.Dataset, options: dict[str, Any], needs: tuple[str, ...] = ()
) -> xr.Dataset:
    """Reduce `results` unless they are, and give them the scheme and the dimensions in `needs`."""
    if (found := results.attrs.get("reduction")) is None:
        results = apply(results, kinds.options(kind, **options))
    elif found != kind.name:
        raise InputError(f"this is a result of {found}, not of {kind.name}")
    elif options:
        raise InputError("this is reduced already; give it to the reduction", next(iter(options)))

    result = with_full_keys(results)
    if "time" in needs and "time" not in result.coords and "time" in result.attrs:
        result = result.assign_coords(time=result.attrs["time"])
    if not kind.needs_reference:  # so it may be of a variable that the steps or schemes share
        if "tau" in result.coords:
            needs = ("tau", *needs)
        elif "scheme" not in result.coords:
            result = result.assign_coords(scheme="all schemes")
    # A dimension of which one value was selected comes back, with that value.
    for name in "scheme", *needs:
        if name not in result.coords or not result[name].size:
            raise InputError(f"the selection has no {name}; choose one, without drop=True")
        if name not in result.dims:
            result = result.expand_dims(name)
    return result


def _orders_of(errors: xr.Dataset, order: object) -> xr.Dataset:
    """Check that the orders given for a legend are strong or weak as these errors are."""
    if not isinstance(order, xr.Dataset):
        raise InputError("expected a result of snls.reductions.order", "order")
    orders = _reduced(kinds.Order, order, {})
    if orders.attrs.get("observable") != errors.attrs.get("observable"):
        raise InputError("these orders were fitted to other errors", "order")
    return orders
