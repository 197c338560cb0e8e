"""The size of the weak error, with its resamples, and the points at which it says nothing."""

import numpy as np
import xarray as xr

from snls.reductions.orders import faults
from snls.reductions.orders.log_errors import LogErrors, log_errors
from snls.reductions.orders.scale import largest_mass
from snls.reductions.reading.description import is_random
from snls.reductions.reading.left_domain import LEFT_DOMAIN
from snls.reductions.reading.observed import coupled, difference, observed_number
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics.estimators import Bootstrap, mean_and_stderr, student_quantile
from snls.study.reduction_options import StrongError

# A bias counts only if chance would reach it this rarely, on each side. At 95%, one curve of pure
# noise in twenty would be fitted, and resamples near zero would make the logarithm wild.
_CHANCE = 1e-4
# An observable that never comes this close to the reference's may be a zero left by cancellation.
_AGREEMENT = 0.1


def log_biases(samples: Samples, name: str, along: str) -> tuple[LogErrors, xr.Dataset]:
    """Return log |E[f(u) − f(u_ref)]| for the observable `name`, and the flags of `faults`."""
    values, of_reference = coupled(samples, name)
    observed_number(samples.dataset, name)
    bootstrap = Bootstrap(samples.count)

    def statistic(rows: np.ndarray) -> dict[str, np.ndarray]:
        sums = bootstrap.group_sums(np.where(np.isfinite(rows), rows, 0))
        return mean_and_stderr(rows) | {"sums": sums, "distance": np.abs(rows).mean(-1)}

    found = samples.reduce(statistic, values, of_reference, combine=difference, along="group")
    size, tiny = abs(found["mean"]), np.finfo(float).tiny
    resampled = np.concatenate(list(bootstrap.means(found["sums"].values)), axis=-1)
    errors = LogErrors(
        estimate=xr.apply_ufunc(np.log, size.clip(tiny)),
        resampled=np.log(np.maximum(abs(resampled), tiny)),
        blown_up=found["blown_up"],
        bootstrap=bootstrap,
    )

    rounding = _rounding(samples, of_reference, found["distance"], along)
    flags = {
        faults.NOT_FINITE: ~np.isfinite(size),
        faults.VANISHED: size <= rounding,
        faults.HIDDEN: size <= _reach_of_chance(samples, found["stderr"]),
        faults.NEAR_ROUNDING: size < 10 * rounding,
        faults.IS_NEGATIVE: found["mean"] < 0,
    }
    if "error" in samples.dataset:  # a bounded observable doesn't show that a path is blowing up
        strong = faults.strong_faults(samples, log_errors(samples, StrongError()))
        flags |= {each: strong[each] for each in (faults.BLEW_UP, LEFT_DOMAIN, faults.BLOWING_UP)}
    return errors, xr.Dataset(flags)


def _reach_of_chance(samples: Samples, stderr: xr.DataArray) -> xr.DataArray | float:
    """Return the largest bias that the sampling error alone could show."""
    if samples.count > 1:
        return student_quantile(samples.count, _CHANCE) * stderr
    return np.inf if is_random(samples.dataset) else 0.0


def _rounding(
    samples: Samples, of_reference: xr.DataArray, distance: xr.DataArray, along: str
) -> xr.DataArray:
    """Return the largest bias that rounding alone could show.

    It is in proportion to the observable. But the momentum of a symmetric solution is itself only
    rounding, of terms about as large as the mass, so there the mass sets the scale.
    """
    scale = samples.reduce(mean_and_stderr, of_reference, combine=abs)["mean"]
    is_cancelled = (distance > _AGREEMENT * scale).where(distance > 0, True).all(along)
    scale = xr.where(is_cancelled, np.fmax(scale, largest_mass(samples)), scale)
    return faults.accumulated_rounding(samples) * scale
