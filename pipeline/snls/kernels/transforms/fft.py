"""An FFT that vectorises within one field and never reorders it.

The last axis, of N = M L points, is laid out as M rows of L, where a row is one vector if possible.
Whole rows go through decimation in frequency along every axis, and then each row gets an L-point
transform across its lanes. The modes come out scrambled, which costs nothing since every table of
the solver is scrambled alike. The inverse runs the same passes backwards with the real and
imaginary planes exchanged. Neither direction is normalised.
"""

from typing import NamedTuple

import numba
import numpy as np
from numba import types

from snls.kernels.jit.linking import Call, Interface, invoke
from snls.kernels.simd.access import field_at
from snls.kernels.simd.lanes import WIDTH
from snls.kernels.threads.thread_pool import ThreadPool, shared
from snls.kernels.transforms.fft_lanes import Across, by_butterflies, by_columns, with_radix_4
from snls.kernels.transforms.fft_stages import (
    PASS,
    radix_2,
    radix_3,
    radix_4,
    radix_5,
    radix_8,
    radix_odd,
)

# From the address of a complex field, to that of another or the same.
TRANSFORM = Interface("Transform", types.int64, types.int64)
_ONE_PASS = Interface("Pass", numba.from_dtype(PASS), types.int64, types.int64)
# In place of a radix: the passes across the lanes.
WITH_RADIX_4, BY_BUTTERFLIES, BY_COLUMNS = -1, -2, -3


class FftPlan(NamedTuple):
    """Built by `fft_plan`. `fft` fills in the last two."""

    passes: np.ndarray
    twiddles: np.ndarray  # complex scalars; for each stage its roots of unity, then its twiddles
    across: Across
    # The passes make up jobs, and the jobs make up rounds, within which they are independent.
    jobs: np.ndarray  # the first pass of each, and the end
    rounds: np.ndarray  # the first job of each, and the end
    pool: ThreadPool
    slots: int  # from a field's real plane to its imaginary one
    # For a pass by columns: the transform of a strip, and its inverse.
    columns: Call = TRANSFORM.absent
    columns_back: Call = TRANSFORM.absent
    back: bool = False
    odd_pass: Call = _ONE_PASS.absent


def fft(plan: FftPlan, back: bool) -> Call:
    """The source may differ from the result only on the way back, with a pass across lanes."""
    plan = plan._replace(back=back)
    # The other passes take as long again to compile, and most grids need none of them.
    if not {*plan.passes["radix"]} <= {2, 4, 8, WITH_RADIX_4, BY_BUTTERFLIES}:
        plan = plan._replace(odd_pass=_odd_pass(plan))
    return _transform(plan)


@TRANSFORM
def _transform(plan: FftPlan, source: int, out: int) -> None:
    count = len(plan.rounds) - 1
    for index in range(count):
        at = count - 1 - index if plan.back else index
        first = plan.rounds[at]
        _do_job(plan.pool, plan.rounds[at + 1] - first, first, plan, source, out)


@shared
def _do_job(job: int, first_job: int, plan: FftPlan, source_at: int, out_at: int) -> None:
    first, end = plan.jobs[first_job + job], plan.jobs[first_job + job + 1]
    back, w, order = plan.back, plan.twiddles, -1 if plan.back else 1
    source, z = field_at(source_at, plan.slots)[::order], field_at(out_at, plan.slots)[::order]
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
        elif radix == BY_BUTTERFLIES:
            by_butterflies(plan.across, source, z, row, back)
        else:
            invoke(plan.odd_pass, row, source_at, out_at)


@_ONE_PASS
def _odd_pass(plan: FftPlan, row: np.void, source_at: int, out_at: int) -> None:
    back, w, order = plan.back, plan.twiddles, -1 if plan.back else 1
    source, z = field_at(source_at, plan.slots)[::order], field_at(out_at, plan.slots)[::order]
    if row["radix"] == 3:
        radix_3(z, w, row, back)
    elif row["radix"] == 5:
        radix_5(z, w, row, back)
    elif row["radix"] == BY_COLUMNS:
        columns = plan.columns_back if back else plan.columns
        by_columns(plan.across, columns, source, z, row, back)
    else:
        radix_odd(z, w, row, back)
