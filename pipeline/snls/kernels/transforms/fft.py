"""An FFT that vectorises within one field and never reorders it.

The last axis, of N = M L points, is laid out as M rows of L, where a row is one vector if possible.
Whole rows go through decimation in frequency along every axis, and then each row gets an L-point
transform across its lanes. The modes come out scrambled, which costs nothing since every table of
the solver is scrambled alike. The inverse runs the same passes backwards with the real and
imaginary planes exchanged. Neither direction is normalised.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.jit.decorators import routine
from snls.kernels.simd.lanes import WIDTH
from snls.kernels.threads.thread_pool import ThreadPool, shared
from snls.kernels.transforms.fft_lanes import Across, by_butterflies, by_matrix, with_radix_4
from snls.kernels.transforms.fft_stages import (
    radix_2,
    radix_3,
    radix_4,
    radix_5,
    radix_8,
    radix_odd,
)

# In place of a radix: the passes across the lanes.
WITH_RADIX_4, BY_BUTTERFLIES, BY_MATRIX = -1, -2, -3


class FftPlan(NamedTuple):
    """Built by `fft_plan`."""

    passes: np.ndarray
    twiddles: np.ndarray  # complex scalars; for each stage its roots of unity, then its twiddles
    across: Across
    # The passes make up jobs, and the jobs make up rounds, within which they are independent.
    jobs: np.ndarray  # the first pass of each, and the end
    rounds: np.ndarray  # the first job of each, and the end
    pool: ThreadPool


@routine
def fft(plan: FftPlan, source: np.ndarray, z: np.ndarray, back: bool) -> None:
    """`source` may differ from `z` only on the way back, in a plan with a pass across lanes."""
    count = len(plan.rounds) - 1
    for index in range(count):
        at = count - 1 - index if back else index
        first = plan.rounds[at]
        _do_job(plan.pool, plan.rounds[at + 1] - first, first, plan, source, z, back)


@shared
def _do_job(
    job: int, first_job: int, plan: FftPlan, source: np.ndarray, z: np.ndarray, back: bool
) -> None:
    first, end = plan.jobs[first_job + job], plan.jobs[first_job + job + 1]
    order = -1 if back else 1
    source, z, w = source[::order], z[::order], plan.twiddles
    for index in range(end - first):
        row = plan.passes[end - 1 - index if back else first + index]
        radix = row["radix"]
        if radix == 4:
            radix_4(z, w, row, back)
        elif radix == WITH_RADIX_4:
            with_radix_4(plan.across, source, z, row, back)
        elif WIDTH == 8 and radix == 8:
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
            by_matrix(plan.across, source, z, row, back)
        else:
            radix_odd(z, w, row, back)
