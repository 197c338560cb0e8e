"""Between a field's modes and its values, for Fourier and for sine modes."""

from typing import NamedTuple

import numpy as np

from snls.kernels.fft import Plan, forward, inverse
from snls.kernels.fft_plan import Layout, natural_layout, plan_fft
from snls.kernels.jit import pasted, routine
from snls.kernels.lanes import aligned_zeros


class Walls(NamedTuple):
    """A sine transform is the FFT of the odd extension to a grid twice as long on each axis."""

    source: np.ndarray  # for each slot of the extension, the slot that it mirrors
    sign: np.ndarray  # and with which sign; 0 on the walls
    point: np.ndarray  # for each slot, its place in the extension; -1 if it has none
    mode: np.ndarray  # and its mode's place there
    factor: complex
    extension: np.ndarray  # scratch


class Basis(NamedTuple):
    plan: Plan
    has_walls: bool
    walls: Walls


def plan_basis(shape: tuple[int, ...], has_walls: bool) -> tuple[Basis, Layout, Layout, Layout]:
    """The basis, with the layouts of its points, its modes and the modes of its FFT."""
    if not has_walls:
        plan, points, modes = plan_fft(shape)
        none = np.zeros(0, np.int64)
        walls = Walls(none, np.zeros(0), none, none, 0j, aligned_zeros(2, 0))
        return Basis(plan, False, walls), points, modes, modes

    plan, points, modes = plan_fft(tuple(2 * n for n in shape))
    layout = natural_layout(shape)
    source, sign = np.zeros(points.slots, np.int64), np.zeros(points.slots)
    offsets = [np.arange(2 * n) - n for n in shape]
    mirrored = np.ix_(*((n - abs(offset)) % n for n, offset in zip(shape, offsets, strict=True)))
    source[points.slot] = layout.slot[mirrored]
    sign[points.slot] = 1
    for offset, index in zip(np.ix_(*offsets), mirrored, strict=True):
        sign[points.slot] *= -np.sign(offset) * (index != 0)
    point, mode = np.full((2, layout.slots), -1)
    inside = tuple(slice(1, n) for n in shape)
    point[layout.slot[inside]], mode[layout.slot[inside]] = (
        points.slot[inside],
        modes.slot[inside],
    )
    walls = Walls(source, sign, point, mode, 0.5j ** len(shape), aligned_zeros(2, points.slots))
    return Basis(plan, True, walls), layout, layout, modes


@routine
def _extend(walls: Walls, field: np.ndarray) -> None:
    for slot in range(len(walls.source)):
        source, sign = walls.source[slot], walls.sign[slot]
        walls.extension[0, slot] = sign * field[0, source] if sign else 0.0
        walls.extension[1, slot] = sign * field[1, source] if sign else 0.0


@routine
def _restrict(walls: Walls, out: np.ndarray) -> None:
    for slot in range(len(walls.mode)):
        at = walls.mode[slot]
        value = walls.factor * complex(walls.extension[0, at], walls.extension[1, at])
        out[0, slot] = value.real if at >= 0 else 0.0
        out[1, slot] = value.imag if at >= 0 else 0.0


@pasted
def transform(basis: Basis, field: np.ndarray, out: np.ndarray, to_points: bool) -> None:
    """Unnormalised. Towards the modes it works in place only."""
    if basis.has_walls:
        _extend(basis.walls, field)
        forward(basis.plan, basis.walls.extension)
        _restrict(basis.walls, out)
    elif to_points:
        inverse(basis.plan, field, out)
    else:
        forward(basis.plan, out)
