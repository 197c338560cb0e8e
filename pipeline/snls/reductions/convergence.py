"""Strong errors, their order, and what they cost."""

import json

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.fitting import log_errors, steps_to_fit
from snls.reductions.samples import Samples
from snls.reductions.statistics import mean_and_stderr, slope
from snls.study.requests import Order, StrongError, options
from snls.study.steps import duration

_TIME_INCLUDES = (
    "Wall-clock time in each scheme's own steps (transforms, potential, adding the noise), summed "
    "over the samples. It leaves out drawing the noise, which all schemes share, the reference, "
    "measuring, compiling and storing. A path that blows up stops early."
)


def strong_error(
    dataset: xr.Dataset, *, r: float = 1, at: str = "end", discount: bool = False
) -> xr.Dataset:
    """By scheme and tau: `error` = (E‖u − u_ref‖^r)^(1/r), `low`, `high`, `blown_up`, `samples`.

    `at` is "end" (the last time), "max" (each path's largest error over every step) or "sup" (the
    largest moment over the saved times). `discount` weighs each error by exp(−K_F S_n).
    """
    wanted, samples = options(StrongError, r=r, at=at, discount=discount), Samples(dataset)
    return samples.result(_errors(samples, wanted), wanted.name, **_described(wanted))


def order(
    dataset: xr.Dataset,
    *,
    r: float = 1,
    at: str = "end",
    discount: bool = False,
    min_tau: float | str | None = None,
    max_tau: float | str | None = None,
) -> xr.Dataset:
    """By scheme: the `order` of `strong_error` against tau, with `low` and `high`.

    `steps` counts the step sizes in the fit, and `left_out` names those where paths blew up or
    the error vanished. With fewer than two steps the order is NaN.
    """
    wanted = options(Order, r=r, at=at, discount=discount, min_tau=min_tau, max_tau=max_tau)
    samples = Samples(dataset)
    errors, tau = log_errors(samples, wanted), dataset["tau"]
    chosen = (tau >= float(wanted.min_tau or 0)) & (tau <= float(wanted.max_tau or np.inf))
    # A discount makes errors tiny, so the plain ones say which steps are sound.
    plain = log_errors(samples, StrongError(r=r, at=at)) if wanted.discount else errors
    steps = steps_to_fit(samples, plain, chosen)

    axis, x = errors.estimate.get_axis_num("tau"), np.log(tau.values)
    used = np.moveaxis(steps["used"].values, axis, -1)
    resampled = slope(x, np.moveaxis(errors.resampled, axis, -1), used[..., None, :])
    low, high = errors.bootstrap.interval(resampled)
    fitted = slope(x, np.moveaxis(errors.estimate.values, axis, -1), used)
    table = _like(errors.estimate.isel(tau=0, drop=True), order=fitted, low=low, high=high)
    table = table.assign(steps=steps["used"].sum("tau"), left_out=steps["left_out"])
    limits = {key: float(value) for key, value in wanted if key.endswith("_tau") and value}
    return samples.result(table, wanted.name, **_described(wanted), **limits)


def cost(dataset: xr.Dataset) -> xr.Dataset:
    """By scheme and tau: the total stepping `seconds` beside the mean final `error`.

    The attribute `time_includes` says what was timed.
    """
    samples = Samples(dataset)
    errors = _errors(samples, StrongError())
    if "study" in dataset.attrs and "time" in dataset.coords:
        _check_whole_run(dataset)
    times = samples.reduce(mean_and_stderr, samples["seconds"]) * samples.count
    table = times[["mean", "stderr"]].rename(mean="seconds", stderr="seconds_stderr")
    return samples.result(table.assign(errors.data_vars), "cost", time_includes=_TIME_INCLUDES)


def _check_whole_run(dataset: xr.Dataset) -> None:
    end = float(duration(json.loads(dataset.attrs["study"])["ensemble"]["t_end"]))
    if float(dataset["time"].max()) < end:
        raise InputError(f"the cost is that of whole paths, so select up to {end:g}", "time")


def _errors(samples: Samples, wanted: StrongError) -> xr.Dataset:
    errors = log_errors(samples, wanted)
    low, high = np.exp(errors.bootstrap.interval(errors.resampled))
    table = _like(errors.estimate, error=np.exp(errors.estimate.values), low=low, high=high)
    return table.assign(blown_up=errors.blown_up)


def _like(template: xr.DataArray, **values: np.ndarray) -> xr.Dataset:
    return xr.Dataset({name: template.copy(data=each) for name, each in values.items()})


def _described(wanted: StrongError) -> dict[str, float | str]:
    return {"r": wanted.r, "at": wanted.at, "discount": int(wanted.discount)}
