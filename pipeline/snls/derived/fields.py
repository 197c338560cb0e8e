"""A study's fields away from the points of its grid, and whether those points resolve them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from snls.derived.wording import percent
from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.fields import is_random, random_names, sample_field
from snls.model.grid import Grid
from snls.store.findings import Finding
from snls.study.formula import parse
from snls.study.names import SPACE
from snls.study.study import Study
from snls.study.values import written_points

# Of a cell. It is irrational, so that no wave looks the same on the points and between them.
_OFFSET = (math.sqrt(5) - 1) / 2
_MOST_POINTS_TRIED = 2**21


class Field:
    def __init__(self, source: Any, equation: Equation, values: np.ndarray) -> None:
        self._source, self._equation, self.values = source, equation, values
        self.is_array = isinstance(source, np.ndarray)

    def at(self, coordinates: tuple[np.ndarray, ...]) -> np.ndarray | None:
        """None if it has no values there. A random field is that of sample 0."""
        if self.is_array:
            return None
        extras = dict(self._equation.potential.parameters)
        if is_random(self._source):
            shape = np.broadcast_shapes(*(x.shape for x in coordinates))
            extras |= random_names(self._equation.seed, 0, shape)
        try:
            return sample_field(self._source, dict(zip(SPACE, coordinates, strict=False)), extras)
        except InputError:
            return None

    def at_the_ends(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Its limits from inside the box, on the two faces across an axis."""
        grid, faces = self._equation.grid, []
        for place in grid.starts[axis], grid.starts[axis] + grid.lengths[axis]:
            face = np.full([1] * len(grid.shape), place)
            faces.append(self.at((*grid.x[:axis], face, *grid.x[axis + 1 :])))
        first, last = faces
        if first is not None and last is not None:
            return first, last
        on_the_edge = np.take(self.values, [0], axis)
        inward = np.delete(self.values, 0, axis)
        last = _continued(inward, on_the_edge, axis)
        if grid.dirichlet:
            return _continued(np.flip(inward, axis), on_the_edge, axis), last
        return on_the_edge, last


def _continued(values: np.ndarray, expected: np.ndarray, axis: int) -> np.ndarray:
    """The next value by a cubic; `expected` if that is within the cubic's error elsewhere."""
    if values.shape[axis] < 7:
        return expected
    misses = np.diff(np.concatenate([values, expected], axis), 4, axis)
    last, others = np.take(misses, [-1], axis), np.delete(misses, -1, axis)
    return expected - last if np.abs(last).max() > 5 * np.abs(others).max() else expected


def initial_resolution(study: Study, equation: Equation) -> Finding:
    """How far the initial value lies from what the grid makes of it, between the points."""
    source, grid, tolerance = study.problem.initial, equation.grid, study.checks.grid
    is_by_point = "white" in parse(source).names() if isinstance(source, str) else is_random(source)
    field = Field(source, equation, equation.initial())
    if (value := 0.0 if is_by_point else _misfit(field, grid)) <= tolerance:
        return Finding("grid", value, tolerance)
    remedy = "Finer grids miss it too: it may not be continuous"
    while grid.size <= _MOST_POINTS_TRIED >> len(grid.shape):
        grid = replace(grid, shape=tuple(2 * size for size in grid.shape))
        if _misfit(field, grid) <= tolerance / 10:
            remedy = f"Try points = {written_points(grid.shape)}"
            break
    if grid.shape == equation.grid.shape:
        remedy = f"Try points = {written_points(2 * size for size in grid.shape)}"
    fault = f"{written_points(equation.grid.shape)} points miss {percent(value)} of problem.initial"
    return Finding("grid", value, tolerance, f"{fault}, from t = 0. {remedy}.")


def _misfit(field: Field, grid: Grid) -> float:
    cells = (length / size for length, size in zip(grid.lengths, grid.shape, strict=True))
    between = field.at(tuple(x + _OFFSET * cell for x, cell in zip(grid.x, cells, strict=True)))
    if between is None or (values := field.at(grid.x)) is None:
        return 0.0
    values = values * grid.inside
    for axis, size in enumerate(grid.shape):
        values = np.moveaxis(values, axis, -1)
        if grid.dirichlet:
            values = np.concatenate([values, 0 * values[..., :1], -values[..., :0:-1]], -1)
        turn = np.exp(2j * np.pi * _OFFSET * np.fft.fftfreq(values.shape[-1]))
        values = np.moveaxis(np.fft.ifft(np.fft.fft(values) * turn)[..., :size], -1, axis)
    scale = max(np.linalg.norm(between), np.linalg.norm(values))
    return float(np.linalg.norm(between - values) / scale) if scale else 0.0
