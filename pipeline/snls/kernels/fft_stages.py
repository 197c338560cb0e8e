"""The stages of an FFT that treat whole vectors as its elements.

A stage combines `radix` elements that are `span` apart, each `run` slots long, with its twiddles
from `w[:, at]` on. Going `back`, the twiddles come before the butterflies.
"""

import numpy as np

from snls.kernels.jit import apart, inlined, routine
from snls.kernels.lanes import WIDTH, Complex, difference, join, load, store, times_minus_i

_ROOT_HALF = 0.5**0.5


@inlined
def scalar(table: np.ndarray, index: int) -> Complex:
    return join(table[0, index], table[1, index])


@routine
def radix_2(z: np.ndarray, w: np.ndarray, span: int, run: int, at: int, back: bool) -> None:
    step = span * run
    for position in range(span):
        twiddle = scalar(w, at + position)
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
def four_point(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    even, odd, low, high = a + c, b + d, difference(a, c), times_minus_i(difference(b, d))
    return even + odd, low + high, difference(even, odd), low - high


@inlined
def load_4(z: np.ndarray, slot: int, step: int) -> tuple[Complex, ...]:
    return load(z, slot), load(z, slot + step), load(z, slot + 2 * step), load(z, slot + 3 * step)


@inlined
def store_4(z: np.ndarray, slot: int, step: int, values: tuple[Complex, ...]) -> None:
    store(z, slot, values[0])
    store(z, slot + step, values[1])
    store(z, slot + 2 * step, values[2])
    store(z, slot + 3 * step, values[3])


@routine
def radix_4(z: np.ndarray, w: np.ndarray, span: int, run: int, at: int, back: bool) -> None:
    step = span * run
    before, after = back and span > 1, not back and span > 1
    for block in range(0, z.shape[1], 4 * step):
        slot = block
        for index in range(at, at + 3 * span, 3):
            w1, w2, w3 = scalar(w, index), scalar(w, index + 1), scalar(w, index + 2)
            stop = slot + run
            while slot < stop:
                a, b, c, d = load_4(z, slot, step)
                if before:
                    b, c, d = b * w1, c * w2, d * w3
                a, b, c, d = four_point(a, b, c, d)
                if after:
                    b, c, d = b * w1, c * w2, d * w3
                store_4(z, slot, step, (a, b, c, d))
                slot += WIDTH


@inlined
def _twiddled_8(
    even: tuple[Complex, ...], odd: tuple[Complex, ...], w: np.ndarray, at: int
) -> tuple[tuple[Complex, ...], ...]:
    (a, c, e, g), (b, d, f, h) = even, odd
    return (
        (a, c * scalar(w, at + 1), e * scalar(w, at + 3), g * scalar(w, at + 5)),
        (b * scalar(w, at), d * scalar(w, at + 2), f * scalar(w, at + 4), h * scalar(w, at + 6)),
    )


@inlined
def _radix_8(z: np.ndarray, w: np.ndarray, span: int, run: int, at: int, back: bool) -> None:
    step = span * run
    for block in range(0, z.shape[1], 8 * step):
        index, stop = at, block + run
        for slot in range(block, block + step, WIDTH):
            if slot == stop:
                index, stop = index + 7, stop + run
            even, odd = load_4(z, slot, 2 * step), load_4(z, slot + step, 2 * step)
            if back:
                even, odd = _twiddled_8(even, odd, w, index)
            (a, c, e, g), (b, d, f, h) = even, odd
            p, q, r, s = a - e, b - f, times_minus_i(c - g), d - h
            q, s = (q + times_minus_i(q)) * _ROOT_HALF, (times_minus_i(s) - s) * _ROOT_HALF
            even, odd = four_point(a + e, b + f, c + g, d + h), four_point(p, q, r, s)
            if not back:
                even, odd = _twiddled_8(even, odd, w, index)
            store_4(z, slot, 2 * step, even)
            store_4(z, slot + step, 2 * step, odd)


@routine
def radix_8(z: np.ndarray, w: np.ndarray, span: int, run: int, at: int, back: bool) -> None:
    # A copy for each direction: a branch inside the loop would cost it registers.
    if back:
        _radix_8(z, w, span, run, at, np.bool_(True))
    else:
        _radix_8(z, w, span, run, at, np.bool_(False))


@apart
def radix_odd(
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
                        a, b = a * scalar(w, twiddles + j), b * scalar(w, twiddles + radix - j)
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
                        a, b = a * scalar(w, twiddles + k), b * scalar(w, twiddles + radix - k)
                    store(z, slot + k * step, a)
                    store(z, slot + (radix - k) * step, b)
