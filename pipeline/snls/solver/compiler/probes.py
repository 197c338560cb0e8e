"""A study's observables, or its blow-up rule, as a probe for the kernel."""

from typing import Any, NamedTuple

import numpy as np

from snls.kernels.jit.linking import Call
from snls.kernels.machine import interpreter
from snls.kernels.probe import INPUT, TIME, Probe, evaluate_probe
from snls.kernels.simd.lanes import aligned, aligned_zeros
from snls.model.equation import Equation
from snls.model.fields.coordinates import coordinates_over
from snls.model.fields.draws import Draw
from snls.model.fields.interpolation import splined
from snls.model.fields.sampling import names_at
from snls.model.observed_points import positions_of, weights_at
from snls.solver.compiler.algebra import Operand, Pair, Value
from snls.solver.compiler.assembler import FIELD, UNIFORM, Assembler, fields_value
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.lowering import lower
from snls.solver.compiler.path_tables import Drawn, PathTables
from snls.solver.compiler.probe_stages import Stages, as_count
from snls.study.formula.rounding import evaluate_fixed, split_off_fixed
from snls.study.formula.tree import OVER_THE_GRID, Node, scope
from snls.study.named_fields import for_component, is_drawn, is_tied_to_the_grid
from snls.study.names import SPACE
from snls.study.observables import Shape, StateVariable, extents_of, state_variables
from snls.study.study import Study

# Within an `at`: the position along each axis that it fixes. It is u that is interpolated, and the
# formula is then evaluated at that point, so that at(rho, …) is never negative.
Pins = dict[int, float]


class Result(NamedTuple):
    """Where an observable lies among a probe's results. A complex one alternates its parts."""

    part: slice
    shape: tuple[int, ...]
    is_complex: bool


class ProbeBuilder:
    def __init__(self, study: Study, equation: Equation, bases: Bases, tables: PathTables) -> None:
        self._study, self._equation, self._bases = study, equation, bases
        self._grid = grid = equation.grid
        self._path_tables, self._extents = tables, extents_of(study)
        self._variables, self._slots = state_variables(study), bases.periodic.points.slots
        self._assembler = Assembler(self._slots)
        self._assembler.new(UNIFORM, TIME + 1)
        self._stages = Stages(grid, bases, self._assembler)
        self._inputs: dict[StateVariable, tuple[int, ...]] = {}
        self._tables: dict[str, np.ndarray] = {}
        self._staged: dict[Any, Operand] = {}  # so that equal parts are computed once
        self._outputs: list[tuple[Operand, int]] = []
        self._picks: list[np.ndarray] = []

    def add(self, formula: Node, shape: Shape) -> Result:
        start, slots = sum(map(len, self._picks)), self._slots_of(shape)
        count = self._study.problem.components if shape.by_component else 1
        for component in range(count):
            value = Pair.of(self._lowered(formula, component, {}))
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
            initial=self._initial_modes(),
            mirror=bases.mirror if grid.has_walls else np.zeros(0, np.int64),
            **self._stages.tables(),
            program=program,
            picks=np.concatenate(self._picks),
        )
        return evaluate_probe(probe)

    def _slots_of(self, shape: Shape) -> np.ndarray:
        """Where an observable's values lie in a field."""
        if not shape.space:
            return np.zeros((), np.int64)
        grid = self._grid
        stored = grid.ascending_modes if shape.space == "k" else map(np.arange, grid.shape)
        slots = self._stages.layout(shape.space).slot[np.ix_(*stored)]
        return slots[tuple(slice(None) if axis in shape.axes else 0 for axis in range(slots.ndim))]

    def _initial_modes(self) -> np.ndarray:
        """A table that each path fills with its u0, or an empty one if no formula reads that."""
        is_used = any(variable.is_initial for variable in self._inputs)
        count = self._study.problem.components if is_used else 0
        table = aligned_zeros(count, 2, self._bases.own.modes.slots)
        if is_used:
            self._path_tables.add(lambda: table, lambda drawn: drawn.initial_modes)
        return table

    def _lowered(self, formula: Node, component: int, pins: Pins) -> Operand:
        """A formula as an operand. Its functions over the grid come first, and stand as names."""
        study, (space, axes) = self._study, self._extents.of(formula)
        if set(axes) <= set(pins):
            space = ""
        formula = for_component(formula, study.fields, study.problem.components, component)
        names: dict[str, Operand] = {}
        known: dict[str, Any] = {}

        def outer(part: Node) -> Node:
            if part.head not in OVER_THE_GRID or not part.arguments:
                return Node(part.head, tuple(map(outer, part.arguments)))
            result = self._over_the_grid(part, component, pins)
            name = f"@{len(names) + len(known)}"
            if isinstance(result, Value | Pair) or np.ndim(result):
                names[name] = result
            else:  # such as largest(x), which is then compared as other fixed numbers are
                known[name] = result
            return Node(name)

        formula = outer(formula)
        for name in sorted(formula.names() & set(self._variables)):
            names[name] = self._variable(self._variables[name], component, pins)
        if "t" not in self._study.parameters:
            names["t"] = Value(None, place=(UNIFORM, TIME))
        rest, parts = split_off_fixed(formula, set(names))
        for name, part in parts.items():
            names[name] = self._fixed(part, known, space, pins)
        with np.errstate(all="ignore"):
            return lower(rest, names)

    def _over_the_grid(self, call: Node, component: int, pins: Pins) -> Operand:
        left = self._extents.of(call).axes
        pins = {axis: position for axis, position in pins.items() if axis in left}
        if (key := (call, component, *pins.items())) not in self._staged:
            kept = [axis for axis in left if axis not in pins]
            with np.errstate(all="ignore"):
                self._staged[key] = self._called(call, component, pins, kept)
        return self._staged[key]

    def _called(self, call: Node, component: int, pins: Pins, kept: list[int]) -> Operand:
        """The result of a function over the grid, which is a field over the axes `kept`."""
        stages, inner = self._stages, call.arguments[0]
        space = self._extents.of_operand(call).space
        if call.head == "at":
            positions = positions_of(call, self._extents, self._study.parameters)
            if space == "x":
                return self._lowered(inner, component, pins | positions)
            return self._picked(self._lowered(inner, component, {}), space, positions, kept)
        value = self._lowered(inner, component, pins)
        if call.head == "winding":
            return stages.winding(value)
        if call.head == "vortices":
            return stages.vortices(value)
        weights = stages.quadrature(space, self._extents.summed_axes(call))
        if call.head != "integral":
            sign = -1.0 if call.head == "smallest" else 1.0
            return stages.largest(value * sign, space, weights) * sign
        total = stages.summed(value, space, weights, kept)
        is_count = any(part.head == "vortices" and part.arguments for part in inner.walk())
        return as_count(total) if is_count and not isinstance(total, Pair) else total

    def _picked(self, value: Operand, space: str, positions: Pins, kept: list[int]) -> Operand:
        weights = {axis: weights_at(self._grid, space, axis, at) for axis, at in positions.items()}
        return self._stages.summed(value, space, weights, kept)

    def _fixed(self, part: Node, known: dict[str, Any], space: str, pins: Pins) -> Operand:
        """A part that doesn't change along a path, though it may from sample to sample."""
        values = self._evaluated(part, known, space, pins, [Draw()])
        pack = self._stages.packed
        planes = (np.real, np.imag)[: 1 + np.iscomplexobj(values)]
        if not is_drawn(part, self._study.fields, self._study.parameters):
            parts = [
                pack(f(values), space) if space and values.ndim else np.float64(f(values).item())
                for f in planes
            ]
            return Pair(*parts) if len(parts) == 2 else parts[0]
        fields = self._assembler.new_fields(len(planes) == 2)

        def packed(drawn: Drawn) -> np.ndarray:
            rows = self._evaluated(part, known, space, pins, drawn.draws)
            if not space:  # a number fills every slot, since any may be read as the result
                return np.stack(
                    [np.repeat(f(rows).reshape(-1, 1), self._slots, 1) for f in planes], 1
                )
            return np.array([[pack(f(row), space) for f in planes] for row in rows])

        self._path_tables.add(lambda: self._machine.fields[fields.start : fields.stop], packed)
        return fields_value(fields)

    def _evaluated(
        self, part: Node, known: dict[str, Any], space: str, pins: Pins, draws: list[Draw]
    ) -> np.ndarray:
        grid, fields, parameters = self._grid, self._study.fields, self._study.parameters
        names = self._equation.sources.named.for_batch(draws)
        names |= grid.constants | known
        for name in part.names() if pins or (grid.has_walls and space == "x") else ():
            if is_tied_to_the_grid(Node(name), fields, parameters):
                names[name] = self._off_the_grid(names[name].at(coordinates_over("x", grid)), pins)
        coordinates = self._coordinates(space, pins)
        values = np.asarray(
            evaluate_fixed(part, names_at(part, coordinates, scope(names, parameters)))
        )
        return values.astype(np.result_type(values, float))

    def _off_the_grid(self, values: np.ndarray, pins: Pins) -> np.ndarray:
        """Take values that only the grid's own points have to those of `_coordinates`."""
        for axis, (along, x) in enumerate(zip(self._grid.axes, self._grid.x, strict=True)):
            if axis in pins:
                values = splined(values, x.ravel(), np.array([pins[axis]]), along)
            elif self._grid.has_walls:  # only the far wall counts, which is like the near one
                values = np.concatenate([values, values], along)
        return values

    def _variable(self, variable: StateVariable, own: int, pins: Pins) -> Any:
        kind, component, _ = variable
        if kind == "rho":
            summed = range(self._study.problem.components) if component is None else [component]
            values = (self._variable(StateVariable("u", each), own, pins) for each in summed)
            return sum(each.density for each in values)
        variable = variable._replace(component=own if component is None else component)
        if not pins:
            return self._input(variable)
        if (key := (variable, *pins.items())) not in self._staged:
            kept = [axis for axis in range(len(self._grid.shape)) if axis not in pins]
            self._staged[key] = self._picked(self._input(variable), "x", pins, kept)
        return self._staged[key]

    def _input(self, variable: StateVariable) -> Pair:
        kind, component, is_initial = variable
        if variable not in self._inputs:
            if kind not in self._tables:
                self._tables[kind] = self._table(kind)
            table, field = list(self._tables).index(kind), self._assembler.new(FIELD, 2)
            self._inputs[variable] = (component or 0, is_initial, table, field, kind != "_k")
        field = self._inputs[variable][3]
        return Pair(Value(None, place=(FIELD, field)), Value(None, place=(FIELD, field + 1)))

    def _table(self, kind: str) -> np.ndarray:
        """The factors that turn û into ⟨u, e_k⟩, or into the Fourier modes of u or a derivative."""
        if kind == "_k":
            table = 1 / self._grid.unit_modes
            return np.stack([self._stages.packed(each, "k") for each in (table.real, table.imag)])
        return self._bases.to_fourier_modes(SPACE.index(kind) if kind in SPACE else None)

    def _coordinates(self, space: str, pins: Pins) -> dict[str, np.ndarray]:
        grid = self._grid
        if space == "k":
            return coordinates_over("k", grid)
        axes = []
        for x, start, length in zip(grid.x, grid.starts, grid.lengths, strict=True):
            beyond = np.full(x.size if grid.has_walls else 0, start + length)
            axes.append(np.concatenate([x.ravel(), beyond]))
        for axis, position in pins.items():
            axes[axis] = np.array([position])
        return dict(zip(SPACE, np.ix_(*axes), strict=False))
