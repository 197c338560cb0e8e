"""The mean of the exponential of the mass, over time."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr, stacked
from snls.study.reduction_options import ExponentialMoment, options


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
