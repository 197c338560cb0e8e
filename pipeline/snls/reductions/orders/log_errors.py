"""The logarithm of the strong error, with its bootstrap resamples."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.statistics.estimators import Bootstrap
from snls.study.reduction_options import StrongError


class LogErrors(NamedTuple):
    """The logarithms of errors, by scheme, tau and swept key."""

    estimate: xr.DataArray
    resampled: np.ndarray  # with one more axis
    blown_up: xr.DataArray
    bootstrap: Bootstrap


def path_errors(samples: Samples, at: str) -> xr.DataArray:
    if at == "sup":
        return samples["error"]
    return samples.last("max_error" if at == "max" else "error")


def log_errors(samples: Samples, wanted: StrongError) -> LogErrors:
    """Return log (E error^r)^(1/r)."""
    arrays, bootstrap, r = [path_errors(samples, wanted.at)], Bootstrap(samples.count), wanted.r
    if wanted.discount:
        rate = loaded(samples["lipschitz_constant"])
        if np.isinf(rate).any():
            raise InputError("is not supported with a local term, which has no K_F", "discount")
        read = samples.__getitem__ if wanted.at == "sup" else samples.last
        arrays += [read("mass_integral"), read("reference_mass_integral")]

    def logarithm(error: xr.DataArray, *integrals: xr.DataArray) -> xr.DataArray:
        logs = xr.apply_ufunc(np.log, error)
        return (logs - rate * sum(integrals)).fillna(np.inf) if integrals else logs

    def statistic(logs: np.ndarray) -> dict[str, np.ndarray]:
        # Relative to the largest, so that no power overflows. A blow-up stays in `top` alone.
        top = logs.max(-1)
        powers = np.exp(r * (logs - top[:, None]))
        powers[~np.isfinite(top)] = 1
        blown_up = np.isposinf(logs).mean(-1)
        return {"top": top, "sums": bootstrap.group_sums(powers), "blown_up": blown_up}

    cells = samples.reduce(statistic, *arrays, combine=logarithm, along="group")
    top, sums, blown_up = cells["top"], cells["sums"].values, cells["blown_up"]
    over_time = top.get_axis_num(["time"] if "time" in top.dims else [])

    def from_means(means: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (top.values[..., None] + np.log(means) / r).max(over_time)

    blown_up = blown_up.max("time") if over_time else blown_up
    estimate = from_means(sums.sum(-1, keepdims=True) / samples.count)[..., 0]
    resampled = np.concatenate([from_means(means) for means in bootstrap.means(sums)], axis=-1)
    return LogErrors(blown_up.copy(data=estimate), resampled, blown_up, bootstrap)
