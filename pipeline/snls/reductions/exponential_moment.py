"""The mean of the exponential of the mass, over time."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr, stacked
from snls.study.reduction_options import ExponentialMoment, options


@reduction
def exponential_moment(
    dataset: xr.Dataset, *, mu: float | Iterable[float] | None = None
) -> xr.Dataset:
    """Compute E exp(μM(u)) over time, where M is the mass.

    Bréhier and Cohen bound it for μ below 1/(2e α² T Tr Q), with T the last time.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        mu: One or more positive values of μ. By default half of that bound.

    Returns:
        By scheme, tau, mu and time: `mean`, `stderr`, the bound `mu_bound`, `blown_up` and
        `samples`. `top_share` is the part of the mean that the few largest samples make.

    Example:
        >>> table = snls.reductions.exponential_moment(results, mu=0.1)
        >>> table["mean"].sel(scheme="split", tau=2**-6, time=1).values.round(2)
        array([1.3])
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
        return stacked(each) | {"blown_up": np.isinf(rows).mean(-1)}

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
