"""The same equation on another grid. What a study gives as values is interpolated."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snls.model.equation import Equation, equation_of
from snls.model.grid import Grid
from snls.study.formula import parse
from snls.study.study import Study


@dataclass(frozen=True)
class _Interpolated(Equation):
    """Its random initial value is drawn point by point, so it exists on the coarse grid only."""

    coarse: Equation

    def initial(self, sample: int = 0) -> np.ndarray:
        return _interpolated(self.coarse.initial(sample), self.coarse.grid, self.grid)


def finer_equation(study: Study, points: tuple[int, ...]) -> Equation:
    """With the same initial value for each sample as on the study's own grid."""
    finer, source = equation_of(on_grid(study, points)), study.problem.initial
    is_by_point = not isinstance(source, str) or "white" in parse(source).names()
    if not (finer.has_random_initial and is_by_point):
        return finer
    fields = {name: getattr(finer, name) for name in Equation.__dataclass_fields__}
    return _Interpolated(**fields, coarse=equation_of(study))


def on_grid(study: Study, points: tuple[int, ...]) -> Study:
    """A study without a sweep, on a grid that is at least as fine as its own."""
    changes: dict[str, Any] = {"problem.points": points, "reductions": None}
    if study.ensemble.reference:
        changes["ensemble.reference.points"] = None
    equation = equation_of(study)
    coarse, finer = equation.grid, replace(equation.grid, shape=points)
    for key, values in equation.fields().items():
        table, _, name = key.partition(".")
        if not isinstance(getattr(getattr(study, table), name), np.ndarray):
            continue
        if name == "gamma":
            changes[key] = _padded(values, coarse, finer)
        elif name == "initial":
            changes[key] = _interpolated(values, coarse, finer)
        elif name == "kernel":
            changes[key] = _interpolated(values, _torus(coarse), _torus(finer)).real
        elif coarse.dirichlet:  # a potential need not vanish on the walls, as sines do
            changes[key] = _splined(values, coarse, finer)
        else:
            changes[key] = _interpolated(values, coarse, finer).real
    return study.replace(changes)


def shared_modes(coarse: Grid, finer: Grid) -> tuple[Any, ...]:
    """The index of the coarse grid's modes among the finer grid's."""
    return (..., *(n % size for n, size in zip(coarse.mode_numbers, finer.shape, strict=True)))


def top_third(grid: Grid) -> np.ndarray:
    """The modes whose wave number along any axis is over two thirds of the grid's largest."""
    found = np.zeros(grid.shape, bool)
    for numbers, size in zip(grid.mode_numbers, grid.shape, strict=True):
        found |= 3 * abs(numbers) > (2 * size if grid.dirichlet else size)
    return found


def _padded(modes: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    padded = np.zeros(finer.shape, modes.dtype)
    padded[shared_modes(coarse, finer)] = modes
    return padded


def _interpolated(values: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    return finer.to_values(_padded(coarse.to_modes(values), coarse, finer))


def _splined(values: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    from scipy.interpolate import make_interp_spline  # slow to import, and rarely needed

    for axis, (known, wanted) in enumerate(zip(coarse.x, finer.x, strict=True)):
        off_wall = np.delete(values, 0, axis)
        spline = make_interp_spline(known.ravel()[1:], off_wall, min(5, known.size - 2), axis=axis)
        values = spline(wanted.ravel())
    return values


def _torus(grid: Grid) -> Grid:
    """The grid that a kernel is periodic on."""
    return Grid(grid.convolution_shape, grid.starts, grid.lengths)
