"""The strong error: a moment of the distance from the reference."""

import numpy as np
import xarray as xr

from snls.reductions.orders.log_errors import log_errors
from snls.reductions.reading.description import error_norm
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result, table_like
from snls.study.reduction_options import StrongError, options


@sets_parameters_apart
def strong_error(
    dataset: xr.Dataset, *, r: float = 1, at: str = "end", discount: bool = False
) -> xr.Dataset:
    """By scheme and tau: `error` = (E‖u − u_ref‖^r)^(1/r), `low`, `high`, `blown_up`, `samples`.

    `at` is "end" (the last time), "max" (each path's largest error over every step) or "sup" (the
    largest moment over the saved times). `discount` weighs each error by exp(−K_F S_n).
    """
    wanted, samples = options(StrongError, r=r, at=at, discount=discount), Samples(dataset)
    return result(
        samples, error_columns(samples, wanted), wanted.name, **error_attributes(dataset, wanted)
    )


def error_columns(samples: Samples, wanted: StrongError) -> xr.Dataset:
    errors = log_errors(samples, wanted)
    low, high = np.exp(errors.bootstrap.interval(errors.resampled))
    table = table_like(errors.estimate, error=np.exp(errors.estimate.values), low=low, high=high)
    return table.assign(blown_up=errors.blown_up)


def error_attributes(dataset: xr.Dataset, wanted: StrongError) -> dict[str, float | str]:
    given: dict[str, float | str] = {
        "r": wanted.r,
        "at": wanted.at,
        "discount": int(wanted.discount),
    }
    return {**given, "norm": error_norm(dataset)}
