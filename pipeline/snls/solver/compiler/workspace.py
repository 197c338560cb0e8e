"""The memory that all tracks on one grid share, and the kernel's calls that work in it."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from snls.kernels import machine as instructions
from snls.kernels.jit.linking import Call
from snls.kernels.operations import combination, pointwise, propagation
from snls.kernels.operations.combination import MOST_COMPLEX_TERMS, Combination, Summand
from snls.kernels.operations.frame import KEPT_MODES, KEPT_VALUES, place_of
from snls.kernels.simd.lanes import WIDTH, aligned, aligned_zeros
from snls.kernels.threads.thread_pool import PART_SLOTS
from snls.model.equation import Equation
from snls.solver.compiler.assembler import FIELD, Place
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.drivers import Drivers
from snls.solver.compiler.mode_programs import ModePrograms
from snls.solver.compiler.operation_list import IN_MODES
from snls.solver.compiler.path_tables import Drawn, PathTables
from snls.solver.compiler.program_writer import (
    IntegralStage,
    Program,
    ProgramWriter,
    repeated_outside,
)
from snls.solver.compiler.programs import Programs

_UNUSED = Summand(field=0, coefficient=0, length=0, mask=0)


class Timing(NamedTuple):
    """What a program is told of the moment at which it runs."""

    before_the_end: float = 0.0  # of the step
    duration: float = 0.0
    share: float = 1.0  # of the increments that it reads


class Workspace:
    """First every track asks for its programs and registers. Only then is `machine` read."""

    def __init__(self, equation: Equation, bases: Bases, drivers: Drivers) -> None:
        self.equation, self.bases, self.drivers = equation, bases, drivers
        writer = ProgramWriter(equation, bases.own.points.slots)
        self.assembler = writer.assembler
        self.programs = Programs(equation, bases.own.points, writer)
        self.path_tables = PathTables()
        self.potential_tables = cache(self._potential_tables)
        self.mode_programs = ModePrograms(equation, bases.own.modes, writer)
        self.count, self.slots = len(equation.components), bases.own.points.slots
        self.field_bytes = 2 * self.slots * 8
        self.registers = 0
        self.kept = Counter[str]()  # the fields that a path keeps between steps, by space
        self._tables: dict[bytes, np.ndarray] = {}

    @cached_property
    def machine(self) -> instructions.Machine:
        return self.assembler.machine(self.bases.pool)

    @cached_property
    def scratch(self) -> np.ndarray:
        return aligned_zeros(self.registers, self.count, 2, self.slots)

    @cached_property
    def doubled_field(self) -> np.ndarray:
        """Between walls, scratch for one complex field of the periodic basis."""
        return aligned_zeros(2, self.bases.periodic.points.slots)

    @cached_property
    def _interpreter(self) -> Call:
        return instructions.interpreter(self.machine)

    def add_drawn_parts(self) -> None:
        """Have each path fill the fields in which the programs read what it has drawn."""
        points, inside = self.bases.own.points, self.equation.grid.inside

        def add(name: str, field: int, plane: Callable[[np.ndarray], np.ndarray]) -> None:
            self.path_tables.add(
                lambda: self.machine.fields[field],
                lambda drawn: repeated_outside(plane(drawn.parts[name]), inside, points),
            )

        for name, fields in self.programs.drawn_fields.items():
            for field, plane in zip(fields, (np.real, np.imag), strict=False):
                add(name, field, plane)

    def _potential_tables(self, factor: complex, is_exponential: bool) -> np.ndarray:
        """Tables by component that hold factor V, or its exponential, of the path at hand."""
        tables, pack = aligned_zeros(self.count, 2, self.slots), self.bases.own.points.pack

        def values(drawn: Drawn) -> np.ndarray:
            exponent = factor * drawn.static_potential
            return pack(np.exp(exponent) if is_exponential else exponent)

        self.path_tables.add(lambda: tables, values)
        return tables

    def new_kept_field(self, space: str) -> int:
        """Reserve one more field in each path's memory, and return its place."""
        offset = self.kept[space] * self.count * self.field_bytes
        self.kept[space] += 1
        return (KEPT_MODES if space == IN_MODES else KEPT_VALUES) + offset

    def field(self, index: int) -> int:
        """The place of one of the machine's fields."""
        return place_of(self.machine.fields[index])

    def values_at(self, place: Place) -> np.ndarray:
        """One of the machine's fields, or the vector of a uniform value."""
        kind, index = place
        if kind == FIELD:
            return self.machine.fields[index]
        return self.machine.memory[self.machine.fields.size + index * WIDTH :][:WIDTH]

    def summand(self, field: int, coefficient: complex | np.ndarray) -> Summand:
        """A field times a number, or times a packed table. Equal ones are kept once."""
        if not isinstance(coefficient, np.ndarray):
            coefficient = aligned(np.full(WIDTH, coefficient, complex))
        table = self._tables.setdefault(hashlib.sha256(coefficient.data).digest(), coefficient)
        length = table.shape[1]
        return Summand(field, place_of(table), length, mask=-1 if length > WIDTH else 0)

    def combine(
        self,
        out: int,
        summands: list[Summand],
        real: Summand | None = None,
        is_result: bool = False,
        slots: int | None = None,
    ) -> list[Call]:
        """out = the sum of complex summands, and perhaps of one whose field is real."""
        slots = slots or self.slots
        # The field that the first pass overwrites must be among those that it reads.
        summands, calls = sorted(summands, key=lambda each: each.field != out), []
        while True:
            taken, summands = summands[:MOST_COMPLEX_TERMS], summands[MOST_COMPLEX_TERMS:]
            is_last = not summands
            first, second, third, *_ = *taken, _UNUSED, _UNUSED, _UNUSED
            fixed = Combination(
                first=first,
                second=second,
                third=third,
                real=real or _UNUSED,
                complex_count=len(taken),
                has_real=is_last and real is not None,
                out=out,
                slots=slots,
                is_result=is_last and is_result,
                squares=_partial_sums(slots),
                pool=self.bases.pool,
            )
            calls.append(combination.combine(fixed))
            if is_last:
                return calls
            summands.insert(0, self.summand(out, 1))

    def propagate(
        self, source: int, out: int, frequencies: Place, time: Place, is_result: bool
    ) -> Call:
        """out = exp(−i frequencies time) source."""
        fixed = propagation.Propagation(
            source=source,
            out=out,
            frequencies=self.values_at(frequencies),
            time=self.values_at(time),
            is_result=is_result,
            squares=_partial_sums(self.slots),
            pool=self.bases.pool,
        )
        return propagation.propagate(fixed)

    def copy(self, source: int, out: int, fields: int | None = None) -> list[Call]:
        """Copy some complex fields, by default one for each component, unless they are in place."""
        if source == out:
            return []
        length = (fields or self.count) * 2 * self.slots
        return [combination.copy(combination.Copy(source, out, length))]

    def transform(self, direction: Call, source: int, out: int) -> Call:
        return combination.transform(combination.Transform(direction, source, out))

    def run(self, program: Program | IntegralStage, timing: Timing) -> list[Call]:
        """Nothing, where each result lies in a field already, as V = ρ does."""
        if not self.assembler.operations_in(program.number):
            return []
        fixed = pointwise.ProgramRun(self.machine, self._interpreter, program.number, *timing)
        return [pointwise.run_program(fixed)]


def _partial_sums(slots: int) -> np.ndarray:
    """Scratch for a sum over a field, with one entry for each part that a thread may take."""
    return np.zeros(math.ceil(slots / PART_SLOTS))
