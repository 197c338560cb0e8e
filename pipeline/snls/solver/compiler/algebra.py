"""Arithmetic that computes what is known beforehand, and notes the rest for the kernel's machine.

An operand is a number, a packed field, or a `Value` that exists only while the kernel runs.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snls.kernels import machine as op
from snls.study.formula.functions import FUNCTIONS

Operand = Any

_NUMPY: dict[int, Any] = {
    op.ADD: np.add,
    op.SUBTRACT: np.subtract,
    op.MULTIPLY: np.multiply,
    op.DIVIDE: np.divide,
    op.SQRT: np.sqrt,
    op.EXP: np.exp,
    op.LOG: np.log,
    op.COS: np.cos,
    op.SIN: np.sin,
    op.POWER: np.power,
    op.EXPM1: np.expm1,
    op.ATAN2: np.arctan2,
    op.ABS: np.abs,
    op.HYPOT: np.hypot,
    op.FLOOR: np.floor,
    op.ERF: FUNCTIONS["erf"],
    op.ERFC: FUNCTIONS["erfc"],
    op.GAMMA: lambda x: FUNCTIONS["factorial"](x - 1),
    op.MIN: np.minimum,
    op.LESS: lambda a, b: 1.0 * (a < b),
    op.LESS_EQUAL: lambda a, b: 1.0 * (a <= b),
    op.EQUAL: lambda a, b: 1.0 * (a == b),
    op.WHERE: lambda c, a, b: np.where(np.isnan(c), c, np.where(c != 0, a, b)),
}
_serials = itertools.count()


@dataclass(frozen=True, eq=False)
class Value:
    """A real result of an operation, or an input that lies at `place`."""

    operation: int | None
    operands: tuple[Operand, ...] = ()
    place: tuple[str, int] | None = None
    serial: int = field(default_factory=_serials.__next__)  # later than its operands'

    __array_ufunc__ = None  # so that an array on the left leaves the work to these

    def __add__(self, other: Operand) -> Operand:
        return NotImplemented if isinstance(other, Pair) else add(self, other)

    def __sub__(self, other: Operand) -> Operand:
        return NotImplemented if isinstance(other, Pair) else subtract(self, other)

    def __rsub__(self, other: Operand) -> Operand:
        return subtract(other, self)

    def __mul__(self, other: Operand) -> Operand:
        return NotImplemented if isinstance(other, Pair) else multiply(self, other)

    def __truediv__(self, other: Operand) -> Operand:
        if isinstance(other, Pair):
            return NotImplemented
        return operate(op.DIVIDE, self, other) if isinstance(other, Value) else self * (1 / other)

    def __rtruediv__(self, other: Operand) -> Operand:
        return 0.0 if is_number(other, 0) else operate(op.DIVIDE, other, self)

    def __neg__(self) -> Operand:
        return self * -1.0

    __radd__, __rmul__ = __add__, __mul__


def operate(operation: int, *operands: Operand) -> Operand:
    if any(isinstance(each, Value) for each in operands):
        return Value(operation, operands)
    return _NUMPY[operation](*operands)


def is_number(operand: Operand, number: float) -> bool:
    """Whether it is known to be that number everywhere."""
    return not isinstance(operand, Value) and bool(np.all(operand == number))


def add(value: Value, other: Operand) -> Operand:
    return value if is_number(other, 0) else Value(op.ADD, (value, other))


def subtract(first: Operand, second: Operand) -> Operand:
    if is_number(second, 0):
        return first
    return -second if is_number(first, 0) else Value(op.SUBTRACT, (first, second))


def multiply(value: Value, other: Operand) -> Operand:
    if isinstance(other, Value):
        return Value(op.MULTIPLY, (value, other))
    if value.operation == op.MULTIPLY and not isinstance(value.operands[1], Value):
        value, other = value.operands[0], value.operands[1] * other
    if is_number(other, 0):
        return 0.0
    return value if is_number(other, 1) else Value(op.MULTIPLY, (value, other))


@dataclass(frozen=True, eq=False)
class Pair:
    """A complex operand. Its imaginary part costs nothing where it is 0."""

    real: Operand
    imag: Operand = 0.0

    __array_ufunc__ = None

    @staticmethod
    def of(operand: Operand) -> "Pair":
        if isinstance(operand, Pair):
            return operand
        return Pair(operand) if isinstance(operand, Value) else Pair(operand.real, operand.imag)

    def __add__(self, other: Operand) -> "Pair":
        other = Pair.of(other)
        return Pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Operand) -> "Pair":
        other = Pair.of(other)
        return Pair(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Operand) -> "Pair":
        return Pair.of(other) - self

    def __mul__(self, other: Operand) -> "Pair":
        (a, b), (c, d) = self.parts, Pair.of(other).parts
        return Pair(a * c - b * d, a * d + b * c)

    def __truediv__(self, other: Operand) -> "Pair":
        other = Pair.of(other)
        if is_number(other.imag, 0):
            return Pair(self.real / other.real, self.imag / other.real)
        # Through the modulus, since its square overflows and underflows much sooner.
        inverse = 1.0 / other.modulus
        return self * (other.conjugate * inverse) * inverse

    def __rtruediv__(self, other: Operand) -> "Pair":
        return Pair.of(other) / self

    __radd__, __rmul__ = __add__, __mul__

    @property
    def parts(self) -> tuple[Operand, Operand]:
        return self.real, self.imag

    @property
    def conjugate(self) -> "Pair":
        return Pair(self.real, -self.imag)

    @property
    def modulus(self) -> Operand:
        return operate(op.HYPOT, self.real, self.imag)

    @property
    def density(self) -> Operand:
        return self.real * self.real + self.imag * self.imag
