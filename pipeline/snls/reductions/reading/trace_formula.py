"""The mean mass that the trace formula predicts, from the constants in a store."""

import numpy as np
import xarray as xr

from snls.reductions.reading.description import record_of
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.statistics.estimators import mean_and_stderr


def exact_mass(samples: Samples) -> xr.DataArray:
    """Solve dM/dt = g − d M. Random initial values count with their sample mean."""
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
