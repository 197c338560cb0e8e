"""Weak errors."""

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.observed import coupled, difference
from snls.reductions.reading.samples import Samples
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr, student_quantile
from snls.study.reduction_options import WeakError, options


@reduction
def weak_error(dataset: xr.Dataset, *, observable: str = "mass") -> xr.Dataset:
    """Compute the bias E[f(u) − f(u_ref)] of an observable f at the last time.

    Both terms come from one Brownian path, so most of their noise cancels.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        observable: A variable that is saved for each path and for the reference.

    Returns:
        By scheme, tau and the variable's own dimensions: `bias`, `stderr`, Student's interval `low`
        and `high`, `blown_up` and `samples`. `resolved` is false where the interval holds 0.
        Complex values give their parts along `part`.

    Raises:
        InputError: If the study has no reference, or the variable is unknown or only averaged.

    Example:
        >>> biases = snls.reductions.weak_error(results.sel(scheme="split"), observable="peak")
        >>> biases["bias"].values.round(3)
        array([0.007, 0.003, 0.002])
    """
    wanted, samples = options(WeakError, observable=observable), Samples(dataset)
    name = wanted.observable
    table = samples.reduce(mean_and_stderr, *coupled(samples, name), combine=difference)
    table = table.rename(mean="bias")
    finite = np.isfinite(table["bias"])
    reach = (student_quantile(samples.count) * table["stderr"]).where(finite, 0)
    table = table.assign(low=table["bias"] - reach, high=table["bias"] + reach)
    table["resolved"] = finite & (abs(table["bias"]) > reach)
    if hidden := int((finite & ~table["resolved"]).sum()):
        samples.note(
            f"the sampling error hides the bias of {name} in {hidden} of {finite.size} cases "
            "(see `resolved`); four times the samples would halve it"
        )
    columns = ["bias", "stderr", "low", "high", "resolved", "blown_up"]
    return result(samples, table[columns], wanted.name, observable=name)
