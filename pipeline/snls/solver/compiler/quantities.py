"""The built-in observables that the kernel evaluates. `model.observables` defines them."""

from collections.abc import Iterator

import numpy as np

from snls.kernels.quantities import Quantities
from snls.kernels.simd.lanes import ABSENT, aligned_zeros
from snls.kernels.transforms.basis import Planned
from snls.model.equation import Equation
from snls.solver.compiler.programs import Programs
from snls.study.study import Study
from snls.study.tables import saved_by_python

_NORMS = {"h1_norm": 1, "h2_norm": 2}


class BuiltIn:
    def __init__(self, study: Study, equation: Equation) -> None:
        self._equation, saved = equation, saved_by_python(study.output)
        # Between walls, the momentum is no sum over single modes.
        offered = ["energy", *_NORMS, *["momentum"] * (not equation.grid.has_walls)]
        self.names = [name for name in offered if name in saved]

    def quantities(self, programs: Programs, planned: Planned) -> Quantities:
        grid = self._equation.grid
        rows = [row for name in self.names for row in self._weights(name)]
        weights = aligned_zeros(len(rows), len(self._equation.components), planned.modes.slots)
        for row, packed in zip(rows, weights, strict=True):
            packed[:, planned.modes.slot] = grid.basis_mass * row
        if "energy" not in self.names:
            return Quantities(weights, ABSENT, ABSENT, aligned_zeros(0))
        return Quantities(weights, *programs.energy(), planned.points.pack(grid.dx * grid.inside))

    def series(self, sums: np.ndarray) -> dict[str, np.ndarray]:
        """From the kernel's results, whose last axis is by quantity."""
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
                yield k * (2 * numbers != -count)
