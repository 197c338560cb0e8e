"""The mean mass over time."""

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.reading.trace_formula import exact_mass
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr


@reduction
def mass(dataset: xr.Dataset) -> xr.Dataset:
    """Compute the mean mass E M(u) over time, where M(u) = ∫|u|² dx.

    The mean is infinite once any path has blown up.

    Args:
        dataset: The Dataset of a store, or any selection from it.

    Returns:
        By scheme, tau and time: `mean`, `stderr`, `median`, `exact`, `blown_up` and `samples`.
        `exact` is the trace formula. It is NaN if the equation has none, and for a `StepScheme`.

    Example:
        >>> last = snls.reductions.mass(results).sel(scheme="split", tau=2**-6, time=1)
        >>> print(f"{last['mean']:.2f} beside {last['exact']:.2f}")
        2.60 beside 2.74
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
