"""Elementary functions on lanes. The C library's take one value at a time."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.simd.access import local_field
from snls.kernels.simd.lanes import (
    WIDTH,
    Bits,
    Complex,
    Real,
    all_at_most,
    as_bits,
    as_real,
    choose,
    equal,
    fill,
    imaginary,
    join,
    larger,
    less,
    load,
    modulus,
    multiply_add,
    real,
    sqrt,
    store,
)

Series = tuple[float, ...]


def _economised(series: list[float], largest: float, terms: int) -> Series:
    """A power series on [0, largest] in fewer terms, highest first, with its first term intact.

    Multiples of Chebyshev polynomials cancel the others, which spreads the error evenly.
    """
    rest = np.array(series[1:])
    while len(rest) >= terms:
        chebyshev = Chebyshev.basis(len(rest) - 1, [0, largest]).convert(kind=Polynomial).coef
        rest = (rest - rest[-1] / chebyshev[-1] * chebyshev)[:-1]
    return (*rest[::-1].tolist(), series[0])


def _cis_series(unit: float, largest: float, cosine: int, sine: int) -> tuple[Series, Series]:
    """Polynomials in x² for cos(unit x) and sin(unit x)/x, good for |x| ≤ largest."""
    taylor = [(-1) ** (n // 2) * unit**n / math.factorial(n) for n in range(22)]
    return _economised(taylor[::2], largest**2, cosine), _economised(taylor[1::2], largest**2, sine)


# Each series has the fewest terms that leave its error below rounding.
SMALL_ANGLE = 1 / 16
_SMALL = _cis_series(1, SMALL_ANGLE, 5, 4)
_QUARTERS = _cis_series(math.pi / 2, 0.5, 8, 7)
_ARTANH = _economised([2 / (2 * n + 1) for n in range(12)], (3 - 8**0.5) ** 2, 8)
_TAN_EIGHTH = 2**0.5 - 1
_ATAN = _economised([(-1) ** n / (2 * n + 1) for n in range(24)], _TAN_EIGHTH**2, 12)
_EXPM1 = tuple(1 / math.factorial(n) for n in range(13, 0, -1))

# Adding this rounds to an integer and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52

# π/2 in pieces. The first has 33 bits, so its multiples are exact up to _REDUCIBLE.
_HALF_PI_HEAD = math.floor(math.pi / 2 * 2**32) / 2**32
_HALF_PI_TAIL = (math.pi / 2 - _HALF_PI_HEAD) + math.cos(math.pi / 2)
_REDUCIBLE = 2.0**20

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS = 0x3FF << 52
_SIGN = -(1 << 63)
_MANTISSA = (1 << 52) - 1
_LOG_2 = math.log(2)
# Its multiples by an exponent are exact; the rest is log 2 − that, beyond double precision.
_LOG_2_HEAD, _LOG_2_TAIL = 0.6931471803691238, 1.9082149292705877e-10


@inlined
def _polynomial(coefficients: Series, x: Real) -> Real:
    value = fill(coefficients[0])
    for index in range(1, len(coefficients)):
        value = multiply_add(value, x, coefficients[index])
    return value


@inlined
def _cis_by(series: tuple[Series, Series], x: Real) -> Complex:
    return join(_polynomial(series[0], x * x), x * _polynomial(series[1], x * x))


@inlined
def cis_small(angle: Real) -> Complex:
    """exp(i angle) for |angle| ≤ SMALL_ANGLE."""
    return _cis_by(_SMALL, angle)


@inlined
def cis_near(quarters: Real) -> Complex:
    """i to the power `quarters`, for |quarters| ≤ ½."""
    return _cis_by(_QUARTERS, quarters)


@inlined
def turned(z: Complex, quarters: Bits) -> Complex:
    """z times i to the power `quarters`."""
    is_odd, is_opposite = quarters << 63, (quarters << 62) & _SIGN
    cosine = choose(is_odd, imaginary(z), real(z))
    sine = choose(is_odd, real(z), imaginary(z))
    return join(
        as_real(as_bits(cosine) ^ is_opposite ^ is_odd), as_real(as_bits(sine) ^ is_opposite)
    )


@routine
def _cis_by_library(spill: np.ndarray) -> None:
    for lane in range(WIDTH):
        angle = spill[0, lane]
        spill[0, lane] = math.cos(angle)
        spill[1, lane] = math.sin(angle)


@inlined
def cis(angle: Real) -> Complex:
    """exp(i angle) for any angle."""
    if all_at_most(modulus(angle), _REDUCIBLE):
        shifted = multiply_add(angle, 2 / math.pi, _ROUNDER)
        quarters = shifted - _ROUNDER
        rest = multiply_add(quarters, -_HALF_PI_TAIL, multiply_add(quarters, -_HALF_PI_HEAD, angle))
        return turned(cis_near(rest * (2 / math.pi)), as_bits(shifted))
    spill = local_field(WIDTH)
    store(spill, 0, join(angle, angle))
    _cis_by_library(spill)
    return load(spill, 0)


@inlined
def cis_quarters(x: Real, y: Real, factor: float) -> tuple[Complex, Complex]:
    """i to the powers `factor` x and `factor` y, for products below 2^50 in modulus.

    The four polynomials take turns, so that some run while the others wait.
    """
    whole_x, whole_y = multiply_add(x, factor, _ROUNDER), multiply_add(y, factor, _ROUNDER)
    x, y = multiply_add(x, factor, _ROUNDER - whole_x), multiply_add(y, factor, _ROUNDER - whole_y)
    cosines, sines = _QUARTERS
    cos_x, cos_y = _horner(fill(cosines[0]), fill(cosines[0]), x, y, cosines[1])
    sin_x = sin_y = fill(sines[0])
    for index in range(1, len(sines)):
        cos_x, cos_y = _horner(cos_x, cos_y, x, y, cosines[index + 1])
        sin_x, sin_y = _horner(sin_x, sin_y, x, y, sines[index])
    return (
        turned(join(cos_x, x * sin_x), as_bits(whole_x)),
        turned(join(cos_y, y * sin_y), as_bits(whole_y)),
    )


@inlined
def _horner(first: Real, second: Real, x: Real, y: Real, term: float) -> tuple[Real, Real]:
    return multiply_add(first, x * x, term), multiply_add(second, y * y, term)


@inlined
def log_parts(x: Real) -> tuple[Real, Real]:
    """(m − 1)/(m + 1) and e, where a positive normal x is 2^e m, with m in [√½, √2)."""
    bits = as_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    exponent = as_real((bits >> 52) | as_bits(2.0**52)) - (2.0**52 + 1023)
    mantissa = as_real((bits & _MANTISSA) + _ROOT_HALF_BITS)
    return (mantissa - 1.0) / (mantissa + 1.0), exponent


@inlined
def log_from(ratio: Real, exponent: Real) -> Real:
    return multiply_add(exponent, _LOG_2, ratio * _polynomial(_ARTANH, ratio * ratio))


@inlined
def log(x: Real) -> Real:
    is_subnormal = less(x, 2.0**-1022)
    ratio, exponent = log_parts(x * choose(is_subnormal, fill(2.0**54), fill(1.0)))
    value = log_from(ratio, exponent) - choose(is_subnormal, fill(54 * _LOG_2), fill(0.0))
    beyond = choose(equal(x, 0.0), fill(-np.inf), fill(np.nan))
    return choose(less(0.0, x), choose(less(x, np.inf), value, x), beyond)


@inlined
def _power_of_two(shifted: Real) -> Real:
    """2 to the power of a whole number, which is given with `_ROUNDER` added to it."""
    return as_real((as_bits(shifted) + 1023) << 52)


@inlined
def _exponential(x: Real) -> tuple[Real, Real, Real]:
    """exp(x) = (1 + p) a b. Two powers of two reach the subnormal numbers and infinity."""
    x = larger(-710.0, larger(-746.0, x) * -1.0) * -1.0
    count = multiply_add(x, 1 / _LOG_2, _ROUNDER) - _ROUNDER
    rest = multiply_add(count, -_LOG_2_TAIL, multiply_add(count, -_LOG_2_HEAD, x))
    half = multiply_add(count, 0.5, _ROUNDER)
    other = count - (half - _ROUNDER) + _ROUNDER
    return rest * _polynomial(_EXPM1, rest), _power_of_two(half), _power_of_two(other)


@inlined
def exp(x: Real) -> Real:
    p, a, b = _exponential(x)
    return multiply_add(p, a, a) * b


@inlined
def expm1(x: Real) -> Real:
    p, a, b = _exponential(x)
    return multiply_add(p, a, a - fill(1.0) / b) * b


@inlined
def atan2(y: Real, x: Real) -> Real:
    across, up = modulus(x), modulus(y)
    is_steep = less(across, up)
    ratio = choose(is_steep, across, up) / larger(larger(across, up), 5e-324)
    is_large = less(_TAN_EIGHTH, ratio)
    ratio = choose(is_large, (ratio - 1.0) / (ratio + 1.0), ratio)
    angle = ratio * _polynomial(_ATAN, ratio * ratio)
    angle = choose(is_large, angle + math.pi / 4, angle)
    angle = choose(is_steep, math.pi / 2 - angle, angle)
    angle = choose(as_bits(x), math.pi - angle, angle)
    signed = as_real(as_bits(angle) | ((as_bits(y) >> 63) << 63))
    return choose(equal(x, x) & equal(y, y), signed, fill(np.nan))


@inlined
def hypot(x: Real, y: Real) -> Real:
    """√(x² + y²). Where the squares would overflow or underflow, a power of two rescales them."""
    size = modulus(x) + modulus(y)
    is_tiny, is_huge = less(size, 2.0**-500), less(2.0**500, size)
    up, down, one = fill(2.0**600), fill(2.0**-600), fill(1.0)
    scale = choose(is_tiny, up, choose(is_huge, down, one))
    x, y = x * scale, y * scale
    return sqrt(multiply_add(x, x, y * y)) * choose(is_tiny, down, choose(is_huge, up, one))
