"""What the programs of one grid share: their inputs, their results and their integrals."""

from typing import Any, NamedTuple

import numpy as np

from snls.kernels import machine as op
from snls.kernels.operations.pointwise import DURATION, SHARE, TIME
from snls.kernels.simd.layout import Layout
from snls.model.equation import Equation
from snls.model.noise import NoiseTerm
from snls.solver.compiler.algebra import Operand, Pair, Value, is_number, operate
from snls.solver.compiler.assembler import (
    FIELD,
    UNIFORM,
    Assembler,
    Place,
    field_value,
    is_uniform,
    uniform_value,
)
from snls.solver.compiler.lowering import modulus


class NoiseInput(NamedTuple):
    """An increment that the machine must be given before a program reads it."""

    number: int  # of the noise
    component: int
    part: int  # 0 for the whole step, and then the parts that have increments of their own
    is_scalar: bool
    place: int  # a uniform value, or the first of two fields


class IntegralStage(NamedTuple):
    """A program that leaves an integrand in a field, and the uniform value of its integral."""

    number: int
    field: int
    uniform: int


class Program(NamedTuple):
    """A program of the machine."""

    number: int
    outputs: Any  # where its results lie
    noises: tuple[NoiseInput, ...]
    stages: tuple[IntegralStage, ...]  # which must run first
    reads_the_state: bool  # whether it needs the densities, the values or the convolutions of u
    is_exponent: bool = False  # whether its matrix is still to be exponentiated


class ProgramWriter:
    """Collects what one program reads and writes, until that is `finished`."""

    def __init__(self, equation: Equation, slots: int) -> None:
        self._equation, self.assembler = equation, Assembler(slots)
        self.assembler.new(UNIFORM, max(TIME, DURATION, SHARE) + 1)
        self._shared: dict[Any, int] = {}
        self._noises: dict[tuple[int, int, int], NoiseInput] = {}
        self._begin()

    def _begin(self) -> None:
        self._results: list[tuple[Operand, int | Place]] = []
        self._noises_read: dict[NoiseInput, None] = {}
        self._stages: dict[Any, IntegralStage] = {}

    def finished(self, outputs: Any, reads_the_state: bool = False) -> Program:
        number = self.assembler.program(self._results)
        noises, stages = tuple(self._noises_read), tuple(self._stages.values())
        self._begin()
        return Program(number, outputs, noises, stages, reads_the_state)

    def shared_fields(self, role: Any, count: int) -> int:
        """Programs run one at a time, so they can share the fields of their results."""
        if role not in self._shared:
            self._shared[role] = self.assembler.new(FIELD, count)
        return self._shared[role]

    def result(self, operand: Operand, role: Any, may_be_uniform: bool = True) -> Place | None:
        """Have the program leave a real operand somewhere, unless it is 0."""
        if is_number(operand, 0):
            return None
        if may_be_uniform and is_uniform(operand):
            return self.uniform_result(operand)
        return FIELD, self.field_result(operand, role)

    def uniform_result(self, operand: Operand) -> Place:
        self._results.append((operand, place := (UNIFORM, self.assembler.new(UNIFORM))))
        return place

    def field_result(self, operand: Operand, role: Any) -> int:
        """Have the program leave a real operand in a field, unless it lies in one already."""
        if (field := self.assembler.field_of(operand)) is None:
            self._results.append((operand, field := self.shared_fields(role, 1)))
        return field

    def complex_result(self, operand: Operand, role: Any) -> int:
        self.write_complex(operand, first := self.shared_fields(role, 2))
        return first

    def write_complex(self, operand: Operand, first: int) -> None:
        self._results += zip(Pair.of(operand).parts, (first, first + 1), strict=True)

    def integral(self, integrand: Value) -> Value:
        """The integral over the box of a real operand. Equal ones are computed once."""
        if (key := self.assembler.form_of(integrand)) not in self._stages:
            results = []
            if (field := self.assembler.field_of(integrand)) is None:
                results.append((integrand, field := self.shared_fields("integrand", 1)))
            program, uniform = self.assembler.program(results), self.assembler.new(UNIFORM)
            self._stages[key] = IntegralStage(program, field, uniform)
        return uniform_value(self._stages[key].uniform)

    def increment(self, number: int, component: int, part: int) -> Pair:
        """A noise's δW over one of the step's parts."""
        noise = self._equation.noises[number]
        key, wiener = (number, noise.owner(component), part), noise.wieners[component]
        is_scalar = wiener.field == "scalar"
        if key not in self._noises:
            place = self.assembler.new(UNIFORM) if is_scalar else self.assembler.new(FIELD, 2)
            self._noises[key] = NoiseInput(*key, is_scalar, place)
        self._noises_read[given := self._noises[key]] = None
        if is_scalar:
            return Pair(uniform_value(given.place))
        return Pair(
            field_value(given.place), 0.0 if wiener.is_real else field_value(given.place + 1)
        )

    def known(self, values: Any, layout: Layout) -> Operand:
        """Fixed values as an operand."""
        values, inside = np.asarray(values), self._equation.grid.inside
        if values.dtype.kind == "c":
            return Pair(self.known(values.real, layout), self.known(values.imag, layout))
        kept = np.broadcast_to(values, inside.shape)[inside]
        if (kept == kept[0]).all():
            return np.float64(kept[0])
        return repeated_outside(np.broadcast_to(values, inside.shape), inside, layout)


def repeated_outside(values: np.ndarray, inside: np.ndarray, layout: Layout) -> np.ndarray:
    """Pack real values. Unused slots repeat a point, to stay in every domain."""
    points = np.flatnonzero(inside)
    sources = np.full(layout.slots, points[0])
    sources[layout.slot[inside]] = points
    flat = values.reshape(*values.shape[: values.ndim - inside.ndim], -1)
    return np.take(flat, sources, axis=-1).astype(float, copy=False)


def variance_share(noise: NoiseTerm) -> Operand:
    """As `NoiseTerm.variance_share`, for the duration that a program is told of."""
    if not noise.correlation_time:
        return 1.0
    z = modulus(uniform_value(DURATION)) / -noise.correlation_time
    return 1.0 - operate(op.EXPM1, z) / z
