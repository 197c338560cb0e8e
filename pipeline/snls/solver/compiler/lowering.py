"""Every operation of a formula, real or complex, in terms of the machine's few real ones."""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from snls.kernels import machine as op
from snls.solver.compiler.algebra import Operand, Pair, Value, is_number, operate
from snls.study.formula.tree import Node

_LARGEST_WHOLE_POWER = 1024

sqrt, exp, log, floor = (partial(operate, each) for each in (op.SQRT, op.EXP, op.LOG, op.FLOOR))
cos, sin, atan2 = (partial(operate, each) for each in (op.COS, op.SIN, op.ATAN2))
modulus, less, equal = (partial(operate, each) for each in (op.ABS, op.LESS, op.EQUAL))


def lower(formula: Node, names: Mapping[str, Operand]) -> Operand:
    """A formula's value as an operand, which is a `Pair` wherever NumPy's would be complex."""
    head, parts = formula
    if not parts:
        return names[head] if isinstance(head, str) else np.float64(head)
    operands = [lower(part, names) for part in parts]
    if head == "^" and _fixed(operands[1]) == 2 and _is_complex_modulus(operands[0]):
        return Pair(*operands[0].operands).density  # abs(z)^2 needs no root
    if head == "where":  # which is as real as its branches, whatever its condition
        condition = operands[0].modulus if isinstance(operands[0], Pair) else operands[0]
        return where(condition, *operands[1:])
    if any(isinstance(each, Pair) for each in operands):
        return _COMPLEX[str(head)](*map(Pair.of, operands))
    return _REAL[str(head)](*operands)


def where(condition: Operand, chosen: Operand, otherwise: Operand) -> Operand:
    if isinstance(chosen, Pair) or isinstance(otherwise, Pair):
        sides = zip(Pair.of(chosen).parts, Pair.of(otherwise).parts, strict=True)
        return Pair(*(where(condition, *pair) for pair in sides))
    if is_number(chosen, 0) and is_number(otherwise, 0):
        return 0.0
    return operate(op.WHERE, condition, chosen, otherwise)


def complex_exp(z: Pair) -> Pair:
    return Pair(cos(z.imag), sin(z.imag)) * exp(z.real)


def sinc(x: Operand) -> Operand:
    return where(x, sin(x) / x, 1.0)


def _is_complex_modulus(operand: Operand) -> bool:
    return isinstance(operand, Value) and operand.operation == op.HYPOT


def _whole_power(base: Operand, exponent: int) -> Operand:
    if exponent <= 0:
        return 1.0 / _whole_power(base, -exponent) if exponent else np.float64(1)
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _fixed(exponent: Operand) -> float | None:
    """The exponent, if it is one number of moderate size."""
    if (
        isinstance(exponent, Value | Pair)
        or np.ndim(exponent)
        or not abs(exponent) <= _LARGEST_WHOLE_POWER
    ):
        return None
    return float(exponent)


def _power(base: Operand, exponent: Operand) -> Operand:
    if (fixed := _fixed(exponent)) is None:
        is_positive = not isinstance(base, Value) and np.all(base > 0)
        return exp(exponent * log(base)) if is_positive else operate(op.POWER, base, exponent)
    if fixed.is_integer():
        return _whole_power(base, int(fixed))
    if (2 * fixed).is_integer():
        power = _whole_power(base, int(abs(fixed))) * sqrt(base)
        return power if fixed > 0 else 1.0 / power
    return exp(fixed * log(base))


def _sign(x: Operand) -> Operand:
    return where(x, _side(x), 0.0)


def _sinh(x: Operand) -> Operand:
    rise = operate(op.EXPM1, modulus(x))
    return _sign(x) * 0.5 * (rise + 1.0 / (1.0 + 1.0 / rise))


def _cosh(x: Operand) -> Operand:
    growth = exp(modulus(x))
    return 0.5 * (growth + 1.0 / growth)


def _tanh(x: Operand) -> Operand:
    fall = operate(op.EXPM1, -2.0 * modulus(x))
    return -_sign(x) * fall / (fall + 2.0)


def _root_of_complement(x: Operand) -> Operand:
    return sqrt((1.0 - x) * (1.0 + x))


def _log1p(x: Operand) -> Operand:
    """log(1 + x), corrected for the digits of x that the sum loses."""
    total = 1.0 + x
    kept = total - 1.0
    correction = where(less(x, 1.0), operate(op.DIVIDE, x, kept), 1.0)
    return where(kept, log(total) * correction, x)


def _asinh(x: Operand) -> Operand:
    """The inverse hyperbolic sine of x ≥ 0."""
    return _log1p(x + x * (x / (1.0 + Pair(x, 1.0).modulus)))


def _side(x: Operand) -> Operand:
    """−1 below 0, and 1 from 0 on: a point on the real axis counts as above it."""
    return 1.0 - 2.0 * less(x, 0.0)


# The complex functions neither square their argument nor subtract nearly equal numbers, so they
# hold at every size. The inverse ones follow Kahan, "Branch cuts for complex elementary functions".


def _complex_log(z: Pair) -> Pair:
    return Pair(log(z.modulus), atan2(z.imag, z.real))


def _complex_expm1(z: Pair) -> Pair:
    half = sin(0.5 * z.imag)
    real = operate(op.EXPM1, z.real) * cos(z.imag) - 2.0 * half * half
    return Pair(real, exp(z.real) * sin(z.imag))


def _complex_log1p(z: Pair) -> Pair:
    near_zero = 0.5 * _log1p(2.0 * z.real + z.density)
    whole = _complex_log(z + 1.0)
    return Pair(where(less(z.modulus, 0.5), near_zero, whole.real), whole.imag)


def _complex_sqrt(z: Pair) -> Pair:
    larger = sqrt(0.5 * z.modulus + 0.5 * modulus(z.real))
    smaller = where(larger, 0.5 * z.imag / larger, 0.0)
    on_the_left = Pair(modulus(smaller), _side(z.imag) * larger)
    return where(less(z.real, 0.0), on_the_left, Pair(larger, smaller))


def _complex_power(base: Pair, exponent: Pair) -> Pair:
    fixed = _fixed(exponent.real) if is_number(exponent.imag, 0) else None
    if fixed is not None and fixed.is_integer():
        return Pair.of(_whole_power(1.0 / base if fixed < 0 else base, abs(int(fixed))))
    power = complex_exp(exponent * _complex_log(base))
    return where(equal(base.modulus, 0.0) * less(0.0, exponent.real), Pair(0.0), power)


def _complex_sin(z: Pair) -> Pair:
    return Pair(sin(z.real) * _cosh(z.imag), cos(z.real) * _sinh(z.imag))


def _complex_cos(z: Pair) -> Pair:
    return Pair(cos(z.real) * _cosh(z.imag), -sin(z.real) * _sinh(z.imag))


def _complex_tan(z: Pair) -> Pair:
    """The tangent, with cosh² of the imaginary part divided out, since that overflows."""
    sech, tanh = 1.0 / _cosh(z.imag), _tanh(z.imag)
    sine, cosine = sin(z.real) * sech, cos(z.real) * sech
    return Pair(sine * cosine, tanh) / (cosine * cosine + tanh * tanh)


def _complex_sech(z: Pair) -> Pair:
    return Pair(1.0 / _cosh(z.real)) / Pair(cos(z.imag), _tanh(z.real) * sin(z.imag))


def _asin_and_acos(z: Pair) -> tuple[Pair, Pair]:
    """Both, from the roots of 1 − z̄ and 1 + z, with z mirrored into the upper half-plane."""
    height = modulus(z.imag)
    minus, plus = (_complex_sqrt(Pair(each, height)) for each in (1.0 - z.real, 1.0 + z.real))
    imaginary = _side(z.imag) * _asinh((minus * plus).imag)
    asin = Pair(atan2(z.real, (minus.conjugate * plus).real), imaginary)
    return asin, Pair(2.0 * atan2(minus.real, plus.real), -imaginary)


def _complex_atan(z: Pair) -> Pair:
    x, height = z.real, modulus(z.imag)
    near, far = Pair(x, 1.0 - height).modulus, Pair(x, 1.0 + height).modulus  # from the two poles
    real = 0.5 * (atan2(x, 1.0 - height) + atan2(x, 1.0 + height))
    real = where(x, real, _side(z.imag) * modulus(real))  # on the cuts too, atan is odd
    return Pair(real, 0.5 * _side(z.imag) * _log1p(4.0 * (height / (near + far)) / near))


def _complex_equal(first: Pair, second: Pair) -> Operand:
    return equal(first.real, second.real) * equal(first.imag, second.imag)


_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_REAL: dict[str, Callable[..., Any]] = _ARITHMETIC | {
    "^": _power,
    "<": less,
    "<=": partial(operate, op.LESS_EQUAL),
    ">": lambda a, b: less(b, a),
    ">=": lambda a, b: operate(op.LESS_EQUAL, b, a),
    "==": equal,
    "!=": lambda a, b: 1.0 - equal(a, b),
    "abs": modulus,
    "acos": lambda x: atan2(_root_of_complement(x), x),
    "angle": lambda x: where(x, np.pi * less(x, 0.0), 0.0),
    "asin": lambda x: atan2(x, _root_of_complement(x)),
    "atan": lambda x: atan2(x, 1.0),
    "atan2": atan2,
    "ceil": lambda x: -floor(-x),
    "conj": lambda x: x,
    "cos": cos,
    "cosh": _cosh,
    "erf": partial(operate, op.ERF),
    "erfc": partial(operate, op.ERFC),
    "exp": exp,
    "expm1": partial(operate, op.EXPM1),
    "factorial": lambda x: operate(op.GAMMA, x + 1.0),
    "floor": floor,
    "heaviside": lambda x: 0.5 + 0.5 * _sign(x),
    "log1p": _log1p,
    "imag": lambda _: np.float64(0),
    "log": log,
    "log10": lambda x: log(x) / np.log(10),
    "max": lambda a, b: -operate(op.MIN, -a, -b),
    "min": partial(operate, op.MIN),
    "mod": lambda a, b: a - b * floor(operate(op.DIVIDE, a, b)),
    "real": lambda x: x,
    "round": lambda x: _side(x) * floor(modulus(x) + 0.5),
    "sech": lambda x: 1.0 / _cosh(x),
    "sign": _sign,
    "sin": sin,
    "sinc": sinc,
    "sinh": _sinh,
    "sqrt": sqrt,
    "tan": lambda x: sin(x) / cos(x),
    "tanh": _tanh,
}
_COMPLEX: dict[str, Callable[..., Any]] = _ARITHMETIC | {
    "^": _complex_power,
    "==": _complex_equal,
    "!=": lambda a, b: 1.0 - _complex_equal(a, b),
    "abs": lambda z: z.modulus,
    "acos": lambda z: _asin_and_acos(z)[1],
    "angle": lambda z: atan2(*(where(part, part, 0.0) for part in (z.imag, z.real))),
    "asin": lambda z: _asin_and_acos(z)[0],
    "atan": _complex_atan,
    "conj": lambda z: z.conjugate,
    "cos": _complex_cos,
    "cosh": lambda z: _complex_cos(z * 1j),
    "exp": complex_exp,
    "expm1": _complex_expm1,
    "log1p": _complex_log1p,
    "imag": lambda z: z.imag,
    "log": _complex_log,
    "log10": lambda z: _complex_log(z) / np.log(10),
    "real": lambda z: z.real,
    "sech": _complex_sech,
    "sign": lambda z: where(z.modulus, z / z.modulus, Pair(0.0)),
    "sin": _complex_sin,
    "sinc": lambda z: where(z.modulus, _complex_sin(z) / z, Pair(1.0)),
    "sinh": lambda z: _complex_sin(z * 1j) * -1j,
    "sqrt": _complex_sqrt,
    "tan": _complex_tan,
    "tanh": lambda z: _complex_tan(z * 1j) * -1j,
}
