"""Why an error is unfit for an order, as flags for each scheme, case and point.

The flags' names hold spaces, which those of swept parameters can't.
"""

import numpy as np
import xarray as xr

from snls.reductions.orders.log_errors import LogErrors
from snls.reductions.orders.refinement import reference_step
from snls.reductions.orders.scale import largest_mass, scale_of
from snls.reductions.reading.description import error_norm
from snls.reductions.reading.left_domain import LEFT_DOMAIN, ended_shares
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics.estimators import mean_and_stderr

# Against the solution's own norm. Beyond the first, paths are on their way to overflow.
_DIVERGED, _ROUNDING = 10, 1e-13
_ROUNDING_PER_STEP = 1e-15

BLEW_UP = "paths blew up"
BLOWING_UP = f"paths are blowing up (the error is over {_DIVERGED} times the solution)"
NOT_FINITE = "the observable is not finite on some paths"
VANISHED = "the error is zero to rounding"
HIDDEN = "the bias can't be told from 0 with these samples"
# A point with one of these is left out of the fit, and the first that it has is the reason given.
REASONS_TO_LEAVE_OUT = BLEW_UP, LEFT_DOMAIN, BLOWING_UP, NOT_FINITE, VANISHED, HIDDEN
# These leave a point in the fit, or take it out only beside other points.
TOO_LARGE, NEAR_ROUNDING, IS_NEGATIVE = "too large", "near rounding", "is negative"


def accumulated_rounding(samples: Samples, factor: float = 1) -> xr.DataArray:
    """Return the relative error that rounding may reach over all of the reference's steps."""
    steps = samples.last_time / reference_step(samples.dataset)
    return factor * _ROUNDING + _ROUNDING_PER_STEP * steps.fillna(0)


def strong_faults(samples: Samples, errors: LogErrors) -> xr.Dataset:
    """Flag the strong errors by comparing them with the size of the solution."""
    error, scale = xr.apply_ufunc(np.exp, errors.estimate), scale_of(samples)
    ended = errors.blown_up > 0
    blew_up, left_domain = ended, xr.zeros_like(ended)
    if (shares := ended_shares(samples, True, samples.last_time)) is not None:
        blew_up, left_domain = ended & (shares["blown_up"] > 0), shares["left_domain"] > 0
    diverged = error > _DIVERGED * scale.solution
    if error_norm(samples.dataset) != "l2" and "mass" in samples.dataset:
        # The scale of a Sobolev norm may be only a loose bound, so the mass is asked too.
        masses = samples.reduce(mean_and_stderr, samples.last("mass"))["mean"]
        diverged = diverged | (masses > _DIVERGED**2 * largest_mass(samples))
    flags = {
        BLEW_UP: blew_up,
        LEFT_DOMAIN: left_domain,
        BLOWING_UP: ~ended & diverged,
        VANISHED: (error == 0) | (error < _ROUNDING * scale.roughest),
        TOO_LARGE: error > scale.solution,
        NEAR_ROUNDING: error < accumulated_rounding(samples, 10) * scale.roughest,
    }
    return xr.Dataset(flags)
