"""Values from one set of points or modes to another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.grid import Grid

_DEGREE = 5  # of the splines; higher ones swing widely on noisy data at uneven points
# Data whose edges are all below this share of their largest size have decayed.
DECAYED = 0.01


class Interpolant(NamedTuple):
    """Values along the last axes at some rising coordinates, as a smooth function of those.

    Beyond their range it is `beyond`, or with None the value at the nearest edge.
    """

    values: np.ndarray
    coordinates: Mapping[str, np.ndarray]
    beyond: float | None

    def at(self, places: Mapping[str, np.ndarray]) -> np.ndarray:
        """Evaluate it at places that broadcast against each other, as those of a grid do."""
        wanted = [np.asarray(places[name]) for name in self.coordinates]
        shape = np.broadcast_shapes(*(each.shape for each in wanted))
        if np.prod(shape) != np.prod([each.size for each in wanted]):
            raise InputError("data in several coordinates have values on a lattice only")
        values, is_outside = self.values, np.zeros(shape, bool)
        for axis, (known, points) in enumerate(
            zip(self.coordinates.values(), wanted, strict=True), -len(wanted)
        ):
            outside = lie_beyond(points, known)
            points = np.where(outside, np.clip(points, known[0], known[-1]), points)
            values = splined(values, known, points.ravel(), axis)
            is_outside |= outside
        values = values.reshape(values.shape[: -len(wanted)] + shape)
        return values if self.beyond is None else np.where(is_outside, self.beyond, values)


def lie_beyond(points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Mark the points outside a range. It reaches one spacing further, as a periodic box does."""
    steps = np.diff(known)[[0, -1]] * (1 + 1e-6) if len(known) > 1 else (0, 0)
    return (points < known[0] - steps[0]) | (points > known[-1] + steps[1])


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
