"""The parts of a convolution with the density that are neither transforms nor products."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import add_scaled, dot, scale
from snls.kernels.operations.frame import OPERATION, address
from snls.kernels.simd.access import reals_at


class FewModes(NamedTuple):
    """A kernel with few modes convolves as Σ_j responses[j] ⟨waves[j], ρ⟩."""

    waves: np.ndarray
    responses: np.ndarray
    density: np.ndarray
    out: np.ndarray


@OPERATION
def convolve_by_sums(fixed: FewModes, frame: np.void) -> None:
    scale(fixed.responses[0], dot(fixed.waves[0], fixed.density), fixed.out)
    for index in range(1, len(fixed.waves)):
        weight = dot(fixed.waves[index], fixed.density)
        add_scaled(fixed.out, fixed.responses[index], weight, fixed.out)


class Gather(NamedTuple):
    source: int  # its place, as is `out`
    length: int  # of the source
    slots: np.ndarray  # of the source, for each slot of the result; −1 gives 0
    out: int


@OPERATION
def gather(fixed: Gather, frame: np.void) -> None:
    """Between walls, carry a real field to or from the grid that is twice as long."""
    source = reals_at(address(frame, fixed.source), fixed.length)
    out = reals_at(address(frame, fixed.out), len(fixed.slots))
    for slot in range(len(out)):
        origin = fixed.slots[slot]
        out[slot] = source[origin] if origin >= 0 else 0.0
