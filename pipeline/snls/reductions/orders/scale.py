"""The size of the solution, against which an error is too large, or mere rounding."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr

from snls.reductions.reading.description import error_norm, record_of, reference_of
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.trace_formula import exact_mass
from snls.study.parameters import values_of_parameters
from snls.study.values import real_value

_DERIVATIVES = {"l2": 0, "h1": 1, "h2": 2}


class Scale(NamedTuple):
    """Two sizes of the solution, in the norm of the errors."""

    solution: xr.DataArray  # an upper bound, if that norm was not saved
    roughest: xr.DataArray  # of a field with the same mass in the highest mode, as rounding has


def scale_of(samples: Samples) -> Scale:
    norm = error_norm(samples.dataset)
    roughest = largest_mass(samples) ** 0.5
    if norm == "l2":
        return Scale(roughest, roughest)
    roughest = roughest * (1 + _largest_k_squared(samples.dataset)) ** (_DERIVATIVES[norm] / 2)
    if (saved := f"reference_{norm}_norm") in samples.dataset:
        return Scale(_typical_peak(samples, saved), roughest)
    return Scale(roughest, roughest)


def largest_mass(samples: Samples) -> xr.DataArray:
    """Return the peak mean mass, by the trace formula or else the reference. NaN if unknown."""
    if "initial_mass" not in samples.dataset:
        return xr.DataArray(np.nan)
    masses = _peak(exact_mass(samples))
    if masses.isnull().any() and "reference_mass" in samples.dataset:
        return masses.fillna(_typical_peak(samples, "reference_mass"))
    return masses


def _typical_peak(samples: Samples, name: str) -> xr.DataArray:
    medians = samples.reduce(lambda rows: {"median": np.median(rows, axis=-1)}, samples[name])
    return _peak(medians["median"].where(np.isfinite(medians["median"])))


def _peak(values: xr.DataArray) -> xr.DataArray:
    return values.reduce(np.fmax.reduce, "time") if "time" in values.dims else values


def _largest_k_squared(dataset: xr.Dataset) -> float:
    """Return the largest |k|² on the reference's grid, over all the swept cases."""
    record = record_of(dataset)
    problem, swept = record["problem"], dict(record["sweep"])
    own = np.max(swept.get("problem.points", [problem["points"]]), axis=0)
    points = np.atleast_1d(reference_of(dataset).get("points", own))
    choices = {
        name: swept.get(f"parameters.{name}", [value])
        for name, value in record["parameters"].items()
    }
    largest = 0.0
    for values in itertools.product(*choices.values()):
        parameters = values_of_parameters(dict(zip(choices, values, strict=True)))
        ends = [[real_value(end, parameters) for end in pair] for pair in problem["domain"]]
        largest = max(largest, float(((np.pi * points / np.diff(ends).ravel()) ** 2).sum()))
    return largest
