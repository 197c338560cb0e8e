"""The strong error: a moment of the distance from the reference."""

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.orders.log_errors import log_errors
from snls.reductions.reading.description import error_norm
from snls.reductions.reading.samples import Samples
from snls.reductions.results import result, table_like
from snls.study.reduction_options import StrongError, options


@reduction
def strong_error(
    dataset: xr.Dataset, *, r: float = 1, at: str = "end", discount: bool = False
) -> xr.Dataset:
    """Compute the strong error (E‖u − u_ref‖^r)^(1/r), in the norm of the study's reference.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        r: The moment, any positive number.
        at: "end" for the last time, "max" for each path's largest error over every step, or
            "sup" for the largest of the moments at the saved times.
        discount: Weigh each error by exp(−K_F S_n). It needs "mass_integral" in `output.save`.

    Returns:
        By scheme and tau: `error`, its bootstrap interval `low` and `high`, `blown_up` and
        `samples`.

    Raises:
        InputError: If the study has no reference.

    Example:
        >>> errors = snls.reductions.strong_error(results, r=2)
        >>> errors["error"].sel(scheme="split").values.round(3)
        array([0.03 , 0.015, 0.007])
    """
    wanted, samples = options(StrongError, r=r, at=at, discount=discount), Samples(dataset)
    return result(
        samples, error_columns(samples, wanted), wanted.name, **error_attributes(dataset, wanted)
    )


def error_columns(samples: Samples, wanted: StrongError) -> xr.Dataset:
    """Return `error`, `low`, `high` and `blown_up`."""
    errors = log_errors(samples, wanted)
    low, high = np.exp(errors.bootstrap.interval(errors.resampled))
    table = table_like(errors.estimate, error=np.exp(errors.estimate.values), low=low, high=high)
    return table.assign(blown_up=errors.blown_up)


def error_attributes(dataset: xr.Dataset, wanted: StrongError) -> dict[str, float | str]:
    """Return the attributes that say which strong error a result is about."""
    given: dict[str, float | str] = {
        "r": wanted.r,
        "at": wanted.at,
        "discount": int(wanted.discount),
    }
    return {**given, "norm": error_norm(dataset)}
