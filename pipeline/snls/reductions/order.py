"""The order of convergence, in time or in space."""

from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.orders.log_errors import log_errors
from snls.reductions.orders.points import bounds_advice, points_to_fit
from snls.reductions.orders.refinement import Grids, Steps, refinement
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result, table_like
from snls.reductions.statistics.estimators import slope
from snls.reductions.strong_error import error_attributes
from snls.study.reduction_options import Order, StrongError, options


@sets_parameters_apart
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
) -> xr.Dataset:
    """By scheme: the `order` of `strong_error` against tau, with `low` and `high`.

    With along="points" it is the order in space, by scheme and tau. `steps` counts the points in
    the fit, and `left_out` names those where paths ended or the error vanished. With fewer than
    two the order is NaN. `slopes` lists the slope from each point to the next finer one, and
    `doubtful` names the points in the fit that a warning advises against.
    """
    bounds: dict[str, Any] = {"min_tau": min_tau, "max_tau": max_tau}
    bounds |= {"min_points": min_points, "max_points": max_points}
    wanted = options(Order, r=r, at=at, discount=discount, along=along, **bounds)
    samples = Samples(dataset)
    if (narrowed := _across(dataset, wanted)) is not dataset:
        samples = Samples(narrowed)
    errors, refined = log_errors(samples, wanted), refinement(narrowed, wanted.along)
    chosen = refined.within(*wanted.bounds(refined.name))
    plain = log_errors(samples, StrongError(r=r, at=at)) if wanted.discount else None
    points = points_to_fit(samples, errors, refined, chosen, bounds_advice, plain)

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
    described = error_attributes(dataset, wanted) | limits | {"along": wanted.along}
    return result(samples, table, wanted.name, **described)


def _across(dataset: xr.Dataset, wanted: Order) -> xr.Dataset:
    """Bounds on the dimension that the order is not taken along select from it."""
    name = "points" if wanted.along == "tau" else "tau"
    if not any(bounds := wanted.bounds(name)):
        return dataset
    inside = (Grids if name == "points" else Steps)(dataset).within(*bounds)
    if not inside.any():
        raise InputError(f"no value lies between min_{name} and max_{name}", name)
    return dataset.isel({name: inside.values}) if inside.ndim else dataset


def _neighbour_slopes(x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """As text, so that a result keeps one row for each scheme."""
    coarse_to_fine = [index for index in np.argsort(-x) if chosen[index]]
    with np.errstate(all="ignore"):
        slopes = np.diff(y[..., coarse_to_fine]) / np.diff(x[coarse_to_fine])
    rows = slopes.reshape(-1, slopes.shape[-1])
    texts = [", ".join(f"{value:.3f}" for value in row) for row in rows]
    return np.array(texts, object).reshape(slopes.shape[:-1])
