"""An FFT that vectorises within one field and never reorders it.

The last axis, of N = M L points, is laid out as M vectors of L ≤ 8 used lanes. Whole vectors go
through decimation in frequency along every axis, and then each vector gets an L-point transform
across its lanes. The modes come out scrambled, which costs nothing since every table of the
solver is scrambled alike. The inverse runs the same stages backwards with the real and imaginary
planes exchanged. Neither direction is normalised.
"""

from typing import NamedTuple

import numba
import numpy as np

from snls.kernels.fft_stages import (
    four_point,
    load_4,
    radix_2,
    radix_4,
    radix_8,
    radix_odd,
    scalar,
    store_4,
)
from snls.kernels.jit import apart, inlined, pasted, routine
from snls.kernels.lanes import (
    WIDTH,
    Complex,
    butterfly_1,
    butterfly_2,
    butterfly_4,
    difference,
    join,
    load,
    store,
    times_minus_i,
    trade_halves,
    trade_lanes,
    trade_quarters,
)
from snls.kernels.lanes import turn_lanes_3_and_7 as turn


class Plan(NamedTuple):
    """Built by `fft_plan.plan_fft`."""

    stages: np.ndarray  # rows of (radix, span, slots per element, start in `twiddles`)
    twiddles: np.ndarray  # complex scalars; for each stage its roots of unity, then its twiddles
    lanes: int  # L; 0 sends the transform to NumPy
    ends_with_four: bool  # a last stage that is not among `stages`, and joins the lanes' pass
    lane_twiddles: np.ndarray  # complex field over one line of the last axis
    lane_matrix: np.ndarray  # complex: the rows of the transform across lanes, or its twiddles
    shape: np.ndarray
    scratch: np.ndarray


@inlined
def _two_point(pair: tuple[Complex, Complex]) -> tuple[Complex, Complex]:
    return pair[0] + pair[1], pair[0] - pair[1]


@routine
def _four_and_eight(z: np.ndarray, twiddles: np.ndarray, eighths: Complex) -> None:
    """The last stage of radix 4 and the transform across lanes, in one pass.

    Pairs of vectors trade lanes, so that each butterfly is between whole vectors. Row r's lane
    frequency f ends in lane 2r + f % 2 of vector f // 2.
    """
    line = twiddles.shape[1]
    for start in range(0, z.shape[1], line):
        for offset in range(0, line, 4 * WIDTH):
            a, b, c, d = load_4(z, start + offset, WIDTH)
            a, b, c, d = four_point(a, b, c, d)
            p, q, r, s = load_4(twiddles, offset, WIDTH)
            a, b = _two_point(trade_halves(a * p, b * q))
            c, d = _two_point(trade_halves(c * r, d * s))
            a, c = _two_point(trade_quarters(a, c))
            b, d = _two_point(trade_quarters(b * eighths, d * eighths))
            (a, b), (c, d) = trade_lanes(a, b), trade_lanes(c, d)
            d = times_minus_i(d)
            store_4(z, start + offset, WIDTH, (a + b, c + d, difference(a, b), c - d))


@routine
def _eight_and_four(
    source: np.ndarray, z: np.ndarray, twiddles: np.ndarray, eighths: Complex
) -> None:
    """The same backwards. Halves again come before quarters, so `eighths` is in another order."""
    line = twiddles.shape[1]
    for start in range(0, z.shape[1], line):
        for offset in range(0, line, 4 * WIDTH):
            a, c, b, d = load_4(source, start + offset, WIDTH)
            (a, b), (c, d) = (
                trade_lanes(a + b, difference(a, b)),
                trade_lanes(c + d, times_minus_i(c - d)),
            )
            (a, c), (b, d) = trade_halves(a + c, a - c), trade_halves(b + d, b - d)
            b, d = b * eighths, d * eighths
            (a, b), (c, d) = trade_quarters(a + b, a - b), trade_quarters(c + d, c - d)
            p, q, r, s = load_4(twiddles, offset, WIDTH)
            store_4(z, start + offset, WIDTH, four_point(a * p, b * q, c * r, d * s))


@routine
def _across_eight(
    source: np.ndarray, z: np.ndarray, twiddles: np.ndarray, eighths: Complex, back: bool
) -> None:
    line = twiddles.shape[1]
    for start in range(0, z.shape[1], line):
        if back:
            for offset in range(0, line, WIDTH):
                v = turn(butterfly_1(load(source, start + offset)))
                v = butterfly_4(butterfly_2(v) * eighths)
                store(z, start + offset, v * load(twiddles, offset))
        else:
            for offset in range(0, line, WIDTH):
                v = butterfly_4(load(source, start + offset) * load(twiddles, offset))
                v = turn(butterfly_2(v * eighths))
                store(z, start + offset, butterfly_1(v))


@apart
def _across_fewer(source: np.ndarray, z: np.ndarray, plan: Plan, back: bool) -> None:
    """A matrix product. It reads the used lanes only and leaves zeros in the others."""
    twiddles = plan.lane_twiddles
    line = twiddles.shape[1]
    for start in range(0, z.shape[1], line):
        if not back:
            for offset in range(0, line, WIDTH):
                store(z, start + offset, load(z, start + offset) * load(twiddles, offset))
        for offset in range(0, line, WIDTH):
            v = join(0.0, 0.0)
            for lane in range(plan.lanes):
                row = load(plan.lane_matrix, lane * WIDTH)
                v = v + row * scalar(source, start + offset + lane)
            store(z, start + offset, v * load(twiddles, offset) if back else v)


def _numpy_fft(source: np.ndarray, z: np.ndarray, shape: np.ndarray) -> None:
    size = shape.prod()
    values = np.empty(size, complex)
    values.real, values.imag = source[:, :size]
    with np.errstate(all="ignore"):  # a path that blows up passes through here
        modes = np.fft.fftn(values.reshape(shape)).ravel()
    z[0, :size], z[1, :size], z[:, size:] = modes.real, modes.imag, 0


@numba.njit(_nrt=True)
def _by_numpy(source: np.ndarray, z: np.ndarray, shape: np.ndarray) -> None:
    with numba.objmode():
        _numpy_fft(source, z, shape)


@routine
def _transform(plan: Plan, source: np.ndarray, z: np.ndarray, back: bool) -> None:
    if back:
        source, z = source[::-1], z[::-1]
    if plan.lanes == 0:
        _by_numpy(source, z, plan.shape)
        return
    count = len(plan.stages)
    for passed in range(count + 1):
        index = count - passed if back else passed
        if index == count:
            if plan.ends_with_four and back:
                _eight_and_four(source, z, plan.lane_twiddles, load(plan.lane_matrix, WIDTH))
            elif plan.ends_with_four:
                _four_and_eight(z, plan.lane_twiddles, load(plan.lane_matrix, 0))
            elif plan.lanes == WIDTH:
                _across_eight(source, z, plan.lane_twiddles, load(plan.lane_matrix, 0), back)
            else:
                _across_fewer(source, z, plan, back)
            continue
        stage = plan.stages[index]
        radix, span, run, at = stage[0], stage[1], stage[2], stage[3]
        if radix == 8:
            radix_8(z, plan.twiddles, span, run, at, back)
        elif radix == 4:
            radix_4(z, plan.twiddles, span, run, at, back)
        elif radix == 2:
            radix_2(z, plan.twiddles, span, run, at, back)
        else:
            radix_odd(z, plan.twiddles, radix, span, run, at, back, plan.scratch)


@pasted
def forward(plan: Plan, z: np.ndarray) -> None:
    """From points to modes, in place."""
    _transform(plan, z, z, np.bool_(False))  # a literal would compile a second copy


@pasted
def inverse(plan: Plan, modes: np.ndarray, out: np.ndarray) -> None:
    """From modes to points. `out` may be `modes`."""
    _transform(plan, modes, out, np.bool_(True))
