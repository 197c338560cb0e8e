"""Sine, cosine and logarithm on lanes. The C library's take one value at a time."""

import math

import numpy as np

from snls.kernels.jit import inlined, routine
from snls.kernels.lanes import (
    WIDTH,
    Bits,
    Complex,
    Real,
    all_below,
    as_bits,
    as_real,
    choose,
    fill,
    imaginary,
    join,
    load,
    multiply_add,
    real,
    store,
)

# Taylor coefficients, highest first. Each series is cut where its next term is below 2^-54.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, 0, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))
_ARTANH = tuple(2 / (2 * n + 1) for n in range(9, -1, -1))

# Adding this rounds to an integer and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52

# π/2 in pieces. The first has 33 bits, so its multiples are exact up to _REDUCIBLE.
_HALF_PI_HEAD = math.floor(math.pi / 2 * 2**32) / 2**32
_HALF_PI_TAIL = (math.pi / 2 - _HALF_PI_HEAD) + math.cos(math.pi / 2)
_REDUCIBLE = 2.0**20

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS = 0x3FF << 52
_MANTISSA = (1 << 52) - 1
_LOG_2 = math.log(2)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Real) -> Real:
    value = fill(coefficients[0])
    for index in range(1, len(coefficients)):
        value = multiply_add(value, x, coefficients[index])
    return value


@inlined
def _cis_small(angle: Real) -> Complex:
    """exp(i angle) for |angle| ≤ π/4."""
    square = angle * angle
    sine = multiply_add(angle * square, _polynomial(_SINE, square), angle)
    return join(_polynomial(_COSINE, square), sine)


@inlined
def _cis_quadrant(angle: Real, quarters: Bits) -> Complex:
    """exp(i angle) times i to the power `quarters`."""
    z = _cis_small(angle)
    cosine = choose(quarters & 1, imaginary(z), real(z))
    sine = choose(quarters & 1, real(z), imaginary(z))
    return join(
        as_real(as_bits(cosine) ^ (((quarters + 1) & 2) << 62)),
        as_real(as_bits(sine) ^ ((quarters & 2) << 62)),
    )


@routine
def _cis_by_library(spill: np.ndarray) -> None:
    for lane in range(WIDTH):
        angle = spill[0, lane]
        spill[0, lane] = math.cos(angle)
        spill[1, lane] = math.sin(angle)


@inlined
def cis(angle: Real, spill: np.ndarray) -> Complex:
    """exp(i angle) for any angle. `spill` is scratch: a complex field of one vector."""
    if all_below(angle, math.pi / 4):
        return _cis_small(angle)
    if all_below(angle, _REDUCIBLE):
        shifted = multiply_add(angle, 2 / math.pi, _ROUNDER)
        quarters = shifted - _ROUNDER
        rest = multiply_add(quarters, -_HALF_PI_HEAD, angle)
        return _cis_quadrant(multiply_add(quarters, -_HALF_PI_TAIL, rest), as_bits(shifted))
    store(spill, 0, join(angle, angle))
    _cis_by_library(spill)
    return load(spill, 0)


@inlined
def cis_turns(turns: Real) -> Complex:
    """exp(2πi turns) for |turns| < 2^48."""
    shifted = multiply_add(turns, 4.0, _ROUNDER)
    rest = multiply_add(turns, 4.0, _ROUNDER - shifted)
    return _cis_quadrant(rest * (math.pi / 2), as_bits(shifted))


@inlined
def log(x: Real) -> Real:
    """The logarithm of positive normal doubles, which is all that Box–Muller asks for."""
    # x = 2^exponent mantissa, with the mantissa in [√½, √2).
    bits = as_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    exponent = as_real((bits >> 52) | as_bits(2.0**52)) - (2.0**52 + 1023)
    mantissa = as_real((bits & _MANTISSA) + _ROOT_HALF_BITS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return multiply_add(exponent, _LOG_2, ratio * _polynomial(_ARTANH, ratio * ratio))


@inlined
def unit_interval(high: Bits, low: Bits) -> Real:
    """(n + ½) / 2^52, for n the top 52 bits of two 32-bit words: never 0 or 1."""
    top = ((high & 0xFFFFFFFF) << 20) | ((low & 0xFFFFFFFF) >> 12)
    return as_real(top | _ONE_BITS) - (1 - 2.0**-53)
