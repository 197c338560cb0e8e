"""A study's observables, or its blow-up rule, as a probe for the kernel."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from snls.kernels.jit.linking import Call
from snls.kernels.machine import interpreter
from snls.kernels.probe import INPUT, STAGE, TIME, Probe, evaluate_probe
from snls.kernels.simd.lanes import aligned
from snls.model.equation import Equation
from snls.model.fields.coordinates import coordinates_over
from snls.model.fields.named_values import Draw
from snls.model.fields.sampling import names_at
from snls.solver.compiler.algebra import Operand, Pair, Value
from snls.solver.compiler.assembler import FIELD, UNIFORM, Assembler, fields_value
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.lowering import lower
from snls.solver.compiler.path_tables import Drawn, PathTables
from snls.study.formula.parser import OVER_THE_GRID, Node, scope
from snls.study.formula.rounding import evaluate_fixed, split_off_fixed
from snls.study.named_fields import for_component, is_drawn, is_tied_to_the_grid
from snls.study.names import SPACE
from snls.study.observables import Shape, StateVariable, space_of, spaces_of_names, state_variables
from snls.study.study import Study


class Result(NamedTuple):
    """Where an observable lies among a probe's results. A complex one alternates its parts."""

    part: slice
    shape: tuple[int, ...]
    is_complex: bool


class ProbeBuilder:
    def __init__(self, study: Study, equation: Equation, bases: Bases, tables: PathTables) -> None:
        self._study, self._equation, self._bases = study, equation, bases
        self._grid = grid = equation.grid
        self._path_tables, self._spaces = tables, spaces_of_names(study)
        self._variables, self._slots = state_variables(study), bases.periodic.points.slots
        self._assembler = Assembler(self._slots)
        self._assembler.new(UNIFORM, TIME + 1)
        self._scratch = self._assembler.new(FIELD)
        self._inputs: dict[StateVariable, tuple[int, ...]] = {}
        self._tables: dict[str, np.ndarray] = {}
        self._stages: list[tuple[int, ...]] = []
        self._reductions: dict[tuple[Node, int], Operand] = {}
        self._outputs: list[tuple[Operand, int]] = []
        self._picks: list[np.ndarray] = []
        # Of each slot in an integral over the points, and in a sum over the modes.
        self._weights = (
            self._packed(self._point_weights(), "x"),
            self._packed(1.0 * grid.inside, "k"),
        )

    def add(self, formula: Node, shape: Shape) -> Result:
        grid, start = self._grid, sum(map(len, self._picks))
        slots = np.zeros((), np.int64)
        if shape.space == "x":
            slots = self._bases.periodic.points.slot[tuple(map(slice, grid.shape))]
        elif shape.space == "k":
            slots = self._bases.own.modes.slot[np.ix_(*grid.ascending_modes)]
        count = self._study.problem.components if shape.by_component else 1
        for component in range(count):
            value = Pair.of(self._lowered(formula, component))
            planes = 2 if shape.is_complex else 1
            fields = self._assembler.new(FIELD, planes) + np.arange(planes)
            self._outputs += zip(value.parts, fields.tolist(), strict=False)
            self._picks.append(np.add.outer(slots, fields * self._slots).ravel())
        sizes = (count, *slots.shape) if shape.by_component else slots.shape
        return Result(slice(start, sum(map(len, self._picks))), sizes, shape.is_complex)

    def measurement(self) -> Call:
        grid, bases = self._grid, self._bases
        program = self._assembler.program(self._outputs)
        self._machine = machine = self._assembler.machine(bases.pool)
        probe = Probe(
            to_points=bases.periodic.to_points,
            machine=machine,
            interpreter=interpreter(machine),
            inputs=np.array(list(self._inputs.values()), INPUT),
            tables=aligned(np.array(list(self._tables.values())).reshape(-1, 2, self._slots)),
            mirror=bases.mirror if grid.has_walls else np.zeros(0, np.int64),
            stages=np.array(self._stages, STAGE),
            weights=aligned(np.stack(self._weights)),
            program=program,
            picks=np.concatenate(self._picks),
        )
        return evaluate_probe(probe)

    def _lowered(self, formula: Node, component: int) -> Operand:
        """A formula as an operand. Its integrals and extremes come first, and stand for numbers."""
        study, space = self._study, space_of(formula, self._spaces)
        formula = for_component(formula, study.fields, study.problem.components, component)
        names: dict[str, Operand] = {}
        known: dict[str, Any] = {}

        def outer(part: Node) -> Node:
            if part.head not in OVER_THE_GRID or not part.arguments:
                return Node(part.head, tuple(map(outer, part.arguments)))
            result = self._reduction(part, component)
            name = f"@{len(names) + len(known)}"
            if isinstance(result, Value | Pair):
                names[name] = result
            else:  # such as largest(x), which is then compared as other fixed numbers are
                known[name] = result
            return Node(name)

        formula = outer(formula)
        for name in formula.names() & set(self._variables):
            names[name] = self._variable(self._variables[name], component)
        if "t" not in self._study.parameters:
            names["t"] = Value(None, place=(UNIFORM, TIME))
        rest, parts = split_off_fixed(formula, set(names))
        for name, part in parts.items():
            names[name] = self._fixed(part, known, space)
        with np.errstate(all="ignore"):
            return lower(rest, names)

    def _fixed(self, part: Node, known: dict[str, Any], space: str) -> Operand:
        """A part that doesn't change along a path, though it may from sample to sample."""
        values = self._evaluated(part, known, space, [Draw()])
        planes = (np.real, np.imag)[: 1 + np.iscomplexobj(values)]
        if not is_drawn(part, self._study.fields, self._study.parameters):
            parts = [
                self._packed(f(values), space) if values.ndim else np.float64(f(values))
                for f in planes
            ]
            return Pair(*parts) if len(parts) == 2 else parts[0]
        fields = self._assembler.new_fields(len(planes) == 2)

        def packed(drawn: Drawn) -> np.ndarray:
            rows = self._evaluated(part, known, space, drawn.draws)
            if not space:  # a number fills every slot, since any may be read as the result
                return np.stack(
                    [np.repeat(f(rows).reshape(-1, 1), self._slots, 1) for f in planes], 1
                )
            return np.array([[self._packed(f(row), space) for f in planes] for row in rows])

        self._path_tables.add(lambda: self._machine.fields[fields.start : fields.stop], packed)
        return fields_value(fields)

    def _evaluated(
        self, part: Node, known: dict[str, Any], space: str, draws: list[Draw]
    ) -> np.ndarray:
        grid, fields, parameters = self._grid, self._study.fields, self._study.parameters
        names = self._equation.sources.named.for_batch(draws)
        names |= grid.constants | known
        for name in part.names() if grid.has_walls and space == "x" else ():
            if is_tied_to_the_grid(Node(name), fields, parameters):
                # Beyond the grid's own points only the far wall counts, which is like the near one.
                values = names[name].at(coordinates_over("x", grid))
                names[name] = np.tile(values, [2] * len(grid.shape))
        coordinates = self._coordinates(space)
        return np.asarray(
            evaluate_fixed(part, names_at(part, coordinates, scope(names, parameters)))
        )

    def _reduction(self, part: Node, component: int) -> Operand:
        if (part, component) not in self._reductions:
            inner = part.arguments[0]
            value = self._lowered(inner, component)
            over_modes = space_of(inner, self._spaces) == "k"
            with np.errstate(all="ignore"):
                parts = value.parts if isinstance(value, Pair) else [value]
                results = [self._reduced(part.head, each, over_modes) for each in parts]
            result = Pair(*results) if isinstance(value, Pair) else results[0]
            self._reductions[part, component] = result
        return self._reductions[part, component]

    def _reduced(self, kind: str | float, value: Operand, over_modes: bool) -> Operand:
        """The integral or an extreme of a real operand: at once, unless it needs the solution."""
        sign = -1.0 if kind == "smallest" else 1.0
        weights = self._weights[1 if over_modes else 0]
        if not isinstance(value, Value):
            values = np.broadcast_to(value, weights.shape)[weights > 0]
            if kind == "integral":
                return np.sum(weights[weights > 0] * values)
            return sign * np.max(sign * values)
        program = self._assembler.program([(value * sign, self._scratch)])
        uniform = self._assembler.new(UNIFORM)
        self._stages.append((program, self._scratch, over_modes, kind == "integral", uniform))
        return Value(None, place=(UNIFORM, uniform)) * sign

    def _variable(self, variable: StateVariable, own: int) -> Any:
        kind, component = variable
        if kind == "rho":
            summed = range(self._study.problem.components) if component is None else [component]
            return sum(self._variable(StateVariable("u", each), own).density for each in summed)
        variable = StateVariable(kind, own if component is None else component)
        if variable not in self._inputs:
            if kind not in self._tables:
                self._tables[kind] = self._table(kind)
            table, field = list(self._tables).index(kind), self._assembler.new(FIELD, 2)
            self._inputs[variable] = (int(variable.component or 0), table, field, kind != "_k")
        field = self._inputs[variable][2]
        return Pair(Value(None, place=(FIELD, field)), Value(None, place=(FIELD, field + 1)))

    def _table(self, kind: str) -> np.ndarray:
        """The factors that turn û into ⟨u, e_k⟩, or into the Fourier modes of u or a derivative."""
        if kind == "_k":
            table = 1 / self._grid.unit_modes
            return np.stack([self._packed(table.real, "k"), self._packed(table.imag, "k")])
        return self._bases.to_fourier_modes(SPACE.index(kind) if kind in SPACE else None)

    def _coordinates(self, space: str) -> dict[str, np.ndarray]:
        grid = self._grid
        if space == "k":
            return coordinates_over("k", grid)
        axes = []
        for x, start, length in zip(grid.x, grid.starts, grid.lengths, strict=True):
            beyond = np.full(x.size if grid.has_walls else 0, start + length)
            axes.append(np.concatenate([x.ravel(), beyond]))
        return dict(zip(SPACE, np.ix_(*axes), strict=False))

    def _point_weights(self) -> np.ndarray:
        """The weight of each point in an integral. Those on a Dirichlet wall count half."""
        grid, factors = self._grid, []
        for n, count in zip(grid.shape, grid.convolution_shape, strict=True):
            factors.append(1.0 * (np.arange(count) < n))
            if grid.dirichlet:
                factors[-1][[0, n]] = 0.5
        return grid.dx * reduce(np.multiply.outer, factors)

    def _packed(self, values: np.ndarray, space: str) -> np.ndarray:
        layout = self._bases.own.modes if space == "k" else self._bases.periodic.points
        packed = np.zeros(self._slots)
        packed[layout.slot] = values
        return packed
