"""The mean mass over time."""

import numpy as np
import xarray as xr

from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.reading.trace_formula import exact_mass
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr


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
