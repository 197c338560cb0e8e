"""The passes of an FFT that treat whole vectors as its elements.

Going `back`, the twiddles come before the butterflies.
"""

import math
from typing import Any

import numpy as np

from snls.kernels.field_loops import plus_scaled
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.simd.access import load_rows, local_field, scalar, store_rows, twiddled
from snls.kernels.simd.lanes import (
    WIDTH,
    Complex,
    difference,
    imaginary,
    join,
    load,
    real,
    store,
    times_minus_i,
)

# Between two slots, it combines `radix` elements that are `span` apart and each `run` slots long.
# Of the `span` positions it takes `count`, from `first` on.
_PASS = "radix", "span", "run", "twiddles", "start", "stop", "first", "count"
PASS = np.dtype([(name, "i8") for name in _PASS])
# A direct butterfly's cost grows with its radix. Beyond this prime a convolution is faster.
LARGEST_RADIX = 61
SCRATCH_SLOTS = LARGEST_RADIX * WIDTH

Rows = tuple[Complex, ...]

_ROOT_HALF = 0.5**0.5
_SIN_THIRD = 0.75**0.5
_COS_FIFTH, _COS_TWO_FIFTHS = (5**0.5 - 1) / 4, -(5**0.5 + 1) / 4
_SIN_FIFTH, _SIN_TWO_FIFTHS = math.sin(0.4 * math.pi), math.sin(0.2 * math.pi)


@inlined
def two_point(rows: Rows) -> Rows:
    return rows[0] + rows[1], rows[0] - rows[1]


@inlined
def _three_point(rows: Rows) -> Rows:
    a, b, c = rows
    even, odd = plus_scaled(a, -0.5, b + c), times_minus_i(b - c)
    return a + (b + c), plus_scaled(even, _SIN_THIRD, odd), plus_scaled(even, -_SIN_THIRD, odd)


@inlined
def four_point(rows: Rows) -> Rows:
    a, b, c, d = rows
    even, odd, low, high = a + c, b + d, difference(a, c), times_minus_i(difference(b, d))
    return even + odd, low + high, difference(even, odd), low - high


@inlined
def _five_point(rows: Rows) -> Rows:
    a, b, c, d, e = rows
    outer, inner, p, q = b + e, c + d, times_minus_i(b - e), times_minus_i(c - d)
    even_1 = plus_scaled(plus_scaled(a, _COS_FIFTH, outer), _COS_TWO_FIFTHS, inner)
    even_2 = plus_scaled(plus_scaled(a, _COS_TWO_FIFTHS, outer), _COS_FIFTH, inner)
    odd_1 = plus_scaled(p * _SIN_FIFTH, _SIN_TWO_FIFTHS, q)
    odd_2 = plus_scaled(p * _SIN_TWO_FIFTHS, -_SIN_FIFTH, q)
    return a + (outer + inner), even_1 + odd_1, even_2 + odd_2, even_2 - odd_2, even_1 - odd_1


@inlined
def _eight_point(rows: Rows) -> Rows:
    a, b, c, d, e, f, g, h = rows
    p, q, r, s = a - e, b - f, times_minus_i(c - g), d - h
    q, s = (q + times_minus_i(q)) * _ROOT_HALF, (times_minus_i(s) - s) * _ROOT_HALF
    even, odd = four_point((a + e, b + f, c + g, d + h)), four_point((p, q, r, s))
    return even[0], odd[0], even[1], odd[1], even[2], odd[2], even[3], odd[3]


def _pass_of(radix: int, butterfly: Any) -> Any:
    @inlined
    def sweep(
        z: np.ndarray, w: np.ndarray, row: np.void, run: int, before: bool, after: bool
    ) -> None:
        step, length = row["span"] * run, row["count"] * run
        slot, stop = row["start"] + row["first"] * run, row["stop"]
        first = row["twiddles"] + row["first"] * (radix - 1)
        while slot < stop:
            index, next_twiddle, end = first, slot + run, slot + length
            while slot < end:
                rows = load_rows(z, slot, step, radix)
                rows = butterfly(twiddled(rows, w, index) if before else rows)
                store_rows(z, slot, step, twiddled(rows, w, index) if after else rows)
                slot += WIDTH
                if run == WIDTH or slot == next_twiddle:
                    index, next_twiddle = index + radix - 1, next_twiddle + run
            slot += radix * step - length

    @inlined
    def one_pass(z: np.ndarray, w: np.ndarray, row: np.void, back: bool) -> None:
        # A copy for each case: a branch inside the loop would cost it registers.
        yes, no = np.bool_(True), np.bool_(False)  # literals would be compiled apart
        run, one_vector = row["run"], np.int64(WIDTH)
        if row["span"] == 1:
            sweep(z, w, row, run, no, no)
        elif run == WIDTH and back:
            sweep(z, w, row, one_vector, yes, no)
        elif run == WIDTH:
            sweep(z, w, row, one_vector, no, yes)
        elif back:
            sweep(z, w, row, run, yes, no)
        else:
            sweep(z, w, row, run, no, yes)

    return one_pass


radix_2, radix_3 = _pass_of(2, two_point), _pass_of(3, _three_point)
radix_4, radix_5 = _pass_of(4, four_point), _pass_of(5, _five_point)
radix_8 = _pass_of(8, _eight_point)


@routine
def radix_odd(z: np.ndarray, w: np.ndarray, row: np.void, back: bool) -> None:
    """A direct transform that pairs the inputs j and radix − j, halving the products."""
    radix, span, run = row["radix"], row["span"], row["run"]
    scratch = local_field(SCRATCH_SLOTS)
    step, half, roots = span * run, radix // 2, row["twiddles"] - radix
    for block in range(row["start"], row["stop"], radix * step):
        for position in range(row["first"], row["first"] + row["count"]):
            twiddles = row["twiddles"] + position * (radix - 1) - 1
            for slot in range(block + position * run, block + (position + 1) * run, WIDTH):
                first = whole = load(z, slot)
                for j in range(1, half + 1):
                    a, b = load(z, slot + j * step), load(z, slot + (radix - j) * step)
                    if back:
                        a, b = a * scalar(w, twiddles + j), b * scalar(w, twiddles + radix - j)
                    whole = whole + (a + b)
                    store(scratch, j * WIDTH, a + b)
                    store(scratch, (radix - j) * WIDTH, times_minus_i(b - a))
                store(z, slot, whole)
                for k in range(1, half + 1):
                    even, odd, power = first, join(0.0, 0.0), 0
                    for j in range(1, half + 1):
                        power += k - radix if power + k >= radix else k
                        root = scalar(w, roots + power)
                        even = plus_scaled(even, real(root), load(scratch, j * WIDTH))
                        odd = plus_scaled(odd, imaginary(root), load(scratch, (radix - j) * WIDTH))
                    a, b = even + odd, even - odd
                    if not back:
                        a, b = a * scalar(w, twiddles + k), b * scalar(w, twiddles + radix - k)
                    store(z, slot + k * step, a)
                    store(z, slot + (radix - k) * step, b)
