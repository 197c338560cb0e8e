"""Between a field's modes and its values, for Fourier, sine and cosine modes."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from snls.kernels.fft import Plan, forward, inverse
from snls.kernels.fft_plan import Layout, natural_layout, plan_fft
from snls.kernels.fieldwise import multiply
from snls.kernels.jit import apart, pasted, routine
from snls.kernels.lanes import aligned, aligned_zeros


class Walls(NamedTuple):
    """A sine or cosine transform is the FFT of an extension to twice the length of each axis.

    Where an array has two rows, they are towards the modes and towards the points.
    """

    source: np.ndarray  # two rows: for each slot of the extension, the slot that it mirrors
    sign: np.ndarray  # two rows: and with which sign, or 0
    point: np.ndarray  # for each slot, its place in the extension; -1 if it has none
    mode: np.ndarray  # and its mode's place there
    factor: complex
    twist: np.ndarray  # two rows: the cosines' shift by half a cell, on the modes' side
    extension: np.ndarray  # scratch


class Basis(NamedTuple):
    plan: Plan
    has_walls: bool
    walls: Walls


def plan_basis(shape: tuple[int, ...], boundary: str) -> tuple[Basis, list[Layout]]:
    """The basis, with the layouts of its points and modes, and then those of its FFT."""
    no_twist = aligned_zeros(0, 2, 0)
    if boundary == "periodic":
        plan, points, modes = plan_fft(shape)
        none = np.zeros((2, 0), np.int64)
        walls = Walls(none, 1.0 * none, none[0], none[0], 0j, no_twist, aligned_zeros(2, 0))
        return Basis(plan, False, walls), [points, modes, points, modes]

    plan, points, modes = plan_fft(tuple(2 * n for n in shape))
    layout, is_sine = natural_layout(shape), boundary == "dirichlet"
    source, sign = np.zeros((2, points.slots), np.int64), np.zeros((2, points.slots))
    for to_points in 0, 1:
        indices, signs = zip(*(_mirror(n, is_sine, to_points) for n in shape), strict=True)
        source[to_points, points.slot] = layout.slot[np.ix_(*indices)]
        sign[to_points, points.slot] = reduce(np.multiply.outer, signs)
    point, mode = np.full((2, layout.slots), -1)
    inside = tuple(slice(is_sine, n) for n in shape)
    point[layout.slot[inside]] = points.slot[inside]
    mode[layout.slot[inside]] = modes.slot[inside]
    twist, factor = no_twist, (0.5j if is_sine else 0.5 + 0j) ** len(shape)
    if not is_sine:
        shifts = [reduce(np.multiply.outer, (_half_cell(n, way) for n in shape)) for way in (0, 1)]
        twist = aligned(np.stack([modes.pack(shifts[0]), points.pack(shifts[1])]))
    walls = Walls(source, sign, point, mode, factor, twist, aligned_zeros(2, points.slots))
    return Basis(plan, True, walls), [layout, layout, points, modes]


def _mirror(count: int, is_sine: bool, to_points: int) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis of the extension: the index that each entry repeats, and its sign."""
    place = np.arange(2 * count)
    if not is_sine and not to_points:  # cosines' points lie at the middles of the cells
        return np.minimum(place, place[::-1]), np.ones(2 * count)
    index = np.minimum(place, 2 * count - place) % count
    return index, np.sign(count - place) * (index != 0) if is_sine else 1.0 * (place != count)


def _half_cell(count: int, to_points: int) -> np.ndarray:
    """The constant mode is 1/√2, and has no mirror image."""
    shift = np.exp(-1j * np.pi * np.fft.fftfreq(2 * count))
    shift[0] = 2**0.5 if to_points else 0.5**0.5
    return shift


@routine
def _extend(walls: Walls, field: np.ndarray, way: int) -> None:
    sources, signs = walls.source[way], walls.sign[way]
    for slot in range(len(sources)):
        source, sign = sources[slot], signs[slot]
        walls.extension[0, slot] = sign * field[0, source] if sign else 0.0
        walls.extension[1, slot] = sign * field[1, source] if sign else 0.0


@routine
def _restrict(walls: Walls, out: np.ndarray) -> None:
    for slot in range(len(walls.mode)):
        at = walls.mode[slot]
        value = walls.factor * complex(walls.extension[0, at], walls.extension[1, at])
        out[0, slot] = value.real if at >= 0 else 0.0
        out[1, slot] = value.imag if at >= 0 else 0.0


@apart
def _between_walls(basis: Basis, field: np.ndarray, out: np.ndarray, to_points: bool) -> None:
    walls = basis.walls
    _extend(walls, field, 1 if to_points else 0)
    if len(walls.twist) and to_points:
        multiply(walls.extension, walls.twist[1], walls.extension)
    forward(basis.plan, walls.extension)
    if len(walls.twist) and not to_points:
        multiply(walls.extension, walls.twist[0], walls.extension)
    _restrict(walls, out)


@pasted
def transform(basis: Basis, field: np.ndarray, out: np.ndarray, to_points: bool) -> None:
    """Unnormalised. Towards the modes it works in place only."""
    if basis.has_walls:
        _between_walls(basis, field, out, to_points)
    elif to_points:
        inverse(basis.plan, field, out)
    else:
        forward(basis.plan, out)
