"""The built-in observables that the kernel evaluates. `model.observables` defines them."""

from collections.abc import Iterator

import numpy as np

from snls.kernels.jit.linking import Call
from snls.kernels.operations.frame import FRAME, MODES, OPERATION, place_of
from snls.kernels.probe import MEASUREMENT
from snls.kernels.quantities import Quantities, evaluate_quantities
from snls.kernels.simd.lanes import aligned_zeros
from snls.solver.compiler.evaluation import Evaluation
from snls.solver.compiler.workspace import Timing, Workspace
from snls.study.study import Study
from snls.study.tables import saved_by_python

_NORMS = {"h1_norm": 1, "h2_norm": 2}


class BuiltInObservables:
    def __init__(self, study: Study, workspace: Workspace) -> None:
        self._workspace, self._equation = workspace, workspace.equation
        offered = list(_NORMS)
        terms = self._equation.terms()
        # Python evaluates the energy of the other equations, at the saved times.
        if not self._equation.moving and not any(term.axes or term.integrands for term in terms):
            offered.insert(0, "energy")
        if not self._equation.grid.has_walls:  # there the momentum is no sum over single modes
            offered.append("momentum")
        self.names = [name for name in offered if name in saved_by_python(study.output)]
        self.count = sum(1 for name in self.names for _ in self._weights(name))
        if "energy" in self.names:
            workspace.programs.energy()
            workspace.registers = max(workspace.registers, 1)

    def measurement(self, evaluation: Evaluation) -> Call:
        if not self.names:
            return MEASUREMENT.absent
        workspace, grid, basis = self._workspace, self._equation.grid, self._workspace.bases.own
        weights = aligned_zeros(self.count, workspace.count, workspace.slots)
        for index, row in enumerate(row for name in self.names for row in self._weights(name)):
            weights[index][:, basis.modes.slot] = grid.basis_mass * row
        calls, integrand, cells = [], np.zeros(0), np.zeros(0)
        if "energy" in self.names:
            program, u = workspace.programs.energy(), place_of(workspace.scratch[0])
            for offset in range(0, workspace.count * workspace.field_bytes, workspace.field_bytes):
                calls.append(workspace.transform(basis.to_points, MODES + offset, u + offset))
            calls += evaluation.calls(program, [u], Timing())
            integrand, cells = workspace.machine.fields[program.outputs], evaluation.cells
        operations, frame = OPERATION.listed(calls), np.zeros(1, FRAME)
        return evaluate_quantities(Quantities(weights, operations, integrand, cells, frame))

    def series(self, sums: np.ndarray) -> dict[str, np.ndarray]:
        """Each observable from the kernel's sums, whose last axis is by quantity."""
        found = {}
        for index, name in enumerate(self.names):
            values = np.sqrt(sums[..., index]) if name in _NORMS else sums[..., index]
            if name == "momentum" and len(self._equation.grid.shape) > 1:
                values = sums[..., index:]
            found[name] = np.where(np.isfinite(values), values, np.inf)
        return found

    def _weights(self, name: str) -> Iterator[np.ndarray]:
        grid = self._equation.grid
        if name == "energy":
            yield -self._equation.symbol.imag
        elif name in _NORMS:
            yield (1 + grid.k_squared) ** _NORMS[name]
        else:  # the Nyquist mode has no sign
            for k, numbers, count in zip(grid.k, grid.mode_numbers, grid.shape, strict=True):
                yield np.where(2 * numbers == -count, 0, k)
