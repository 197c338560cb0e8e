"""Between a field's modes and its values, for Fourier, sine and cosine modes."""

import math
from typing import NamedTuple

from snls.kernels.jit.linking import Call
from snls.kernels.simd.layout import Layout
from snls.kernels.threads.thread_pool import ThreadPool
from snls.kernels.transforms.axis_plan import axes_layouts, plan_axes
from snls.kernels.transforms.fft import fft
from snls.kernels.transforms.fft_plan import has_small_factors, plan_fft, suits_the_lanes


class Basis(NamedTuple):
    """Neither transform is normalised. Both leave zeros in the slots that a layout doesn't use."""

    to_modes: Call  # only in place
    to_points: Call
    points: Layout
    modes: Layout


def plan_basis(
    shape: tuple[int, ...], boundary: str, pool: ThreadPool, least_slots: int = 0
) -> Basis:
    """Choose the fastest transforms for a grid, for fields of at least `least_slots` slots."""
    lines = math.prod(shape[:-1])
    is_fast = suits_the_lanes(shape[-1], lines) and all(map(has_small_factors, shape))
    if boundary == "periodic" and is_fast:
        plan, points, modes = plan_fft(shape, pool)
        slots = max(points.slots, least_slots)
        to_modes, to_points = (fft(plan._replace(slots=slots), back) for back in (False, True))
    else:
        points, modes = axes_layouts(shape)
        slots = max(points.slots, least_slots)
        to_modes, to_points = (
            plan_axes(shape, boundary, way, pool, slots) for way in (False, True)
        )
    return Basis(to_modes, to_points, points._replace(slots=slots), modes._replace(slots=slots))
