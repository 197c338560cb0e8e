"""Between a field's modes and its values, for Fourier, sine and cosine modes."""

from typing import NamedTuple

import numpy as np

from snls.kernels.jit.decorators import inlined
from snls.kernels.simd.layout import Layout
from snls.kernels.threads.thread_pool import ThreadPool, new_thread_pool
from snls.kernels.transforms.axes import Axis, along
from snls.kernels.transforms.axis_plan import axes_layouts, plan_axes
from snls.kernels.transforms.fft import FftPlan, fft
from snls.kernels.transforms.fft_plan import has_small_factors, plan_fft, suits_the_lanes


class Basis(NamedTuple):
    """What doesn't apply holds the transform of a single point, so that the types stay the same."""

    is_one_fft: bool
    plan: FftPlan
    to_modes: list[Axis]
    to_points: list[Axis]


class Planned(NamedTuple):
    basis: Basis
    points: Layout
    modes: Layout


def plan_basis(shape: tuple[int, ...], boundary: str, pool: ThreadPool) -> Planned:
    is_fast = suits_the_lanes(shape[-1]) and all(map(has_small_factors, shape))
    if boundary == "periodic" and is_fast:
        plan, points, modes = plan_fft(shape, pool)
        unused = plan_axes((1,), boundary, to_points=False, pool=new_thread_pool())
        return Planned(Basis(True, plan, unused, unused), points, modes)
    to_modes, to_points = (plan_axes(shape, boundary, way, pool) for way in (False, True))
    no_plan = plan_fft((1,), new_thread_pool())[0]
    return Planned(Basis(False, no_plan, to_modes, to_points), *axes_layouts(shape))


@inlined
def _transform(basis: Basis, field: np.ndarray, out: np.ndarray, to_points: bool) -> None:
    if basis.is_one_fft:
        fft(basis.plan, field, out, to_points)
        return
    axes = basis.to_points if to_points else basis.to_modes
    for index in range(len(axes)):
        along(axes[index], out if index else field, out)


@inlined
def to_modes(basis: Basis, field: np.ndarray) -> None:
    """In place, and not normalised."""
    _transform(basis, field, field, np.bool_(False))  # a literal would compile a second copy


@inlined
def to_points(basis: Basis, modes: np.ndarray, out: np.ndarray) -> None:
    """`out` may be `modes`."""
    _transform(basis, modes, out, np.bool_(True))
