"""What an operation knows of its path, and the loop that runs a list of operations."""

from typing import Any

import numba
import numpy as np

from snls.kernels.jit.decorators import inlined
from snls.kernels.jit.linking import Interface, invoke
from snls.kernels.simd.access import address_of

# An operation finds a field by its *place*: the number of a base, plus the bytes from that base
# on, which are a multiple of 8. The bases but the first are the arrays of the path at hand.
FIXED, MODES, SUMS, INTEGRALS, KEPT_MODES, KEPT_VALUES = range(6)
_BASE_BITS = 7

FRAME = np.dtype(
    [
        ("bases", "i8", (_BASE_BITS + 1,)),
        ("end", "f8"),  # the time at which the step ends
        # What the operations report.
        ("squares", "f8"),  # Σ|û|² of the result
        ("transforms", "i8"),
        ("is_undefined", "?"),  # whether a formula has left its domain
        ("is_unconverged", "?"),
    ],
    align=True,
)
OPERATION = Interface("Operation", numba.from_dtype(FRAME))


def place_of(array: np.ndarray) -> int:
    """The place of an array that is the same for every path. The caller keeps it alive."""
    return FIXED + array.ctypes.data


@inlined
def address(frame: np.void, place: int) -> int:
    return frame["bases"][place & _BASE_BITS] + (place & ~_BASE_BITS)


@inlined
def begin(frame: np.void, modes: np.ndarray, end: float) -> None:
    """Point the frame at a track's modes, and clear its reports."""
    frame["bases"][MODES], frame["end"] = address_of(modes), end
    frame["squares"], frame["transforms"] = 0.0, 0
    frame["is_undefined"] = frame["is_unconverged"] = False


@inlined
def run(operations: Any, frame: np.void) -> None:
    for index in range(len(operations)):
        invoke(operations[index], frame)
