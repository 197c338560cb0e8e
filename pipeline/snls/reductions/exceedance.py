"""Convergence in probability."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.description import error_norm
from snls.reductions.reading.samples import Samples
from snls.reductions.results import proportion_columns, result
from snls.study.reduction_options import Exceedance, options


@reduction
def exceedance(
    dataset: xr.Dataset,
    *,
    delta: float | Iterable[float] | None = None,
    C: float | Iterable[float] | None = None,
) -> xr.Dataset:
    """Compute the share of paths with max_n ‖u_n − u_ref(t_n)‖ ≥ Cτ^δ.

    The maximum is over every step, and a path that blew up exceeds. A scheme converges in
    probability with order δ if the share goes to 0 as C grows, uniformly in τ.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        delta: One or more exponents δ. By default six, from 0.4 to 1.2.
        C: One or more constants. By default seven, from 0.1 to 1000.

    Returns:
        By scheme, tau, delta and C: `proportion`, Clopper and Pearson's interval `low` and `high`,
        `blown_up` and `samples`.

    Raises:
        InputError: If the study has no reference.

    Example:
        >>> shares = snls.reductions.exceedance(results, delta=1, C=[0.1, 100])
        >>> shares["proportion"].sel(scheme="split", tau=2**-6, delta=1).values
        array([1., 0.])
    """
    wanted, samples = options(Exceedance, delta=delta, C=C), Samples(dataset)
    errors = samples.last("max_error")
    grid = xr.Dataset(coords={"delta": list(wanted.delta), "C": list(wanted.C)})
    threshold = dataset["tau"] ** grid["delta"] * grid["C"]
    hits = blown_up = xr.DataArray(0)
    for (slab,) in samples.slabs(errors):
        hits = hits + (slab >= threshold).sum("sample")
        blown_up = blown_up + (slab == np.inf).sum("sample")
    table = proportion_columns(samples, hits).drop_vars("count")
    table["blown_up"] = blown_up / samples.count
    return result(samples, table, wanted.name, norm=error_norm(dataset))
