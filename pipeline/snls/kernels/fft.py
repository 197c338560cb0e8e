"""An FFT that vectorises within one field and never reorders it.

The last axis, of N = M L points, is laid out as M rows of L, where a row is one vector if possible.
Whole rows go through decimation in frequency along every axis, and then each row gets an L-point
transform across its lanes. The modes come out scrambled, which costs nothing since every table of
the solver is scrambled alike. The inverse runs the same passes backwards with the real and
imaginary planes exchanged. Neither direction is normalised.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.fft_lanes import Across, by_butterflies, by_matrix, with_radix_4
from snls.kernels.fft_stages import radix_2, radix_3, radix_4, radix_5, radix_8, radix_odd
from snls.kernels.jit import apart

# In place of a radix: the passes across the lanes.
WITH_RADIX_4, BY_BUTTERFLIES, BY_MATRIX = -1, -2, -3


class Plan(NamedTuple):
    """Built by `fft_plan`."""

    passes: np.ndarray
    twiddles: np.ndarray  # complex scalars; for each stage its roots of unity, then its twiddles
    across: Across
    scratch: np.ndarray


@apart
def fft(plan: Plan, source: np.ndarray, z: np.ndarray, back: bool) -> None:
    """`source` may differ from `z` only on the way back, in a plan with a pass across lanes."""
    order = -1 if back else 1
    source, z, passes, w = source[::order], z[::order], plan.passes[::order], plan.twiddles
    for index in range(len(passes)):
        row = passes[index]
        radix = row["radix"]
        if radix == 4:
            radix_4(z, w, row, back)
        elif radix == WITH_RADIX_4:
            with_radix_4(plan.across, source, z, row, back)
        elif radix == 8:
            radix_8(z, w, row, back)
        elif radix == 2:
            radix_2(z, w, row, back)
        elif radix == 3:
            radix_3(z, w, row, back)
        elif radix == 5:
            radix_5(z, w, row, back)
        elif radix == BY_BUTTERFLIES:
            by_butterflies(plan.across, source, z, row, back)
        elif radix == BY_MATRIX:
            by_matrix(plan.across, source, z, row, back, plan.scratch)
        else:
            radix_odd(z, w, row, back, plan.scratch)
