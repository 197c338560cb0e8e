"""The steps of a probe that look beyond one point: sums, extremes, and turns of the phase."""

from collections.abc import Collection, Mapping
from functools import reduce

import numpy as np

from snls.kernels.probe import LARGEST, SHIFT, STAGE, SUM, SUM_ALONG
from snls.kernels.simd.lanes import aligned
from snls.kernels.simd.layout import Layout
from snls.model.grid import Grid
from snls.solver.compiler.algebra import Operand, Pair, Value
from snls.solver.compiler.assembler import FIELD, UNIFORM, Assembler, field_value, uniform_value
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.lowering import lower
from snls.study.formula.parser import parse

# For each axis that a sum runs along, the weights of its points or modes.
Weights = Mapping[int, np.ndarray]


class Stages:
    """Each method notes what the kernel must do first, and returns the result as an operand."""

    def __init__(self, grid: Grid, bases: Bases, assembler: Assembler) -> None:
        self._grid, self._bases, self._assembler = grid, bases, assembler
        self._slots = bases.periodic.points.slots
        self._scratch = assembler.new(FIELD)
        self._rows: list[tuple[int, ...]] = []
        self._weights: dict[bytes, np.ndarray] = {}
        self._indices: dict[bytes, np.ndarray] = {}

    def tables(self) -> dict[str, np.ndarray]:
        """The arrays of a `Probe` that describe these stages."""
        weights = np.array([*self._weights.values()], float).reshape(-1, self._slots)
        indices = np.array([*self._indices.values()], np.int64).reshape(-1, self._slots)
        rows = np.array(self._rows, STAGE)
        return {"stages": rows, "weights": aligned(weights), "indices": indices}

    def layout(self, space: str) -> Layout:
        return self._bases.own.modes if space == "k" else self._bases.periodic.points

    def packed(self, values: np.ndarray, space: str) -> np.ndarray:
        packed = np.zeros(self._slots, np.result_type(values))
        packed[self.layout(space).slot] = values
        return packed

    def quadrature(self, space: str, axes: Collection[int]) -> Weights:
        """The weights of an integral over points, or of a sum over modes."""
        grid, found = self._grid, {}
        for axis in axes:
            size = grid.shape[axis]
            if space == "k":
                found[axis] = 1.0 * (np.arange(size) >= grid.dirichlet)
                continue
            found[axis] = 1.0 * (np.arange(grid.convolution_shape[axis]) < size)
            if grid.dirichlet:  # the points on the walls count half
                found[axis][[0, size]] = 0.5
        if space != "k":
            volume = np.prod([grid.lengths[axis] for axis in axes])
            found[min(axes)] *= volume / np.prod([grid.shape[axis] for axis in axes])
        return found

    def summed(
        self, value: Operand, space: str, along: Weights, kept: Collection[int] = ()
    ) -> Operand:
        """A weighted sum, which leaves a field over the axes `kept`, or else a number."""
        if isinstance(value, Pair):
            return Pair(*(self.summed(each, space, along, kept) for each in value.parts))
        weights = self._spread(space, along, kept)
        if kept:
            slot = self.layout(space).slot
            first = tuple(slice(None if axis in kept else 1) for axis in range(slot.ndim))
            return self._stage(SUM_ALONG, value, weights, self.packed(slot[first], space))
        if isinstance(value, Value):
            return self._stage(SUM, value, weights)
        counts = weights != 0
        return np.sum(weights[counts] * np.broadcast_to(value, weights.shape)[counts])

    def largest(self, value: Operand, space: str, along: Weights) -> Operand:
        weights = self._spread(space, along, ())
        if isinstance(value, Value):
            return self._stage(LARGEST, value, weights)
        return np.max(np.broadcast_to(value, weights.shape)[weights != 0])

    def winding(self, value: Operand) -> Operand:
        """The turns of the phase around a ring: it makes up for each jump of the angle."""
        angle = _formula("angle(f)", f=value)
        jumps = _jumps(angle, self._shifted(angle, 1))
        return 0.0 - self.summed(jumps, "x", {0: np.ones(self._grid.shape)})

    def vortices(self, value: Operand) -> Operand:
        """The turns of the phase around each cell, over its area. It lies at the lowest corner."""
        corner = _formula("angle(f)", f=value)
        right, above, opposite = (self._shifted(corner, *by) for by in [(1, 0), (0, 1), (1, 1)])
        forwards = _jumps(corner, right) + _jumps(right, opposite)
        backwards = _jumps(corner, above) + _jumps(above, opposite)
        density = (backwards - forwards) / self._grid.dx
        if not self._grid.has_walls:
            return density
        # A cell that touches or crosses a wall has no phase around it.
        cells = np.zeros(self._grid.convolution_shape)
        cells[tuple(slice(int(self._grid.dirichlet), n - 1) for n in self._grid.shape)] = 1
        return _formula("where(cells, density, 0)", cells=self.packed(cells, "x"), density=density)

    def _shifted(self, value: Operand, *by: int) -> Value:
        """The value at the point that lies so many spacings further along each axis."""
        slot = self.layout("x").slot
        sources = np.roll(slot, [-each for each in by], tuple(range(slot.ndim)))
        return self._stage(SHIFT, value, indices=self.packed(sources, "x"))

    def _spread(self, space: str, along: Weights, kept: Collection[int]) -> np.ndarray:
        """Each slot's weight. The operand is constant along other axes, so one slot serves."""
        factors = []
        for axis, size in enumerate(self.layout(space).slot.shape):
            others = np.ones(size) if axis in kept else 1.0 * (np.arange(size) == 0)
            factors.append(along.get(axis, others))
        return self.packed(reduce(np.multiply.outer, factors), space)

    def _stage(
        self,
        kind: int,
        value: Operand,
        weights: np.ndarray | None = None,
        indices: np.ndarray | None = None,
    ) -> Value:
        program = self._assembler.program([(value, self._scratch)])
        is_number = kind in (SUM, LARGEST)
        out = self._assembler.new(UNIFORM if is_number else FIELD)
        rows = _row_of(weights, self._weights), _row_of(indices, self._indices)
        self._rows.append((kind, program, self._scratch, *rows, out))
        return uniform_value(out) if is_number else field_value(out)


def as_count(total: Operand) -> Operand:
    """Undo the rounding of dx/dx in an integral of vortices, so that a count is a whole number."""
    return _formula("where(abs(n - round(n)) < 1e-11*(1 + abs(n)), round(n), n)", n=total)


def _jumps(angle: Operand, following: Operand) -> Operand:
    """By how many whole turns an angle in (−π, π] jumps from one point to the next."""
    return _formula("round((b - a)/turn)", a=angle, b=following, turn=np.float64(2 * np.pi))


def _formula(text: str, **operands: Operand) -> Operand:
    return lower(parse(text), operands)


def _row_of(table: np.ndarray | None, known: dict[bytes, np.ndarray]) -> int:
    """Number a table, keeping equal ones once."""
    if table is None:
        return 0
    known.setdefault(key := table.tobytes(), table)
    return list(known).index(key)
