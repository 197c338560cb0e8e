"""Convergence in probability."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.reading.description import error_norm
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result
from snls.reductions.statistics.estimators import proportion_interval
from snls.study.reduction_options import Exceedance, options


@sets_parameters_apart
def exceedance(
    dataset: xr.Dataset,
    *,
    delta: float | Iterable[float] | None = None,
    C: float | Iterable[float] | None = None,
) -> xr.Dataset:
    """By scheme, tau, delta and C: the `proportion` of paths with max_n error ≥ Cτ^δ.

    The maximum is over every step, and a path that blew up exceeds. The default grid holds the
    paper's values and is wide enough to show the transition.
    """
    wanted, samples = options(Exceedance, delta=delta, C=C), Samples(dataset)
    errors = samples.last("max_error")
    grid = xr.Dataset(coords={"delta": list(wanted.delta), "C": list(wanted.C)})
    threshold = dataset["tau"] ** grid["delta"] * grid["C"]
    hits = blown_up = xr.DataArray(0)
    for (slab,) in samples.slabs(errors):
        hits = hits + (slab >= threshold).sum("sample")
        blown_up = blown_up + (slab == np.inf).sum("sample")
    low, high = proportion_interval(hits.values, samples.count)
    table = {
        "proportion": hits / samples.count,
        "low": hits.copy(data=low),
        "high": hits.copy(data=high),
        "blown_up": blown_up / samples.count,
    }
    return result(samples, xr.Dataset(table), wanted.name, norm=error_norm(dataset))
