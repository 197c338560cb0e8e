"""The same equation on another grid. What a study gives as values is interpolated."""

from dataclasses import replace
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.building import equation_of
from snls.model.equation import Equation
from snls.model.fields.checked_values import is_drawn_by_point
from snls.model.grid import Grid
from snls.study.sources import entry_of, given_sources, home, plain_key
from snls.study.study import Study


def finer_equation(study: Study, points: tuple[int, ...]) -> Equation:
    """Build the equation on a finer grid, where each sample keeps its initial value."""
    finer = equation_of(on_grid(study, points))
    if not any(map(is_drawn_by_point, given_sources(dict(study)).values())):
        return finer
    coarse = equation_of(study)

    def initial(sample: int) -> np.ndarray:
        return _interpolated(coarse.initial(sample), coarse.grid, finer.grid)

    return replace(finer, initial_before_projection=initial)


def on_grid(study: Study, points: tuple[int, ...]) -> Study:
    """Move a study without a sweep to a grid that is at least as fine as its own."""
    changes: dict[str, Any] = {"problem.points": points, "reductions": None}
    if study.ensemble.reference:
        changes["ensemble.reference.points"] = None
    sources = given_sources(dict(study))
    if arrays := [key for key, source in sources.items() if isinstance(source, np.ndarray)]:
        equation = equation_of(study)
        finer = replace(equation.grid, shape=points)
        changes |= {
            key: _carried(key, equation.fields[key], equation.grid, finer) for key in arrays
        }
    return study.replace(changes)


def _carried(key: str, values: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    """Carry a key's array over to a finer grid, by padding or interpolation."""
    name = plain_key(key).partition(".")[2]
    if entry_of(key).is_zero_beyond_grid:
        return _padded(values, coarse, finer)
    if "wave number" in home(key):
        raise InputError("an array says nothing of a finer grid's modes; give a formula", key)
    if home(key) == "displacement":
        coarse, finer = _torus(coarse), _torus(finer)
    elif coarse.has_walls and name != "initial":  # it need not meet the walls' condition
        return _splined(values, coarse, finer)
    carried = _interpolated(values, coarse, finer)
    return carried if name == "initial" or np.iscomplexobj(values) else carried.real


def shared_modes(coarse: Grid, finer: Grid) -> tuple[Any, ...]:
    """Index the coarse grid's modes among the finer grid's."""
    return (..., *(n % size for n, size in zip(coarse.mode_numbers, finer.shape, strict=True)))


def top_third(grid: Grid) -> np.ndarray:
    """Mark the modes whose wave number along any axis is over two thirds of the largest."""
    found = np.zeros(grid.shape, bool)
    for numbers, size in zip(grid.mode_numbers, grid.shape, strict=True):
        found |= 3 * abs(numbers) > (2 * size if grid.has_walls else size)
    return found


def _padded(modes: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    padded = np.zeros((*modes.shape[: -len(finer.shape)], *finer.shape), modes.dtype)
    padded[shared_modes(coarse, finer)] = modes
    return padded


def _interpolated(values: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    return finer.to_values(_padded(coarse.to_modes(values), coarse, finer))


def _splined(values: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    from scipy.interpolate import make_interp_spline  # slow to import, and rarely needed

    for axis, (known, wanted) in enumerate(zip(coarse.x, finer.x, strict=True)):
        off_wall = np.arange(1 if coarse.dirichlet else 0, known.size)
        x, y = known.ravel()[off_wall], np.take(values, off_wall, axis)
        spline = make_interp_spline(x, y, min(5, len(x) - 1), axis=axis)
        values = spline(wanted.ravel())
    return values


def _torus(grid: Grid) -> Grid:
    """Return the grid that a kernel is periodic on."""
    return Grid(grid.convolution_shape, grid.starts, grid.lengths)
