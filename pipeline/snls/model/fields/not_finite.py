"""The refusal of a field that is not finite, with remedies that were tried first."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from snls.errors import InputError
from snls.model.fields.sampling import Sampling
from snls.model.grid import Grid
from snls.study.formula.domain_errors import DomainError, find_fault
from snls.study.formula.parser import parse, spelled
from snls.study.sources import given_sources
from snls.study.tables import Problem
from snls.study.values import written_points

_LONGEST_SUGGESTION = 400
# Ever closer to a point, as shares of the largest coordinate.
_DISTANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)


def bad_points(field: Sampling) -> np.ndarray:
    values = field.values()
    infinite = ~np.isfinite(values)
    return infinite if infinite.any() else field.hidden_poles(values)


def refusal(field: Sampling, bad: np.ndarray, other_grid: str = "") -> InputError:
    """Make the error for a field that is not finite at the `bad` points."""
    message = f"is not finite at {_place(field, bad)}"
    remedies = [f"step around the point with {other_grid}"] if other_grid else []
    if isinstance(field.source, str):
        fault = _first_fault(field, bad)
        message += f": {fault.reason}"
        if fault.vanishing is None:
            return InputError(message)
        patched, is_limit = _patched(field, bad)
        example = repr(patched) if patched else "where(condition, value, formula)"
        value = "its limit there" if is_limit else "a value there, which is then part of your model"
        remedies.append(f"give it {value}, as in {example}")
    elif callable(field.source):
        remedies.append("make the function return a finite value there")
    return InputError("; ".join(filter(None, [message, ", or ".join(remedies)])))


def grid_without_poles(problem: Problem, grid: Grid, on: Callable[[Grid], Sampling]) -> str:
    """Find a line for the study file that moves the points off the poles, or return ""."""
    # An array's values would move with the points.
    sources = [on(grid).source, *given_sources({"problem": problem}).values()]
    if any(isinstance(source, np.ndarray) for source in sources):
        return ""
    for setting, other in _nearby_grids(problem, grid):
        try:
            if not bad_points(on(other)).any():
                return setting
        except InputError:
            continue
    return ""


def _nearby_grids(problem: Problem, grid: Grid) -> Iterator[tuple[str, Grid]]:
    if not grid.has_walls:  # walls must stay where they are
        yield from _shifted_grids(problem, grid)
    for more in range(1, 4):
        shape = tuple(n + more for n in grid.shape)
        yield f"points = {written_points(shape)}", replace(grid, shape=shape)


def _shifted_grids(problem: Problem, grid: Grid) -> Iterator[tuple[str, Grid]]:
    pairs = problem.domain * (len(grid.shape) // len(problem.domain))
    for shares in (1 / 2, 1 / 2, 1 / 2), (1 / 2, 1 / 4, 1 / 8):
        cells = zip(shares, grid.lengths, grid.shape, strict=False)
        shifts = [float(f"{share * length / n:.6g}") for share, length, n in cells]
        ends = [
            [f"{end} + {shift}" if isinstance(end, str) else end + shift for end in pair]
            for pair, shift in zip(pairs, shifts, strict=True)
        ]
        written = json.dumps(ends[0] if ends.count(ends[0]) == len(ends) else ends)
        starts = tuple(start + shift for start, shift in zip(grid.starts, shifts, strict=True))
        yield f"domain = {written}", replace(grid, starts=starts)


def _first(bad: np.ndarray) -> tuple[np.intp, ...]:
    return np.unravel_index(np.argmax(bad), bad.shape)


def _place(field: Sampling, bad: np.ndarray) -> str:
    places = []
    for name, coordinate in field.coordinates.items():
        value = np.broadcast_to(coordinate, bad.shape)[_first(bad)]
        is_zero = abs(value) < 1e-14 * np.abs(coordinate).max()
        places.append(f"{name} = {0 if is_zero else value:.6g}")
    return ", ".join(places)


def _first_fault(field: Sampling, bad: np.ndarray) -> DomainError:
    formula = parse(field.source)
    if np.isfinite(field.ideal(formula)[_first(bad)]):
        return DomainError("rounding puts the point on the wrong side of a step; use where(…)")
    return find_fault(formula, lambda part: field.ideal(part)[_first(bad)])


def _patched(field: Sampling, bad: np.ndarray) -> tuple[str, bool]:
    """Give the formula a value at each singular point, and say whether each is its limit.

    A pole gets the value 0. The formula is empty if no values would do.
    """
    is_limit = True
    while len(field.source) < _LONGEST_SUGGESTION:
        if not bad.any():
            return field.source, is_limit
        if (vanishing := _first_fault(field, bad).vanishing) is None:
            break
        limits = _limits(field, bad & (field.ideal(vanishing) == 0))
        is_limit = is_limit and not np.isnan(limits).any()
        limits = np.nan_to_num(limits)
        if not limits.size or not np.allclose(limits, limits[0].real, rtol=1e-5, atol=0):
            break
        patched = f"where({spelled(vanishing)} == 0, {limits[0].real:.6g}, {field.source})"
        field = replace(field, source=patched)
        bad = bad_points(field)
    return "", False


def _limits(field: Sampling, points: np.ndarray) -> np.ndarray:
    """Estimate the field's limit at each of these points, as NaN where it has none."""
    with np.errstate(all="ignore"):
        left, right = (
            np.array([field.moved(side * distance)[points] for distance in _DISTANCES])
            for side in (-1, 1)
        )
        left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
        middle, size = (left + right) / 2, np.maximum(abs(left), abs(right))
        limits = np.where(size[2] <= size[0] / 2, 0, np.full_like(middle[0], np.nan))
        # The first distance at which both sides have settled, since rounding grows closer in.
        settled = abs(np.diff(middle, axis=0)) < 1e-5 * size[1:]
        settled &= abs(left - right)[1:] < 0.01 * size[1:]
    first = middle[1:][settled.argmax(axis=0), np.arange(middle.shape[1])]
    return np.where(settled.any(axis=0), first, limits)
