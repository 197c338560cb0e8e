"""Moments of the error with their resamples, and the step sizes that an order can rest on."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.means import exact_mass
from snls.reductions.samples import Samples, loaded
from snls.reductions.statistics import Bootstrap
from snls.study.requests import StrongError
from snls.study.steps import duration, label

# Against the solution's own norm. Beyond the first, paths are on their way to overflow.
_DIVERGED, _ROUNDING = 10, 1e-13
_CLEAR_OF_REFERENCE = 8


class LogErrors(NamedTuple):
    """log (E error^r)^(1/r)."""

    estimate: xr.DataArray
    resampled: np.ndarray  # with one more axis
    blown_up: xr.DataArray
    bootstrap: Bootstrap


def path_errors(samples: Samples, at: str) -> xr.DataArray:
    if at == "sup":
        return samples["error"]
    return samples.last("max_error" if at == "max" else "error")


def log_errors(samples: Samples, wanted: StrongError) -> LogErrors:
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


def steps_to_fit(samples: Samples, errors: LogErrors, chosen: xr.DataArray) -> xr.Dataset:
    """`used` by step size, and `left_out`, which names the `chosen` ones that are not."""
    if int(chosen.sum()) < 2:
        raise InputError("an order needs two step sizes or more", "tau")
    error = xr.apply_ufunc(np.exp, errors.estimate)
    norm: xr.DataArray | float = np.nan
    if "initial_mass" in samples.dataset:
        masses = exact_mass(samples)
        norm = (masses.max("time") if "time" in masses.dims else masses) ** 0.5
    blown = errors.blown_up > 0
    reasons = {
        "paths blew up": blown,
        f"paths are blowing up (the error is over {_DIVERGED} times the solution)": ~blown
        & (error > _DIVERGED * norm),
        "the error is zero to rounding": (error == 0) | (error < _ROUNDING * norm),
    }
    used = chosen.broadcast_like(error)
    for reason, applies in reasons.items():
        for cell, steps in _by_cell(applies & used):
            samples.note(f"{cell}left out tau = {steps} because {reason}")
        used = used & ~applies
    for cell, steps in _by_cell(used & (error > norm)):
        samples.note(f"{cell}at tau = {steps} the error exceeds the solution; consider max_tau")
    _check_reference(samples, used)
    left_out = xr.apply_ufunc(
        lambda flags: _listed(used["tau"].values[flags]),
        chosen & ~used,
        input_core_dims=[["tau"]],
        vectorize=True,
        output_dtypes=[object],
    )
    return xr.Dataset({"used": used.transpose(*error.dims), "left_out": left_out})


def _check_reference(samples: Samples, used: xr.DataArray) -> None:
    ensemble = json.loads(samples.dataset.attrs.get("study", "{}")).get("ensemble", {})
    if "reference" not in ensemble:
        return
    finest = float(duration(ensemble["reference"]["tau"]))
    close = used & (used["tau"] < _CLEAR_OF_REFERENCE * finest * (1 - 1e-12))
    if len(taus := used["tau"].values[close.any(set(close.dims) - {"tau"}).values]):
        samples.note(
            f"tau = {_listed(taus)}: too close to the reference step {label(finest)} (under "
            f"{_CLEAR_OF_REFERENCE} times it), which biases the order; set min_tau, or refine the "
            "reference"
        )


def _by_cell(flags: xr.DataArray) -> list[tuple[str, str]]:
    """For each scheme and swept value with flags: its name, and the flagged step sizes."""
    flags, found = flags.transpose(..., "tau"), []
    for index in np.argwhere(flags.values.any(-1)):
        row = flags[tuple(index)]
        name = ", ".join(
            str(value.item()) if key == "scheme" else f"{key} = {value.item()}"
            for key, value in row.coords.items()
            if key not in ("tau", "time")
        )
        found.append((f"{name}: " if name else "", _listed(row["tau"].values[row.values])))
    return found


def _listed(taus: np.ndarray) -> str:
    return ", ".join(map(label, taus))
