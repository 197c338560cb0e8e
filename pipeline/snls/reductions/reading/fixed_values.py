"""The names in an event or a statistic that have the same value on every path."""

from typing import Any

import numpy as np
import xarray as xr

from snls.model.fields.coordinates import grid_of
from snls.reductions.reading.description import grid_of as sizes_of
from snls.reductions.reading.description import record_of, sweeps_grids
from snls.reductions.reading.observed import parameters_of
from snls.reductions.reading.samples import loaded
from snls.study.formula.parser import parse
from snls.study.names import GRID_CONSTANTS, WAVE_NUMBERS
from snls.study.tables import Problem
from snls.study.variables import EVENT_CONSTANTS, FIELD_DIMENSIONS


def event_values(dataset: xr.Dataset) -> dict[str, Any]:
    """The time, the step, the parameters and some constants. A saved variable hides any of them."""
    coordinates = {"t": "time", "time": "time", "tau": "tau"}
    known: dict[str, Any] = {
        name: dataset[source] for name, source in coordinates.items() if source in dataset.coords
    }
    known |= parameters_of(dataset)
    fixed = {name: each for name, each in known.items() if name not in dataset.data_vars}
    for name in EVENT_CONSTANTS:
        if name in dataset and "sample" not in dataset[name].coords:
            fixed[name] = loaded(dataset[name])
    return fixed


def statistic_values(dataset: xr.Dataset) -> dict[str, Any]:
    """Those of an event, and also the coordinates of fields and spectra, `dx` and `kmax`."""
    known: dict[str, Any] = {n: dataset[n] for n in FIELD_DIMENSIONS if n in dataset.coords}
    if wave_numbers := [known[name] for name in WAVE_NUMBERS if name in known]:
        known["k"] = sum(each**2 for each in wave_numbers) ** 0.5
    if record_of(dataset):
        known |= {name: _grid_constant(dataset, name) for name in GRID_CONSTANTS}
    return known | event_values(dataset)


def _grid_constant(dataset: xr.Dataset, name: str) -> Any:
    """It varies along a sweep of the points, or of a parameter in the domain."""
    problem = record_of(dataset)["problem"]
    ends = (end for pair in problem["domain"] for end in pair if isinstance(end, str))
    parameters = parameters_of(dataset, {each for end in ends for each in parse(end).names()})
    points: Any = "x".join(map(str, problem["points"]))
    if sweeps_grids(dataset) and "points" in dataset.coords:
        points = dataset["points"]

    def value_of(label: Any, *values: float) -> float:
        keys = {"points": sizes_of(label), "domain": problem["domain"], "initial": 0}
        box = Problem(**keys, boundary=problem["boundary"])
        return grid_of(box, dict(zip(parameters, values, strict=True))).constants[name]

    return xr.apply_ufunc(np.vectorize(value_of, otypes=[float]), points, *parameters.values())
