"""The built-in observables that are sums over the modes, and the energy's integral beside them."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import weighted_squares
from snls.kernels.jit.decorators import routine
from snls.kernels.machine import set_uniform
from snls.kernels.noise_coupling import TIME
from snls.kernels.pointwise import evaluate
from snls.kernels.probe import reduced
from snls.kernels.simd.lanes import ABSENT
from snls.kernels.step import Stepper
from snls.kernels.transforms.basis import to_points


class Quantities(NamedTuple):
    weights: np.ndarray  # of |û|², by quantity and component
    # An integral that is added to the first quantity: one of the stepper's programs, the field
    # where it leaves the integrand, and the weight of each slot.
    program: int
    integrand: int
    cells: np.ndarray


@routine
def take_quantities(
    quantities: Quantities, stepper: Stepper, modes: np.ndarray, time: float, out: np.ndarray
) -> None:
    for index in range(len(out)):
        total = 0.0
        for component in range(len(modes)):
            total += weighted_squares(quantities.weights[index, component], modes[component])
        out[index] = total
    if quantities.program != ABSENT:
        machine, u = stepper.terms.machine, stepper.scratch[0]
        for component in range(len(modes)):
            to_points(stepper.basis, modes[component], u[component])
        set_uniform(machine, TIME, time)
        evaluate(stepper.terms, quantities.program, u)
        out[0] += reduced(machine.fields[quantities.integrand], quantities.cells, np.bool_(True))
