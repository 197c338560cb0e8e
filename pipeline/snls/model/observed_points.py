"""The points at which observables look with `at`, and the weights that interpolate there."""

from collections.abc import Mapping

import numpy as np

from snls.errors import InputError
from snls.model.grid import Grid
from snls.study.extents import Extents, axis_names
from snls.study.formula.parser import spelled
from snls.study.formula.tree import Node
from snls.study.observables import extents_of, formulas_of, key_of
from snls.study.study import Study
from snls.study.values import blame, real_value

# In spacings of the grid: a position this close to a point or a mode is that one.
_ROUNDING = 1e-9
# Tables print a wave number to four digits.
_PRINTED = 1e-3


def check_observed_points(study: Study, grid: Grid) -> None:
    """Refuse a point outside the box, and a wave number that is not one of the grid's."""
    for name, formula in formulas_of(study).items():
        for call in formula.walk():
            if call.head == "at" and call.arguments:
                extents = extents_of(study)
                space = extents.of_operand(call).space
                with blame(key_of(name)):
                    for axis, position in positions_of(call, extents, study.parameters).items():
                        weights_at(grid, space, axis, position)


def positions_of(call: Node, extents: Extents, parameters: Mapping[str, float]) -> dict[int, float]:
    given = extents.positions(call).items()
    return {axis: real_value(spelled(each), dict(parameters)) for axis, each in given}


def weights_at(grid: Grid, space: str, axis: int, position: float) -> np.ndarray:
    """The weights along one axis whose sum with the values is the value at `position`."""
    if space == "k":
        return _weights_of_mode(grid, axis, position)
    return _weights_of_point(grid, axis, position)


def _weights_of_point(grid: Grid, axis: int, position: float) -> np.ndarray:
    """Interpolate by Fourier's series. Between walls, the mirror image takes part."""
    start, length = grid.starts[axis], grid.lengths[axis]
    spacing, count = length / grid.shape[axis], grid.convolution_shape[axis]
    if not -_ROUNDING * spacing <= position - start <= length + _ROUNDING * spacing:
        raise InputError(
            f"at(f, …) looks at {axis_names('x', 3)[axis]} = {position:g}, outside the box "
            f"[{start:g}, {start + length:g}]"
        )
    index = (position - grid.x[axis].flat[0]) / spacing
    if abs(index - round(index)) < _ROUNDING:
        return 1.0 * (np.arange(count) == round(index) % count)
    # The real transform takes the Nyquist mode as a cosine, so that real values stay real.
    return np.fft.irfft(np.exp(-2j * np.pi * np.fft.rfftfreq(count) * index), count)


def _weights_of_mode(grid: Grid, axis: int, wave_number: float) -> np.ndarray:
    k, existing = grid.k[axis].ravel(), grid.ascending_modes[axis]
    nearest = existing[np.argmin(abs(k[existing] - wave_number))]
    if abs(k[nearest] - wave_number) > _PRINTED * min(abs(k[nearest]), 100 / grid.lengths[axis]):
        raise InputError(
            f"at(f, …) looks at {axis_names('k', len(grid.shape))[axis]} = {wave_number:g}, which "
            f"is no mode of the grid; the nearest is {k[nearest]:.10g}"
        )
    return 1.0 * (np.arange(len(k)) == nearest)
