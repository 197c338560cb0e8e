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

from snls.kernels.jit import inlined, pasted, routine
from snls.kernels.lanes import (
    WIDTH,
    Complex,
    butterfly_1,
    butterfly_2,
    butterfly_4,
    join,
    load,
    store,
    times_minus_i,
    turn_lanes_3_and_7,
)


class Plan(NamedTuple):
    """Built by `fft_plan.plan_fft`."""

    stages: np.ndarray  # rows of (radix, span, slots per element, start in `twiddles`)
    twiddles: np.ndarray  # complex scalars; for each stage its roots of unity, then its twiddles
    lanes: int  # L; 0 sends the transform to NumPy
    lane_twiddles: np.ndarray  # complex field over one line of the last axis
    lane_matrix: np.ndarray  # complex: L vectors, the rows of the transform across lanes
    shape: np.ndarray
    scratch: np.ndarray


@inlined
def _scalar(table: np.ndarray, index: int) -> Complex:
    return join(table[0, index], table[1, index])


@routine
def _radix_2(z: np.ndarray, w: np.ndarray, span: int, run: int, at: int, back: bool) -> None:
    step = span * run
    for position in range(span):
        twiddle = _scalar(w, at + position)
        for block in range(position * run, z.shape[1], 2 * step):
            for slot in range(block, block + run, WIDTH):
                a, b = load(z, slot), load(z, slot + step)
                if back and position:
                    b = b * twiddle
                a, b = a + b, a - b
                if position and not back:
                    b = b * twiddle
                store(z, slot, a)
                store(z, slot + step, b)


@inlined
def _butterflies_4(
    z: np.ndarray, slot: int, step: int, w: tuple[Complex, ...], before: bool, after: bool
) -> None:
    a, b = load(z, slot), load(z, slot + step)
    c, d = load(z, slot + 2 * step), load(z, slot + 3 * step)
    if before:
        b, c, d = b * w[0], c * w[1], d * w[2]
    even, odd, low, high = a + c, b + d, a - c, times_minus_i(b - d)
    a, b, c, d = even + odd, low + high, even - odd, low - high
    if after:
        b, c, d = b * w[0], c * w[1], d * w[2]
    store(z, slot, a)
    store(z, slot + step, b)
    store(z, slot + 2 * step, c)
    store(z, slot + 3 * step, d)


@routine
def _radix_4(z: np.ndarray, w: np.ndarray, span: int, run: int, at: int, back: bool) -> None:
    step = span * run
    before, after = back and span > 1, not back and span > 1
    for block in range(0, z.shape[1], 4 * step):
        slot = block
        for index in range(at, at + 3 * span, 3):
            twiddles = _scalar(w, index), _scalar(w, index + 1), _scalar(w, index + 2)
            stop = slot + run
            while slot < stop:
                _butterflies_4(z, slot, step, twiddles, before, after)
                slot += WIDTH


@routine
def _radix_odd(
    z: np.ndarray,
    w: np.ndarray,
    radix: int,
    span: int,
    run: int,
    at: int,
    back: bool,
    scratch: np.ndarray,
) -> None:
    """A direct transform that pairs the inputs j and radix − j, halving the products."""
    step, half, roots = span * run, radix // 2, at - radix
    for block in range(0, z.shape[1], radix * step):
        for position in range(span):
            twiddles = at + position * (radix - 1) - 1
            for slot in range(block + position * run, block + (position + 1) * run, WIDTH):
                first = whole = load(z, slot)
                for j in range(1, half + 1):
                    a, b = load(z, slot + j * step), load(z, slot + (radix - j) * step)
                    if back:
                        a, b = a * _scalar(w, twiddles + j), b * _scalar(w, twiddles + radix - j)
                    whole = whole + (a + b)
                    store(scratch, j * WIDTH, a + b)
                    store(scratch, (radix - j) * WIDTH, times_minus_i(b - a))
                store(z, slot, whole)
                for k in range(1, half + 1):
                    even, odd, power = first, join(0.0, 0.0), 0
                    for j in range(1, half + 1):
                        power += k - radix if power + k >= radix else k
                        even = even + load(scratch, j * WIDTH) * w[0, roots + power]
                        odd = odd + load(scratch, (radix - j) * WIDTH) * w[1, roots + power]
                    a, b = even + odd, even - odd
                    if not back:
                        a, b = a * _scalar(w, twiddles + k), b * _scalar(w, twiddles + radix - k)
                    store(z, slot + k * step, a)
                    store(z, slot + (radix - k) * step, b)


@routine
def _across_eight(source: np.ndarray, z: np.ndarray, plan: Plan, back: bool) -> None:
    twiddles, eighths = plan.lane_twiddles, load(plan.lane_matrix, 0)
    line = twiddles.shape[1]
    for start in range(0, z.shape[1], line):
        if back:
            for offset in range(0, line, WIDTH):
                v = turn_lanes_3_and_7(butterfly_1(load(source, start + offset)))
                v = butterfly_4(butterfly_2(v) * eighths)
                store(z, start + offset, v * load(twiddles, offset))
        else:
            for offset in range(0, line, WIDTH):
                v = butterfly_4(load(source, start + offset) * load(twiddles, offset))
                v = turn_lanes_3_and_7(butterfly_2(v * eighths))
                store(z, start + offset, butterfly_1(v))


@routine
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
                v = v + row * _scalar(source, start + offset + lane)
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
    for turn in range(count + 1):
        index = count - turn if back else turn
        if index == count:
            if plan.lanes == WIDTH:
                _across_eight(source, z, plan, back)
            else:
                _across_fewer(source, z, plan, back)
            continue
        stage = plan.stages[index]
        radix, span, run, at = stage[0], stage[1], stage[2], stage[3]
        if radix == 4:
            _radix_4(z, plan.twiddles, span, run, at, back)
        elif radix == 2:
            _radix_2(z, plan.twiddles, span, run, at, back)
        else:
            _radix_odd(z, plan.twiddles, radix, span, run, at, back, plan.scratch)


@pasted
def forward(plan: Plan, z: np.ndarray) -> None:
    """From points to modes, in place."""
    _transform(plan, z, z, np.bool_(False))  # a literal would compile a second copy


@pasted
def inverse(plan: Plan, modes: np.ndarray, out: np.ndarray) -> None:
    """From modes to points. `out` may be `modes`."""
    _transform(plan, modes, out, np.bool_(True))
