"""What is noted of a track between its steps: masses, errors and the spectrum's tail."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import dot, squared_distance, weighted_distance, weighted_squares
from snls.kernels.jit.decorators import inlined, routine

_RUNNING = ("mass", "error", "max_error", "mass_integral", "reference_mass_integral")
# One track of one path at a saved time. It starts as +inf, which is what a blow-up leaves.
SNAPSHOT = np.dtype([(name, "f8") for name in (*_RUNNING, "tail")], align=True)
# The finest steps at which a path can end, by cause; +inf is never.
ENDINGS = ("blowup_step", "unconverged_step", "undefined_step")
# One track of one path at the present step.
_COSTS = ("seconds", "untimed", "transforms")
TALLY = np.dtype([(name, "f8") for name in (*_RUNNING, *_COSTS, *ENDINGS)], align=True)
# What goes with the modes that a reference on a finer grid leaves for the coarse one.
MARK = np.dtype([(name, "f8") for name in ("step", "mass", "beyond")], align=True)


class Gauges(NamedTuple):
    """The weights on the modes that masses, errors and tails are measured with.

    A reference on a finer grid runs ahead, and fills a buffer. Every `stride` finest steps it
    adds the modes that the coarse grid has too, and the squared norm of those beyond it.
    """

    basis_mass: float
    norm: np.ndarray  # of the error; empty for L²
    tail: np.ndarray
    stride: int  # 0 on a single grid
    shared: np.ndarray  # for each slot of the buffer, the finer grid's; empty on the coarse grid
    beyond: np.ndarray


@inlined
def squared_error(gauges: Gauges, modes: np.ndarray, reference: np.ndarray) -> float:
    squares = 0.0
    for index in range(len(modes)):
        if len(gauges.norm):
            squares += weighted_distance(gauges.norm, modes[index], reference[index])
        else:
            squares += squared_distance(modes[index], reference[index])
    return squares


@routine
def buffer_reference(gauges: Gauges, modes: np.ndarray, buffer: np.ndarray) -> float:
    """Copy the modes that both grids have, and return the squared norm of the others."""
    squares = 0.0
    for index in range(len(modes)):
        own, out = modes[index], buffer[index]
        for slot in range(len(gauges.shared)):
            source = gauges.shared[slot]
            if source >= 0:
                out[0, slot], out[1, slot] = own[0, source], own[1, source]
        squares += weighted_squares(gauges.beyond, own)
    return squares


@routine
def take_snapshot(
    gauges: Gauges, modes: np.ndarray, tally: np.void, snapshot: np.void, masses: np.ndarray
) -> None:
    """Save a track's tally and its tail, and with several components the mass of each."""
    in_tail = 0.0
    for index in range(len(modes)):
        in_tail += gauges.basis_mass * weighted_squares(gauges.tail, modes[index])
    for index in range(len(masses)):
        real, imaginary = modes[index, 0], modes[index, 1]
        masses[index] = gauges.basis_mass * (dot(real, real) + dot(imaginary, imaginary))
    snapshot["tail"] = min(in_tail / tally["mass"], 1.0) if tally["mass"] else 0.0
    snapshot["mass"] = tally["mass"]
    snapshot["error"] = tally["error"]
    snapshot["max_error"] = tally["max_error"]
    snapshot["mass_integral"] = tally["mass_integral"]
    snapshot["reference_mass_integral"] = tally["reference_mass_integral"]
