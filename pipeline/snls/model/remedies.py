"""The refusal of a field that is not finite, with remedies that were tried first."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from snls.errors import InputError
from snls.model.grid import Grid
from snls.model.sampling import Sampling
from snls.study.faults import Fault, find_fault
from snls.study.formula import parse, spelled
from snls.study.sections import Problem
from snls.study.values import written_points

_LONGEST_SUGGESTION = 400


def bad_points(field: Sampling) -> np.ndarray:
    values = field.values()
    infinite = ~np.isfinite(values)
    return infinite if infinite.any() else field.hidden_poles(values)


def refusal(field: Sampling, bad: np.ndarray, other_grid: str = "") -> InputError:
    message = f"is not finite at {_place(field, bad)}"
    remedies = [f"step around the point with {other_grid}"] if other_grid else []
    if isinstance(field.source, str):
        fault = _first_fault(field, bad)
        message += f": {fault.reason}"
        if fault.vanishing is None:
            return InputError(message)
        patched = _patched(field, bad)
        example = repr(patched) if patched else "where(condition, value, formula)"
        remedies.append(f"give it a value there, as in {example}")
    elif callable(field.source):
        remedies.append("make the function return a finite value there")
    return InputError("; ".join(filter(None, [message, ", or ".join(remedies)])))


def grid_without_poles(problem: Problem, grid: Grid, on: Callable[[Grid], Sampling]) -> str:
    """A key and value that move the points off the poles. Empty if none was found."""
    if isinstance(on(grid).source, np.ndarray):
        return ""
    for setting, other in _nearby_grids(problem, grid):
        try:
            if not bad_points(on(other)).any():
                return setting
        except InputError:
            continue
    return ""


def _nearby_grids(problem: Problem, grid: Grid) -> Iterator[tuple[str, Grid]]:
    pairs = problem.domain * (len(grid.shape) // len(problem.domain))
    for shares in () if grid.has_walls else ((1 / 2, 1 / 2, 1 / 2), (1 / 2, 1 / 4, 1 / 8)):
        cells = zip(shares, grid.lengths, grid.shape, strict=False)
        shifts = [float(f"{share * length / n:.6g}") for share, length, n in cells]
        ends = [
            [f"{end} + {shift}" if isinstance(end, str) else end + shift for end in pair]
            for pair, shift in zip(pairs, shifts, strict=True)
        ]
        written = json.dumps(ends[0] if ends.count(ends[0]) == len(ends) else ends)
        starts = tuple(start + shift for start, shift in zip(grid.starts, shifts, strict=True))
        yield f"domain = {written}", replace(grid, starts=starts)
    for more in range(1, 4):  # walls must stay where they are
        shape = tuple(n + more for n in grid.shape)
        yield f"points = {written_points(shape)}", replace(grid, shape=shape)


def _first(bad: np.ndarray) -> tuple[np.intp, ...]:
    return np.unravel_index(np.argmax(bad), bad.shape)


def _place(field: Sampling, bad: np.ndarray) -> str:
    places = []
    for name, coordinate in field.coordinates.items():
        value = np.broadcast_to(coordinate, bad.shape)[_first(bad)]
        is_zero = abs(value) < 1e-14 * np.abs(coordinate).max()
        places.append(f"{name} = {0 if is_zero else value:.6g}")
    return ", ".join(places)


def _first_fault(field: Sampling, bad: np.ndarray) -> Fault:
    formula = parse(field.source)
    if np.isfinite(field.ideal(formula)[_first(bad)]):
        return Fault("rounding puts the point on the wrong side of a step; use where(…)")
    return find_fault(formula, lambda part: field.ideal(part)[_first(bad)])


def _patched(field: Sampling, bad: np.ndarray) -> str:
    """The formula with a value at each of its singular points. Empty if that fails."""
    while len(field.source) < _LONGEST_SUGGESTION:
        if not bad.any():
            return field.source
        if (vanishing := _first_fault(field, bad).vanishing) is None:
            break
        value = _limit(field, bad & (field.ideal(vanishing) == 0))
        if value is None:
            break
        patched = f"where({spelled(vanishing)} == 0, {value}, {field.source})"
        field = replace(field, source=patched)
        bad = bad_points(field)
    return ""


def _limit(field: Sampling, points: np.ndarray) -> str | None:
    """The field's limit at these points, or 0 at a pole. None if no one number will do."""
    with np.errstate(all="ignore"):
        left, right = field.moved(-1e-5)[points], field.moved(1e-5)[points]
        further = np.fmax(abs(field.moved(-1e-3)), abs(field.moved(1e-3)))[points]
        nearest = np.fmax(abs(left), abs(right))
        if not ((nearest < 1.1 * further) & (nearest > 0.1 * further)).any():
            return "0"
        limits = np.where(
            np.isnan(left), right, np.where(np.isnan(right), left, (left + right) / 2)
        )
    if not np.allclose(limits, limits[0].real, rtol=0, atol=1e-5 * nearest.max()):
        return None
    return f"{limits[0].real:.5g}"
