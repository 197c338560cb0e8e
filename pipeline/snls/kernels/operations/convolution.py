"""The parts of a convolution with the density that are neither transforms nor products."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import add_scaled, dot, scale
from snls.kernels.operations.frame import OPERATION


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
    source: np.ndarray
    slots: np.ndarray  # of the source, for each slot of the result; −1 gives 0
    out: np.ndarray


@OPERATION
def gather(fixed: Gather, frame: np.void) -> None:
    """Between walls, carry a real field to or from the grid that is padded with zeros."""
    for slot in range(len(fixed.slots)):
        origin = fixed.slots[slot]
        fixed.out[slot] = fixed.source[origin] if origin >= 0 else 0.0
