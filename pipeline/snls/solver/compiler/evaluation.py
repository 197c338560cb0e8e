"""The calls that evaluate V and F on a state: its densities, their convolutions, the program."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from snls.kernels import machine
from snls.kernels.jit.linking import Call
from snls.kernels.operations import pointwise
from snls.kernels.simd.lanes import ABSENT
from snls.solver.compiler.assembler import Place
from snls.solver.compiler.convolution import convolution_calls
from snls.solver.compiler.program_writer import Program
from snls.solver.compiler.programs import DENSITY
from snls.solver.compiler.workspace import Timing, Workspace

# From finite values, these never make NaN.
_ALWAYS_DEFINED = {
    machine.ADD,
    machine.SUBTRACT,
    machine.MULTIPLY,
    machine.MULTIPLY_ADD,
    machine.MULTIPLY_SUBTRACT,
}


class Evaluation:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def calls(self, program: Program, state: Sequence[int], timing: Timing) -> list[Call]:
        """Run a program on a state: the places of its values, and of any derivatives."""
        workspace, programs, calls = self._workspace, self._workspace.programs, []
        fields, (u, *derivatives) = workspace.machine.fields, state
        if program.reads_the_state:
            first = programs.first_density
            by_component = fields[first : first + workspace.count]
            fixed = pointwise.Densities(u, by_component, fields[DENSITY], workspace.bases.pool)
            calls.append(pointwise.densities(fixed))
            if programs.values != ABSENT:
                calls += workspace.copy(u, workspace.field(programs.values))
            for place, first in zip(derivatives, programs.derivatives.values(), strict=False):
                calls += workspace.copy(place, workspace.field(first))
            calls += self._convolutions
        for stage in program.stages:
            calls += workspace.run(stage, timing)
            integral = pointwise.Integral(
                workspace.machine, fields[stage.field], self.cells, stage.uniform
            )
            calls.append(pointwise.integrate(integral))
        return calls + workspace.run(program, timing)

    def domain_checks(self, program: Program, results: Iterable[Place]) -> list[Call]:
        """Tell a formula that leaves its domain from a blow-up, by the places of its results."""
        workspace = self._workspace
        numbers = [program.number, *(stage.number for stage in program.stages)]
        if all(workspace.assembler.operations_in(each) <= _ALWAYS_DEFINED for each in numbers):
            return []
        fields = workspace.machine.fields
        density = fields[DENSITY] if program.reads_the_state else np.zeros(workspace.slots)
        return [
            pointwise.check_domain(pointwise.DomainCheck(workspace.values_at(place), density))
            for place in dict.fromkeys(results)
        ]

    @cached_property
    def cells(self) -> np.ndarray:
        """The weight of each slot in an integral."""
        grid = self._workspace.equation.grid
        return self._workspace.bases.own.points.pack(grid.dx * grid.inside)

    @cached_property
    def _convolutions(self) -> list[Call]:
        workspace, calls = self._workspace, []
        kernels = {id(each.kernel): each.kernel for each in workspace.equation.components}
        for identity, target in workspace.programs.convolutions.items():
            calls += convolution_calls(workspace, np.asarray(kernels[identity]), target)
        return calls
