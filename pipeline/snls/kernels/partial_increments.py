"""Brownian increments over parts of a step.

Where a part ends inside a finest step, the path there is drawn from the Brownian bridge: its share
of that step's increment, plus further normals with the weights that give it the right law.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from snls.kernels.field_loops import add_scaled, scale
from snls.kernels.jit.linking import Interface

# Takes a path's increments, and the finest step that has just been drawn.
SUMMING = Interface("Summing", types.float64[:, :, :, ::1], types.int64)
# One summand of one part's increment: the finest increment of `source`, times a weight. That is
# `weight` from the position `first` within the track's step on, up to but not including `end`.
SUMMAND = np.dtype(
    [(name, "i8") for name in ("row", "driver", "source", "slots", "ratio", "first", "end")]
    + [("weight", "f8"), ("clears", "i8")]  # the first summand of a part starts it anew
)


class PartialIncrements(NamedTuple):
    summands: np.ndarray


@SUMMING
def sum_parts(fixed: PartialIncrements, sums: np.ndarray, step: int) -> None:
    for index in range(len(fixed.summands)):
        summand = fixed.summands[index]
        position = step % summand["ratio"]
        for plane in range(2):
            finest = sums[0, summand["source"], plane]
            out = sums[summand["row"], summand["driver"], plane, : summand["slots"]]
            if summand["clears"] and position == 0:
                scale(finest, 0.0, out)
            if summand["first"] <= position < summand["end"]:
                add_scaled(out, finest, summand["weight"], out)
