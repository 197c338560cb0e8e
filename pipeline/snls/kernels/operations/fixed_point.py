"""The iteration of an implicit step."""

from typing import Any, NamedTuple

import numpy as np

from snls.kernels.operations.frame import OPERATION, address, run
from snls.kernels.simd.access import field_at
from snls.kernels.simd.lanes import WIDTH, fill, load, squared_modulus, store, total


class FixedPoint(NamedTuple):
    body: Any  # the operations that compute the candidates from the unknowns
    unknowns: np.ndarray  # their places
    candidates: np.ndarray
    slots: int  # of all components together
    tolerance: float  # relative to the L² norm
    most_iterations: int


@OPERATION
def iterate(fixed: FixedPoint, frame: np.void) -> None:
    for _ in range(fixed.most_iterations):
        run(fixed.body, frame)
        moved = squares = fill(0.0)
        for index in range(len(fixed.unknowns)):
            unknown = field_at(address(frame, fixed.unknowns[index]), fixed.slots)
            candidate = field_at(address(frame, fixed.candidates[index]), fixed.slots)
            for slot in range(0, fixed.slots, WIDTH):
                new = load(candidate, slot)
                moved = moved + squared_modulus(new - load(unknown, slot))
                squares = squares + squared_modulus(new)
                store(unknown, slot, new)
        if frame["is_unconverged"] or not total(squares) < np.inf:
            break
        if total(moved) <= fixed.tolerance**2 * total(squares):
            return
    frame["is_unconverged"] = True
