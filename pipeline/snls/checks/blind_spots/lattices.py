"""Where a formula is sampled when it is examined: densely along some axes, on lines elsewhere."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snls.checks.blind_spots.quadrature import SampledAxis

_FEWEST_DENSE = 7
# Values in one scan. A long run or a large grid may take more, for the fewest in every cell.
_VALUES, _MOST_VALUES = 2**17, 2**22
_STRETCHES = 16


class Span(NamedTuple):
    """One axis of a run, t, x, y or z, as a row of cells."""

    start: float
    width: float
    size: int  # in cells
    offset: float  # where a cell is sampled: 0 at its start, 0.5 in its middle
    weights: np.ndarray | None  # where along it the solution is
    is_used: bool  # whether the formula depends on this axis


def scans(spans: list[Span], examined: list[int], is_slow: bool) -> Iterator[list[SampledAxis]]:
    """Yield lattices that are dense along each examined axis in turn, and then along all.

    The last finds a small spot. Across the other axes, few lines leave more samples for a narrow
    feature, and many lines find a feature that only some of them cross.
    """
    examined = [index for index in examined if spans[index].is_used and spans[index].size > 1]
    groups = [[index] for index in examined]
    if len(examined) > 1:
        groups.append(examined)
    for group in groups:
        others = sum(each.is_used for index, each in enumerate(spans) if index not in group)
        line_counts = [2, math.ceil(32 ** (1 / others))] if others else [1]
        for lines in line_counts:
            if axes := _scan(spans, group, lines, _VALUES // 32 if is_slow else _VALUES):
                yield axes


def _scan(spans: list[Span], group: list[int], lines: int, values: int) -> list[SampledAxis]:
    """A lattice that is dense along the axes in `group`. Empty if it would be too large."""
    axes = [SampledAxis(each.start, each.width, _lines(each, lines), each.offset) for each in spans]
    across = math.prod(len(axis.cells) for index, axis in enumerate(axes) if index not in group)
    cells = math.prod(spans[index].size for index in group)
    wanted = values * (8 if len(group) > 1 else 1)
    dense = max(int((wanted / across / cells) ** (1 / len(group))) | 1, _FEWEST_DENSE)
    affordable = _MOST_VALUES * values // _VALUES // across // dense ** len(group)
    if len(group) > 1 and cells > affordable:
        return []
    for index in group:
        numbers = _stretches(spans[index].size, max(affordable, _STRETCHES**2))
        axes[index] = axes[index]._replace(cells=numbers, dense=dense)
    return axes


def _lines(span: Span, count: int) -> np.ndarray:
    """Choose cells to look through: half spread evenly, and half where the solution is."""
    if not span.is_used:
        return np.zeros(1, int)
    shares = (np.arange(max(count // 2, 1)) + 0.5) / max(count // 2, 1)
    # These avoid the simple fractions of a run, at which a formula in t may vanish.
    even = ((shares * 0.94 + 0.047) * span.size).astype(int)
    if span.weights is None:
        return np.unique([*even, span.size - 1])
    centred = (np.arange(len(shares)) * span.size // len(shares) + span.size // 2) % span.size
    held = np.searchsorted(np.cumsum(span.weights), shares * span.weights.sum())
    return np.unique([*centred, *held])


def _stretches(count: int, most: int) -> np.ndarray:
    """The numbers of all the cells or, if they are too many, of evenly spread stretches."""
    if count <= most:
        return np.arange(count)
    length = most // _STRETCHES
    starts = np.linspace(0, count - length, _STRETCHES).astype(int)
    return np.add.outer(starts, np.arange(length)).ravel()
