"""Paths that outgrow their grid, as their `tail` shows."""

import math
from contextlib import suppress

import numpy as np
import xarray as xr

from snls.errors import InputError, RunError
from snls.model.building import equation_of
from snls.model.equation import Equation
from snls.model.high_modes import (
    mass_from,
    step_without_resonance,
    white_noise_advice,
    white_noises,
)
from snls.model.noise import NoiseTerm
from snls.model.refinement import on_grid
from snls.model.schemes.built_in import RATIONAL
from snls.reductions.orders.scale import largest_mass
from snls.reductions.reading.description import (
    cell_name,
    cells,
    has_built_in,
    record_of,
    reference_of,
    sweeps_grids,
)
from snls.reductions.reading.own_times import pieces
from snls.reductions.reading.samples import Samples
from snls.study.stand_ins import formulas_only
from snls.study.study import Study, reference_points
from snls.study.suggested_lines import points_setting, step_setting
from snls.study.sweeps import coordinate, dimensions
from snls.study.tables import TOLERANCE, finest_step

# A tail is a squared norm, and the modes beyond the grid hold about a tenth of it or less.
_TAIL_PER_SQUARED_ERROR = 10
# A tail that was there from the start is for `snls check` to judge.
_GROWTH = 2
# With this many times the mass that it should have, a path is blowing up.
_UNSTABLE = 100
# White noise can't explain a tail that is this many times its whole share of the mass.
_LARGEST_PER_MEAN = 3
_MOST_POINTS = 2**22


def resolution_warnings(dataset: xr.Dataset) -> list[str]:
    """A line for each case in which the best-resolved paths move mass to the grid's top modes."""
    return list(dict.fromkeys(line for piece in pieces(dataset) for line in _warnings(piece)))


def _warnings(dataset: xr.Dataset) -> list[str]:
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
    """Select the paths to judge: the finest step, and each reference only once."""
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
    paths = f"{int(cell['paths lost']):,} of {samples.count:,} paths"
    paths += " of the reference" if reference_of(samples.dataset) else ""
    largest = float(cell["largest tail"])
    return (
        f"{cell_name(cell)}{paths} reach the highest modes from "
        f"t = {float(cell['first time']):g}: up to {100 * largest:.3g}% of the mass is in the top "
        f"third of the wave numbers (limit {100 * limit:.3g}%). {_advice(samples, cell, largest)}."
    )


def _advice(samples: Samples, cell: xr.Dataset, tail: float) -> str:
    """Name the remedy. More points make white noise and a resonant step worse, not better."""
    case = _case_of(samples.dataset, cell)
    points, tau = reference_points(case), finest_step(case.ensemble)
    finer = tuple(2 * size if size > 1 else 1 for size in points)
    more_points = f"The grid is too coarse: try {points_setting(case, finer)}"
    if not (equation := _equation_on(case, points)):
        return f"{more_points}, unless `snls check` finds another cause"

    white = white_noises(case, equation)
    mass = float(samples.dataset["initial_mass"].min()) if "initial_mass" in samples.dataset else 0
    if white and _share_from(white, equation, case, mass) > tail / _LARGEST_PER_MEAN:
        return white_noise_advice([noise.key for noise in white])
    scheme = reference_of(samples.dataset).get("scheme", "same")
    if scheme == "same":
        scheme = cell["scheme"].item() if "scheme" in cell.coords else ""
    if scheme in RATIONAL:
        return more_points
    if (safe := step_without_resonance(equation, tau, points)) < tau:
        return (
            "The step can resonate with those modes, which more points make worse: "
            f"try {step_setting(case, safe)} first, and more points only if this stays"
        )
    if (safe := step_without_resonance(equation, tau, finer)) < tau:
        return f"{more_points} with {step_setting(case, safe)}"
    return more_points


def _case_of(dataset: xr.Dataset, cell: xr.Dataset) -> Study:
    record, chosen = record_of(dataset), {}
    sweep = dict(record["sweep"])
    for name, (key, values) in zip(dimensions(sweep), sweep.items(), strict=True):
        labels = coordinate(values)
        chosen[key] = values[labels.index(cell[name].item()) if name in cell.coords else 0]
    return formulas_only(record, chosen)


def _equation_on(case: Study, points: tuple[int, ...]) -> Equation | None:
    """Build the equation on this grid. None if that is too large, or needs the user's arrays."""
    with suppress(InputError):
        if math.prod(points) <= _MOST_POINTS:
            return equation_of(on_grid(case, points))
    return None


def _share_from(noises: list[NoiseTerm], equation: Equation, case: Study, mass: float) -> float:
    """Roughly, the share of the mass that these noises have brought by the end."""
    traces = (max(wiener.trace for wiener in noise.wieners) for noise in noises)
    brought = sum(
        mass_from(*each, case, equation, mass) for each in zip(noises, traces, strict=True)
    )
    return brought / (mass + brought) if brought else 0.0
