"""How the Brownian increments of one track's step reach its operations."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from snls.kernels.jit.linking import Call
from snls.kernels.operations.combination import Summand
from snls.kernels.operations.frame import INTEGRALS, SUMS
from snls.kernels.operations.matrix_exponential import MatrixOfFields, exponentiate
from snls.kernels.operations.pointwise import ScalarIncrement, load_scalar
from snls.kernels.simd.lanes import WIDTH, aligned_zeros
from snls.model.schemes.step import WHOLE_STEP, Part
from snls.model.schemes.tracing import Trace
from snls.solver.compiler.operation_list import Disperse, Increment, MovingMultiply
from snls.solver.compiler.program_writer import NoiseInput, Program
from snls.solver.compiler.workspace import Timing, Workspace


class NoiseCoupling:
    def __init__(self, trace: Trace, level: int, workspace: Workspace) -> None:
        self._trace, self._level, self._workspace = trace, level, workspace
        self._drivers = workspace.drivers
        # The parts with increments of their own. Any other takes its share of the whole step's.
        self._parts = [WHOLE_STEP]
        if trace.scheme.increments == "true":
            self._parts += [each for each in trace.parts if any(0 < end < 1 for end in each)]
        self._matrices: dict[tuple[Any, bool, Timing], Program] = {}

    def number_of(self, part: Part) -> int:
        """Which of the step's increments a part takes."""
        return self._parts.index(part) if part in self._parts else 0

    def timing(self, part: Part | None, at: float) -> Timing:
        part, tau = part or WHOLE_STEP, self._trace.tau
        share = 1.0 if part in self._parts else part.length
        return Timing(before_the_end=(1 - at) * tau, duration=part.length * tau, share=share)

    def matrix_program(self, operation: Disperse) -> Program:
        """Each distinct matrix of a dispersion noise is computed once, as the step begins."""
        part, is_exact = self.number_of(operation.part), operation.is_exact
        key = part, is_exact, self.timing(operation.part, operation.at)
        if key not in self._matrices:
            is_ito, copy = not is_exact and self._trace.noise_is_ito, len(self._matrices)
            self._matrices[key] = self._workspace.mode_programs.dispersion(
                part, is_exact, is_ito, copy
            )
        return self._matrices[key]

    def multiplier_program(self, operation: MovingMultiply) -> Program:
        """So is each multiplier of an L that depends on t."""
        key = operation.f.formula, False, self.timing(WHOLE_STEP, 0)
        if key not in self._matrices:
            copy = len(self._matrices)
            self._matrices[key] = self._workspace.mode_programs.multiplier(operation.f, copy)
        return self._matrices[key]

    def reserve(self, programs: Iterable[Program], increments: Iterable[Increment]) -> None:
        """Ask for every increment that the step reads. Their number decides where each lies."""
        for given in (each for program in programs for each in program.noises):
            self._row(self._drivers.index(given.number, given.component), given.part)
        for increment in increments:
            if increment.part is None:
                self._drivers.has_convolutions = True
                continue
            for component in range(self._workspace.count):
                driver = self._drivers.index(increment.number, component)
                self._row(driver, self.number_of(increment.part))

    def additive(
        self, field: Increment, component: int, values: np.ndarray
    ) -> tuple[Summand, bool]:
        """An increment times these values, and whether the increment is real."""
        workspace, driver = self._workspace, self._drivers.index(field.number, component)
        if field.part is None:
            place, is_real = INTEGRALS + self._offset(self._level, driver), False
        else:
            place = SUMS + self._offset(self._row(driver, self.number_of(field.part)), driver)
            values = values * self.timing(field.part, 0).share
            is_real = self._drivers.all[driver].planes == 1
        # Always a table, since the increments hold numbers in unused slots too.
        table = workspace.bases.own.modes.pack(values * workspace.equation.grid.inside)
        return workspace.summand(place, table), is_real

    def preparation(self, programs: Iterable[Program]) -> list[Call]:
        """The calls that begin a step: they give the machine its increments, and its matrices."""
        workspace, calls = self._workspace, []
        for given in dict.fromkeys(each for program in programs for each in program.noises):
            calls += self._supply(given)
        for (_, _, timing), program in self._matrices.items():
            calls += workspace.run(program, timing)
            if program.is_exponent:
                scratch = aligned_zeros(3, 2, workspace.count**2 * WIDTH)
                fields = workspace.machine.fields
                calls.append(exponentiate(MatrixOfFields(fields, program.outputs, scratch)))
        return calls

    def _supply(self, given: NoiseInput) -> list[Call]:
        workspace, basis = self._workspace, self._workspace.bases.own
        index = self._drivers.index(given.number, given.component)
        driver, source = (
            self._drivers.all[index],
            SUMS + self._offset(self._row(index, given.part), index),
        )
        if given.is_scalar:
            return [load_scalar(ScalarIncrement(workspace.machine, source, given.place))]
        out = workspace.field(given.place)
        if driver.is_mirrored:
            return [workspace.transform(basis.to_points, source, out)]
        weighted = workspace.summand(source, basis.modes.pack(driver.weights + 0j))
        return [*workspace.combine(out, [weighted]), workspace.transform(basis.to_points, out, out)]

    def _row(self, driver: int, part: int) -> int:
        if part == 0:
            return self._level
        cuts = tuple(sorted({end for each in self._parts for end in each}))
        return self._drivers.row_of_part(driver, self._level, self._parts[part], cuts)

    def _offset(self, row: int, driver: int) -> int:
        return (row * len(self._drivers.all) + driver) * self._workspace.field_bytes
