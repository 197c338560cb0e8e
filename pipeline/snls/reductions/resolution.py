"""Paths that outgrow their grid, as their `tail` shows."""

import numpy as np
import xarray as xr

from snls.errors import InputError, RunError
from snls.reductions.described import (
    cell_name,
    cells,
    grid_of,
    has_built_in,
    record_of,
    reference_of,
    sweeps_grids,
)
from snls.reductions.samples import Samples
from snls.reductions.scale import largest_mass
from snls.study.sections import TOLERANCE
from snls.study.values import written_points

# A tail is a squared norm, and the modes beyond the grid hold about a tenth of it or less.
_TAIL_PER_SQUARED_ERROR = 10
# A tail that was there from the start is for `snls check` to judge.
_GROWTH = 2
# With this many times the mass that it should have, a path is blowing up.
_UNSTABLE = 100


def resolution_warnings(dataset: xr.Dataset) -> list[str]:
    """A line for each case in which the best-resolved paths move mass to the grid's top modes."""
    tolerance = record_of(dataset).get("checks", {}).get("grid", TOLERANCE)
    owner = "reference_" if reference_of(dataset) else ""
    if not tolerance or not has_built_in(dataset, f"{owner}tail") or "time" not in dataset.dims:
        return []
    try:
        samples = Samples(_judged(dataset))
    except InputError:  # no sample is done yet
        return []
    limit = _TAIL_PER_SQUARED_ERROR * tolerance**2
    try:
        found = _losses(samples, limit, samples[f"{owner}tail"])
        if found["paths lost"].any():  # only then is the mass worth reading
            found = _losses(samples, limit, samples[f"{owner}tail"], samples[f"{owner}mass"])
    except RunError as error:
        return [f"the resolution was not judged: {error}"]
    every_cell = (found.isel(index) for index in cells(found))
    return [_warning(samples, cell, limit) for cell in every_cell if cell["paths lost"]]


def _judged(dataset: xr.Dataset) -> xr.Dataset:
    """The finest step, and each reference only once."""
    reference = reference_of(dataset)
    if "tau" in dataset.dims:
        dataset = dataset.isel(tau=int(np.argmin(dataset["tau"].values)), drop=True)
    if reference and reference["scheme"] != "same" and "scheme" in dataset.dims:
        dataset = dataset.isel(scheme=0, drop=True)
    if "points" in reference and sweeps_grids(dataset) and "points" in dataset.dims:
        dataset = dataset.isel(points=0, drop=True)
    return dataset


def _losses(samples: Samples, limit: float, *tail_and_mass: xr.DataArray) -> xr.Dataset:
    times = samples.dataset["time"].values
    ceiling = _UNSTABLE * largest_mass(samples) if len(tail_and_mass) > 1 else np.inf
    count, first, largest = 0, np.inf, 0.0
    for tail, *masses in samples.slabs(*tail_and_mass):
        for mass in masses:
            tail = tail.where(~(mass > ceiling), np.inf)
        tail = tail.transpose(..., "sample", "time")
        shares = tail.values
        lost = (shares > limit) & (shares >= _GROWTH * shares[..., [times.argmin()]])
        lost &= np.isfinite(shares).all(-1, keepdims=True)
        count += lost.any(-1).sum(-1)
        first = np.minimum(first, np.where(lost, times, np.inf).min((-2, -1)))
        largest = np.maximum(largest, np.where(lost, shares, 0).max((-2, -1)))
    cell = tail.isel(sample=0, time=0, drop=True)
    found = {"paths lost": count, "first time": first, "largest tail": largest}
    return xr.Dataset({name: (cell.dims, values) for name, values in found.items()}, cell.coords)


def _warning(samples: Samples, cell: xr.Dataset, limit: float) -> str:
    reference = reference_of(samples.dataset)
    key, points = "points", record_of(samples.dataset)["problem"]["points"]
    if "points" in reference:
        key, points = "reference.points", reference["points"]
    elif sweeps_grids(samples.dataset) and "points" in cell.coords:
        points = grid_of(cell["points"].item())
    finer = written_points(2 * size if size > 1 else 1 for size in points)
    paths = f"{int(cell['paths lost']):,} of {samples.count:,} paths"
    paths += " of the reference" * bool(reference)
    return (
        f"{cell_name(cell)}the grid is too coarse for {paths}"
        f" from t = {float(cell['first time']):g}: up to {100 * float(cell['largest tail']):.3g}% "
        f"of the mass is in the top third of the wave numbers (limit {100 * limit:.3g}%); "
        f"try {key} = {finer}"
    )
