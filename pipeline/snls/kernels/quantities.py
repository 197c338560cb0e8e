"""The built-in observables that are sums over the modes, and the energy's integral beside them."""

from typing import Any, NamedTuple

import numpy as np

from snls.kernels.field_loops import weighted_squares
from snls.kernels.operations.frame import begin, run
from snls.kernels.probe import MEASUREMENT, reduced


class Quantities(NamedTuple):
    weights: np.ndarray  # of |û|², by quantity and component
    # An integral that is added to the first quantity: the operations that compute its integrand,
    # where they leave it, and the weight of each slot. Without one, these are empty.
    operations: Any
    integrand: np.ndarray
    cells: np.ndarray
    frame: np.ndarray  # of one element


@MEASUREMENT
def evaluate_quantities(fixed: Quantities, modes: np.ndarray, time: float, out: np.ndarray) -> None:
    for index in range(len(out)):
        total = 0.0
        for component in range(len(modes)):
            total += weighted_squares(fixed.weights[index, component], modes[component])
        out[index] = total
    if len(fixed.cells):
        begin(fixed.frame[0], modes, time)
        run(fixed.operations, fixed.frame[0])
        out[0] += reduced(fixed.integrand, fixed.cells, np.bool_(True))
