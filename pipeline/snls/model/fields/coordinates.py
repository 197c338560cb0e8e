"""A study's grid, and the coordinates on it that each key varies over."""

from collections.abc import Mapping

import numpy as np

from snls.errors import InputError
from snls.model.grid import Grid
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.sources import home
from snls.study.tables import Problem
from snls.study.values import blame, real_value


def grid_of(problem: Problem, parameters: Mapping[str, float]) -> Grid:
    pairs = problem.domain * (len(problem.points) // len(problem.domain))
    with blame("problem.domain"):
        ends = [[real_value(end, dict(parameters)) for end in pair] for pair in pairs]
        for start, end in ends:
            if not 1e-50 < end - start < 1e50:
                raise InputError(f"[{start:g}, {end:g}] must have a positive, moderate length")
    starts, lengths = tuple(a for a, _ in ends), tuple(b - a for a, b in ends)
    return Grid(problem.points, starts, lengths, problem.boundary)


def coordinates_of(key: str, grid: Grid) -> dict[str, np.ndarray]:
    """Return the coordinates that a key's field varies over, by their names in formulas."""
    return _coordinates(home(key), grid)


def coordinates_over(space: str, grid: Grid) -> dict[str, np.ndarray]:
    """Return those of the grid's modes for "k", and else those of its points."""
    return _coordinates("wave number" if space == "k" else "position", grid)


def _coordinates(place: str, grid: Grid) -> dict[str, np.ndarray]:
    if place in ("position", "displacement"):
        return dict(zip(SPACE, grid.x if place == "position" else grid.displacements, strict=False))
    k = grid.k if place == "wave number" else grid.convolution_k
    modulus = k[0] if len(k) == 1 else np.sqrt(sum(each**2 for each in k))
    return {"k": modulus} | dict(zip(WAVE_NUMBERS, k, strict=False))
