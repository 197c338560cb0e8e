"""The calls that evaluate V and F on a state: its densities, their convolutions, the program."""

from functools import cached_property

import numpy as np

from snls.kernels import machine
from snls.kernels.jit.linking import Call
from snls.kernels.operations import pointwise
from snls.kernels.simd.lanes import ABSENT
from snls.solver.compiler.convolution import convolution_calls
from snls.solver.compiler.programs import DENSITY, Program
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

    def calls(self, program: Program, u: int, timing: Timing) -> list[Call]:
        """Run a program on the values at the place `u`."""
        workspace, calls = self._workspace, []
        if program.reads_the_state:
            fields, first = workspace.machine.fields, workspace.programs.first_density
            by_component = fields[first : first + workspace.count]
            fixed = pointwise.Densities(u, by_component, fields[DENSITY], workspace.bases.pool)
            calls.append(pointwise.densities(fixed))
            if workspace.programs.values != ABSENT:
                calls += workspace.copy(u, workspace.field(workspace.programs.values))
            calls += self._convolutions
        return calls + workspace.run(program, timing)

    def domain_checks(self, program: Program, results: list[int]) -> list[Call]:
        """Tell a formula that leaves its domain from a blow-up, by the fields of its results."""
        workspace = self._workspace
        if workspace.programs.assembler.operations_in(program.number) <= _ALWAYS_DEFINED:
            return []
        fields = workspace.machine.fields
        density = fields[DENSITY] if program.reads_the_state else np.zeros(workspace.slots)
        checks = (pointwise.DomainCheck(fields[each], density) for each in dict.fromkeys(results))
        return list(map(pointwise.check_domain, checks))

    @cached_property
    def _convolutions(self) -> list[Call]:
        workspace, calls = self._workspace, []
        kernels = {id(each.kernel): each.kernel for each in workspace.equation.components}
        for identity, target in workspace.programs.convolutions.items():
            calls += convolution_calls(workspace, np.asarray(kernels[identity]), target)
        return calls
