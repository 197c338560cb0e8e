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
    """An axis of a run."""

    start: float
    width: float
    size: int  # in cells
    offset: float
    weights: np.ndarray | None  # where along it the solution is
    is_used: bool  # by the formula


def scans(spans: list[Span], examined: list[int], is_slow: bool) -> Iterator[list[SampledAxis]]:
    """Along each examined axis in turn, and then along all of them, which finds a small spot.

    Few lines leave more samples for a narrow feature, and many find one that only some cross.
    """
    examined = [index for index in examined if spans[index].is_used and spans[index].size > 1]
    groups = [[index] for index in examined] + ([examined] if len(examined) > 1 else [])
    for group in groups:
        others = sum(each.is_used for index, each in enumerate(spans) if index not in group)
        for lines in (2, math.ceil(32 ** (1 / others))) if others else (1,):
            if axes := _scan(spans, group, lines, _VALUES // 32 if is_slow else _VALUES):
                yield axes


def _scan(spans: list[Span], group: list[int], lines: int, values: int) -> list[SampledAxis]:
    """Empty if even the fewest samples would be too many."""
    axes = [SampledAxis(*each[:2], _lines(each, lines), each.offset) for each in spans]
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
    """Half are spread evenly, and half by where the solution is."""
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
    """All the cells, or runs of them that are spread evenly."""
    if count <= most:
        return np.arange(count)
    length = most // _STRETCHES
    starts = np.linspace(0, count - length, _STRETCHES).astype(int)
    return np.add.outer(starts, np.arange(length)).ravel()
