"""The order of convergence, in time or in space."""

from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.framing import reduction
from snls.reductions.orders.faults import strong_faults
from snls.reductions.orders.log_biases import log_biases
from snls.reductions.orders.log_errors import LogErrors, log_errors
from snls.reductions.orders.points import bounds_advice, check_two_points, points_to_fit
from snls.reductions.orders.refinement import Grids, Steps, refinement
from snls.reductions.reading.description import record_of, reference_of
from snls.reductions.reading.samples import Samples
from snls.reductions.results import result, table_like
from snls.reductions.statistics.estimators import slope
from snls.reductions.strong_error import error_attributes
from snls.study.reduction_options import Order, StrongError, options


@reduction
def order(
    dataset: xr.Dataset,
    *,
    r: float = 1,
    at: str = "end",
    discount: bool = False,
    min_tau: float | str | None = None,
    max_tau: float | str | None = None,
    along: str = "tau",
    min_points: float | None = None,
    max_points: float | None = None,
    observable: str | None = None,
) -> xr.Dataset:
    """Fit the order p in error ∝ τ^p, by least squares on the logarithms.

    The error is that of `strong_error`. With an `observable` f it is the weak error
    |E f(u) − E f(u_ref)| at the last time, on shared paths. The interval resamples whole samples.

    A point is left out, with a warning, if paths ended there or the error is zero to rounding. So
    is a weak error that can't be told from 0, or that comes before a change of sign. A bend, or a
    reference that is too close, gets a warning too.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        r: The moment of the strong error.
        at: "end", "max" or "sup", as for `strong_error`.
        discount: As for `strong_error`.
        min_tau: The finest step to use, as a number or as in "2^-8".
        max_tau: The largest step to use.
        along: "tau", or "points" for p in error ∝ N^−p. That needs a sweep of `problem.points`,
            and a reference on a finer grid.
        min_points: The coarsest grid to use.
        max_points: The finest grid to use.
        observable: A saved number, for its weak order. It excludes `r`, `at` and `discount`.

    Returns:
        By scheme, and by tau if along the points: `order`, `low`, `high`, the number of `steps` in
        the fit, and `samples`. The order is NaN if fewer than two remain. As text, `left_out` names
        the other points, `doubtful` those in the fit that a warning advises against, and `slopes`
        lists the slope from each point to the next finer one.

    Raises:
        InputError: If the study has no reference, or fewer than two points are chosen.

    Example:
        >>> snls.reductions.order(results)["order"].values.round(1)
        array([1., 1.])
        >>> weak = snls.reductions.order(results, observable="peak")
        >>> weak["steps"].values  # 40 samples can't tell these biases from 0, and it warns
        array([0, 0])
    """
    bounds: dict[str, Any] = {"min_tau": min_tau, "max_tau": max_tau}
    bounds |= {"min_points": min_points, "max_points": max_points}
    wanted = options(
        Order, r=r, at=at, discount=discount, along=along, observable=observable, **bounds
    )
    samples = Samples(dataset)
    if record_of(dataset) and not reference_of(dataset):
        raise InputError("an order needs an ensemble.reference in the study")
    if (narrowed := _across(dataset, wanted)) is not dataset:
        samples = Samples(narrowed)
    refined = refinement(narrowed, wanted.along)
    chosen = refined.within(*wanted.bounds(refined.name))
    check_two_points(refined, chosen)
    errors, flags = _errors_to_fit(samples, wanted)
    points = points_to_fit(samples, errors, flags, refined, chosen, bounds_advice)

    axis, x = errors.estimate.get_axis_num(refined.name), np.log(refined.spacings)
    y = np.moveaxis(errors.estimate.values, axis, -1)
    used = np.moveaxis(points["is used"].values, axis, -1)
    resampled = slope(x, np.moveaxis(errors.resampled, axis, -1), used[..., None, :])
    low, high = errors.bootstrap.interval(resampled)
    template = points["left out"]
    table = table_like(template, order=slope(x, y, used), low=low, high=high, steps=used.sum(-1))
    table = table.assign(left_out=template)
    slopes = _neighbour_slopes(x, np.where(used, y, np.nan), chosen.values)
    table["slopes"] = template.copy(data=slopes)
    table["doubtful"] = points["in doubt"]
    limits = {key: float(value) for key, value in wanted if key in bounds and value}
    described: dict[str, Any] = {"observable": wanted.observable}
    if wanted.observable is None:
        described = error_attributes(dataset, wanted)
    return result(samples, table, wanted.name, **described, **limits, along=wanted.along)


def _errors_to_fit(samples: Samples, wanted: Order) -> tuple[LogErrors, xr.Dataset]:
    """Return the logarithms of the strong or the weak errors, and the flags of their faults."""
    if wanted.observable is not None:
        return log_biases(samples, wanted.observable, wanted.along)
    errors = plain = log_errors(samples, wanted)
    if wanted.discount:  # it makes errors tiny, so the plain ones are compared with the solution
        plain = log_errors(samples, StrongError(r=wanted.r, at=wanted.at))
    return errors, strong_faults(samples, plain)


def _across(dataset: xr.Dataset, wanted: Order) -> xr.Dataset:
    """Apply the bounds on the dimension that the order is not taken along, as a selection."""
    name = "points" if wanted.along == "tau" else "tau"
    if not any(bounds := wanted.bounds(name)):
        return dataset
    inside = (Grids if name == "points" else Steps)(dataset).within(*bounds)
    if not inside.any():
        raise InputError(f"no value lies between min_{name} and max_{name}", name)
    return dataset.isel({name: inside.values}) if inside.ndim else dataset


def _neighbour_slopes(x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """List the slopes between neighbours as text, so that each scheme keeps one row."""
    coarse_to_fine = [index for index in np.argsort(-x) if chosen[index]]
    with np.errstate(all="ignore"):
        slopes = np.diff(y[..., coarse_to_fine]) / np.diff(x[coarse_to_fine])
    rows = slopes.reshape(-1, slopes.shape[-1])
    texts = [", ".join(f"{value:.3f}" for value in row) for row in rows]
    return np.array(texts, object).reshape(slopes.shape[:-1])
