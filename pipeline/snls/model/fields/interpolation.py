"""Values from one set of points or modes to another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.grid import Grid
from snls.study.names import SPACE

_DEGREE = 5  # of the splines; higher ones swing widely on noisy data at uneven points
# Data whose edges are all below this share of their largest size have decayed.
DECAYED = 0.01


class Interpolant(NamedTuple):
    """Values along the last axes at some rising coordinates, as a smooth function of those.

    Beyond their range it is `beyond`, or with None the value at the nearest edge. Points that come
    within one spacing of both `ends` of an axis, as a grid's own do, count as reaching those.
    """

    values: np.ndarray
    coordinates: Mapping[str, np.ndarray]
    beyond: float | None
    ends: Mapping[str, tuple[float, float]]

    def at(self, places: Mapping[str, np.ndarray]) -> np.ndarray:
        """Evaluate it at places that broadcast against each other, as those of a grid do."""
        wanted = [np.asarray(places[name]) for name in self.coordinates]
        shape = np.broadcast_shapes(*(each.shape for each in wanted))
        if np.prod(shape) != np.prod([each.size for each in wanted]):
            raise InputError("data in several coordinates have values on a lattice only")
        values, is_outside = self.values, np.zeros(shape, bool)
        for axis, (name, known) in enumerate(self.coordinates.items(), -len(wanted)):
            outside = self.lie_beyond(name, points := wanted[axis])
            points = np.where(outside, np.clip(points, known[0], known[-1]), points)
            values = splined(values, known, points.ravel(), axis)
            is_outside |= outside
        values = values.reshape(values.shape[: -len(wanted)] + shape)
        return values if self.beyond is None else np.where(is_outside, self.beyond, values)

    def lie_beyond(self, name: str, points: np.ndarray) -> np.ndarray:
        """Mark the points outside the range of a coordinate, whose last digits may be rounded."""
        known = self.coordinates[name]
        first, last = np.diff(known)[[0, -1]] if len(known) > 1 else (np.inf, np.inf)
        (low, high), (start, end) = known[[0, -1]], self.ends.get(name, (-np.inf, np.inf))
        if low - start <= 1.001 * first and end - high <= 1.001 * last:
            low, high = min(low, start), max(high, end)
        return (points < low - first / 1000) | (points > high + last / 1000)


def ends_of(grid: Grid) -> dict[str, tuple[float, float]]:
    """Return the ends of the box along each axis."""
    sides = zip(SPACE, grid.starts, grid.lengths, strict=False)
    return {name: (start, start + length) for name, start, length in sides}


def edge_share(values: np.ndarray, axes: int) -> float:
    """The largest size on the edges of the last axes, as a share of the largest anywhere."""
    sizes = np.abs(values)
    on_edges = max(np.take(sizes, [0, -1], axis).max() for axis in range(-axes, 0))
    return float(on_edges / (sizes.max() or 1))


def splined(values: np.ndarray, known: np.ndarray, wanted: np.ndarray, axis: int) -> np.ndarray:
    """Interpolate along one axis. At the `known` points themselves, no bit changes."""
    nearest = np.rint(np.interp(wanted, known, np.arange(len(known)))).astype(int)
    if np.abs(known[nearest] - wanted).max() <= 1e-14 * np.abs(known).max():
        return np.take(values, nearest, axis)
    from scipy.interpolate import make_interp_spline  # slow to import, and rarely needed

    spline = make_interp_spline(known, values, min(_DEGREE, len(known) - 1), axis=axis)
    return spline(wanted)


def shared_modes(coarse: Grid, finer: Grid) -> tuple[Any, ...]:
    """Index the coarse grid's modes among the finer grid's."""
    return (..., *(n % size for n, size in zip(coarse.mode_numbers, finer.shape, strict=True)))


def padded(modes: np.ndarray, coarse: Grid, finer: Grid) -> np.ndarray:
    result = np.zeros((*modes.shape[: -len(finer.shape)], *finer.shape), modes.dtype)
    result[shared_modes(coarse, finer)] = modes
    return result


def spectrally_moved(values: np.ndarray, old: Grid, new: Grid) -> np.ndarray:
    """Move values to another grid of the same box, through the modes that both have."""
    common = Grid(tuple(map(min, old.shape, new.shape)), old.starts, old.lengths, old.boundary)
    return new.to_values(padded(old.to_modes(values)[shared_modes(common, old)], common, new))
