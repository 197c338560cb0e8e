"""Means over time: of the mass, of powers of norms, and of the exponential of the mass."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.reading.description import record_of
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr
from snls.study.reduction_options import ExponentialMoment, Moments, options


@sets_parameters_apart
def mass(dataset: xr.Dataset) -> xr.Dataset:
    """By scheme, tau and time: `mean`, `stderr`, `median`, `exact`, `blown_up` and `samples`.

    `exact` is the trace formula: NaN if the equation has none, and for a `StepScheme`.
    The mean is infinite once any path has blown up.
    """
    samples = Samples(dataset)
    table = samples.reduce(
        lambda rows: mean_and_stderr(rows) | {"median": 2 * np.median(rows / 2, axis=-1)},
        samples["mass"],
    )
    table["exact"] = exact_mass(samples)
    found = result(samples, table[["mean", "stderr", "median", "exact", "blown_up"]], "mass")
    if loaded(samples["mass_decay_rate"]).isnull().any():
        found.attrs["remark"] = "`exact` is nan where the equation has no trace formula."
    return found


def exact_mass(samples: Samples) -> xr.DataArray:
    """The solution of dM/dt = g − dM. Random initial values count with their sample mean."""
    initial, time = samples["initial_mass"], samples.dataset["time"]
    if "sample" in initial.coords:
        initial = samples.reduce(mean_and_stderr, initial)["mean"]
    gain, decay = loaded(samples["mass_input_rate"]), loaded(samples["mass_decay_rate"])
    with np.errstate(all="ignore"):
        effective_time = xr.where(decay == 0, time, -np.expm1(-decay * time) / decay)
        exact = loaded(initial) * np.exp(-decay * time) + gain * effective_time
    return exact.where(_obeys_equation(samples.dataset))


def _obeys_equation(dataset: xr.Dataset) -> xr.DataArray | bool:
    if "obeys_equation" in dataset.data_vars and "sample" not in dataset["obeys_equation"].dims:
        return loaded(dataset["obeys_equation"]) == 1
    # Format 1 doesn't say which kind of scheme a user's code is.
    schemes = record_of(dataset).get("ensemble", {}).get("schemes", [])
    own = [each["name"] for each in schemes if isinstance(each, dict)]
    return ~dataset["scheme"].isin(own) if own and "scheme" in dataset.coords else True


@sets_parameters_apart
def moments(
    dataset: xr.Dataset,
    *,
    p: float | Iterable[float] | None = None,
    norm: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """By scheme, tau, norm, p and time: `moment` = E‖u‖^p, `stderr`, `blown_up` and `samples`.

    By default p is 2 and 4, and `norm` is "l2" with whichever of "h1" and "h2" were saved.
    """
    wanted, samples = options(Moments, p=p, norm=norm), Samples(dataset)
    saved = ["l2", *(name for name in ("h1", "h2") if f"{name}_norm" in dataset)]
    norms, tables = list(dict.fromkeys(wanted.norm or saved)), []
    for name in norms:
        powers = np.array(wanted.p) / (2 if name == "l2" else 1)

        def statistic(rows: np.ndarray, powers: np.ndarray = powers) -> dict[str, np.ndarray]:
            each = [mean_and_stderr(rows**power) for power in powers]
            return _stacked(each) | {"blown_up": np.isinf(rows).mean(-1)}

        values = samples["mass" if name == "l2" else f"{name}_norm"]
        tables.append(samples.reduce(statistic, values, along="p"))
    table = xr.concat(tables, "norm").assign_coords(norm=norms, p=list(wanted.p))
    table = table.transpose(..., "norm", "p", "time", missing_dims="ignore")
    return result(samples, table.rename(mean="moment"), "moments")


@sets_parameters_apart
def exponential_moment(
    dataset: xr.Dataset, *, mu: float | Iterable[float] | None = None
) -> xr.Dataset:
    """By scheme, tau, mu and time: the `mean` of exp(μM), `stderr`, `top_share` and `mu_bound`.

    The theorem bounds the mean for μ below `mu_bound` = 1/(2e α² T Tr Q), with T the last time;
    the default μ is half of that. `top_share` is the part of the mean that a few samples make.
    """
    wanted, samples = options(ExponentialMoment, mu=mu), Samples(dataset)
    with np.errstate(divide="ignore"):
        bound = 1 / (2 * math.e * loaded(samples["mass_input_rate"]) * float(dataset["time"].max()))
    strictest = float(bound.fillna(np.inf).min())  # without a trace formula, the theorem is silent
    mus = wanted.mu or (strictest / 2 if strictest < np.inf else 1.0,)
    few = int(np.clip(samples.count // 20, 1, 10))

    def statistic(rows: np.ndarray) -> dict[str, np.ndarray]:
        each = []
        for value in mus:
            relative = np.exp(value * (rows - rows.max(-1, keepdims=True)))
            share = np.partition(relative, -few)[:, -few:].sum(-1) / relative.sum(-1)
            found = mean_and_stderr(np.exp(value * rows))
            each.append(found | {"top_share": np.nan_to_num(share, nan=1.0)})
        return _stacked(each) | {"blown_up": np.isinf(rows).mean(-1)}

    table = samples.reduce(statistic, samples["mass"], along="mu").assign_coords(mu=list(mus))
    table = table.assign(mu_bound=bound).transpose(..., "mu", "time", missing_dims="ignore")
    if max(mus) >= strictest:
        samples.note(f"the theorem covers mu < {strictest:.4g} only")
    if (dominated := (table["top_share"] > 0.5) & np.isfinite(table["mean"])).any():
        schemes = np.unique(dominated["scheme"].broadcast_like(dominated).values[dominated.values])
        samples.note(
            f"for {', '.join(schemes)}, {few} of {samples.count} samples dominate the mean of "
            "exp(mu M), so neither it nor its standard error is reliable"
        )
    columns = ["mean", "stderr", "top_share", "mu_bound", "blown_up"]
    return result(samples, table[columns], "exponential-moment")


def _stacked(results: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.stack([each[name] for each in results], -1) for name in results[0]}
