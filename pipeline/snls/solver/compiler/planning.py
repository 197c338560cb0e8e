"""From a scheme's trace to its list of operations, for one equation. An absent term adds none."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snls.model.equation import Equation
from snls.model.schemes.step import Part, predicted_share
from snls.model.schemes.symbolic import ARITHMETIC, TraceNode
from snls.model.schemes.tracing import Trace
from snls.model.terms import Term
from snls.solver.compiler import operation_list as ops
from snls.solver.compiler.coefficients import Coefficient, Coefficients
from snls.solver.compiler.drivers import additive_weights
from snls.solver.compiler.linear_forms import ONE, Form, Forms
from snls.solver.compiler.operation_list import IN_MODES, ON_POINTS, Operation, OperationList
from snls.study.formula.tree import Node
from snls.study.term_kinds import AddsTo


def plan_steps(trace: Trace, equation: Equation) -> tuple[OperationList, OperationList]:
    """The first step, and all later ones. They are the same unless the scheme has a memory."""
    coefficients = Coefficients(equation.grid.inside)
    first = _Planner(trace, equation, coefficients, {}).plan()
    if not first.kept:
        return first, first
    spaces = {name: field.space for name, field in first.kept.items()}
    return first, _Planner(trace, equation, coefficients, spaces).plan()


class _Leaves(NamedTuple):
    """What a formula reads, by the names that it has there."""

    space: str
    inputs: dict[tuple[Operation, bool], str]  # by field, and whether it is real
    constants: dict[str, Any]


class _Planner:
    """Gives each node of the trace its form. A method for each operator bears that one's name."""

    def __init__(
        self,
        trace: Trace,
        equation: Equation,
        coefficients: Coefficients,
        kept_spaces: dict[str, str],
    ) -> None:
        self._trace, self._equation, self._coefficients = trace, equation, coefficients
        self._kept_spaces, self._forms = kept_spaces, Forms(equation.grid, coefficients)
        self._projector = coefficients.of(equation.kept + 0j)
        self._fixed_potential = equation.fixed_potential()
        self._modes = ops.Solution(space=IN_MODES)
        self._given: dict[Any, Operation] = {}
        self._form_of: dict[TraceNode, Form] = {}
        self._fields_of: dict[TraceNode, list[Form]] = {}  # of the nodes that stand for several
        self._uses = Counter(operand for node in trace.nodes for operand in node.operands)
        self._uses.update([trace.result, *trace.kept.values()])

    def plan(self) -> OperationList:
        forms = self._forms
        for node in self._trace.nodes:
            if node.kind in ARITHMETIC or node.is_uniform:
                self._form_of[node] = self._arithmetic(node)
            else:
                self._form_of[node] = getattr(self, f"_{node.kind}")(node, *node.options)
        result = forms.terms(self._form_of[self._trace.result], IN_MODES)
        kept: dict[str, Operation] = {}
        for name, node in self._trace.kept.items():
            form = self._form_of[node]
            stays = forms.is_on_points(form) and not forms.is_in_modes(form)
            space = self._kept_spaces.get(name, ON_POINTS if stays else IN_MODES)
            kept[name] = forms.combination(forms.terms(form, space), space)
        last = forms.scopes[0][-1] if forms.scopes[0] else None
        # Like a combination, that operation can write the result and sum its squares.
        if not (isinstance(last, ops.Propagate) and result == {last: ONE}):
            last = forms.combination(result, IN_MODES)
        return OperationList(forms.scopes[0], self._modes, last, kept)

    def _argument(self, node: TraceNode) -> Form:
        return self._form_of[node.operands[0]]

    def _values(self, form: Form) -> Operation:
        return self._forms.computed(form, ON_POINTS)

    def _new(self, operation: Operation) -> Form:
        return {self._forms.add(operation): ONE}

    # The operators.

    def _u(self, node: TraceNode) -> Form:
        return {self._modes: ONE}

    def _previous(self, node: TraceNode, name: str) -> Form:
        if not self._kept_spaces:
            return self._argument(node)
        recalled = ops.Recalled(name=name, space=self._kept_spaces[name])
        return {self._given.setdefault(name, recalled): ONE}

    def _project(self, node: TraceNode) -> Form:
        return self._forms.times(self._projector, self._argument(node))

    def _multiply(self, node: TraceNode, multiplier: Any) -> Form:
        return self._forms.times(self._coefficients.of(multiplier.values), self._argument(node))

    def _disperse(self, node: TraceNode, part: Part, at: float, is_exact: bool = True) -> Form:
        if not self._equation.noises_in("L") or part.length == 0:
            return self._argument(node)
        modes = self._forms.computed(self._argument(node), IN_MODES)
        return self._new(
            ops.Disperse((modes,), part=part, at=at, is_exact=is_exact, space=IN_MODES)
        )

    def _propagate(self, node: TraceNode, part: Part) -> Form:
        if part.length == 0:
            return self._argument(node)
        modes = self._forms.computed(self._argument(node), IN_MODES)
        return self._new(ops.Propagate((modes,), part=part, space=IN_MODES))

    def _moving_multiply(self, node: TraceNode, f: Term) -> Form:
        modes = self._forms.computed(self._argument(node), IN_MODES)
        return self._new(ops.MovingMultiply((modes,), f=f, space=IN_MODES))

    def _flow(self, node: TraceNode, part: Part, at: float) -> Form:
        form, equation, fixed = self._argument(node), self._equation, self._fixed_potential
        if fixed is not None and not fixed.any():
            return form
        if equation.is_advective:
            return self._flow_by_stages(form, part, at)
        share = predicted_share(equation, part, at)
        needs_predictor = share != 0 and _flow_changes_its_terms(equation)
        if fixed is not None and not needs_predictor:
            with np.errstate(all="ignore"):
                return self._by_table(np.exp(-1j * part.length * self._trace.tau * fixed), form)
        if equation.has_static_potential and not needs_predictor:
            return self._by_drawn_potential(-1j * part.length * self._trace.tau, True, form)
        v, flow = self._values(form), partial(ops.Flow, part=part, at=at, share=share)
        if not needs_predictor:
            return self._new(flow((v, v)))
        guess = self._forms.add(flow((v, v), is_predictor=True))
        if not equation.is_projected:
            return self._new(flow((v, guess)))
        scattered = self._values({guess: self._coefficients.of(~equation.kept + 0j)})
        state = self._forms.combination({guess: ONE, scattered: Coefficient(-1)}, ON_POINTS)
        return self._new(flow((v, state, scattered)))

    def _flow_by_stages(self, v: Form, part: Part, at: float) -> Form:
        """As in `NumpyStep`."""
        forms = self._forms

        def change(state: Form) -> Form:
            total = forms.times(Coefficient(part.length), self._force_of(state, at))
            if self._equation.noises_in("V"):
                total = forms.sum(total, self._noise_force(state, part, at, is_ito=False))
            return forms.times(self._projector, total)

        def moved(*changes: tuple[float, Form]) -> Form:
            return forms.sum(v, *(forms.times(Coefficient(weight), k) for weight, k in changes))

        k1 = change(v)
        k2 = change(moved((1 / 2, k1)))
        k3 = change(moved((1 / 2, k2)))
        k4 = change(moved((1, k3)))
        return moved((1 / 6, k1), (1 / 3, k2), (1 / 3, k3), (1 / 6, k4))

    def _force(self, node: TraceNode, at: float) -> Form:
        return self._force_of(self._argument(node), at)

    def _force_of(self, form: Form, at: float) -> Form:
        if (fixed := self._fixed_potential) is not None:
            force = self._by_table(-1j * self._trace.tau * fixed, form)
        elif self._equation.has_static_potential:
            force = self._by_drawn_potential(-1j * self._trace.tau, False, form)
        else:
            force = self._new(ops.Force(self._state(form), at=at, has_terms=True))
        if (multiplier := self._equation.nonlinear_k) is None:
            return force
        return self._forms.times(self._coefficients.of(multiplier), force)

    def _noise_force(self, form: Form, part: Part, at: float, is_ito: bool) -> Form:
        v = self._values(form)
        return self._new(ops.Force((v,), at=at, has_terms=False, noise=part, is_ito=is_ito))

    def _state(self, form: Form) -> tuple[Operation, ...]:
        """A field's values, and those of the derivatives that V and F need."""
        equation, derivatives = self._equation, list[Operation]()
        if not equation.derivative_axes:
            return (self._values(form),)
        modes = self._forms.computed(form, IN_MODES)
        for axis in equation.derivative_axes:
            if equation.grid.has_walls:
                derivatives.append(self._forms.add(ops.Derivative((modes,), axis=axis)))
            else:
                factors = equation.grid.derivative_factors(axis) + np.zeros(equation.kept.shape)
                derivatives.append(self._values({modes: self._coefficients.of(factors)}))
        values = self._values(form if self._forms.is_on_points(form) else {modes: ONE})
        return values, *derivatives

    def _by_table(self, values: np.ndarray, form: Form) -> Form:
        """The form times values on the points."""
        coefficient = self._coefficients.of(values)
        if coefficient.table is None:
            return self._forms.times(coefficient, form)
        return {self._forms.combination({self._values(form): coefficient}, ON_POINTS): ONE}

    def _by_drawn_potential(self, factor: complex, is_exponential: bool, form: Form) -> Form:
        v = self._values(form)
        return self._new(ops.ByDrawnPotential((v,), factor=factor, is_exponential=is_exponential))

    def _potential(self, node: TraceNode, at: float) -> Form:
        return self._new(ops.Potential(self._state(self._argument(node)), at=at))

    def _noise(self, node: TraceNode, part: Part, at: float, kinds: tuple[AddsTo, ...]) -> Form:
        equation, terms = self._equation, []
        taken = [
            k for k in kinds if equation.noises_in(k) and self._trace.operator_for(k) == "noise"
        ]
        if "F" in taken:
            terms.append(self._additive(part))
            noises = [noise for _, noise in equation.noises_in("F")]
            if any(n.needs_the_grid(index) for n in noises for index in range(len(n.alphas))):
                if (key := (part, at)) not in self._given:
                    self._given[key] = self._forms.add(ops.GridNoise(part=part, at=at))
                terms.append({self._given[key]: ONE})
        if "V" in taken:
            terms.append(
                self._noise_force(self._argument(node), part, at, self._trace.noise_is_ito)
            )
        if "L" in taken:
            terms.append(self._disperse(node, part, at, is_exact=False))
        return self._forms.sum(*terms)

    def _convolution(self, node: TraceNode) -> Form:
        return self._additive(None)

    def _additive(self, part: Part | None) -> Form:
        """The noises that are added mode by mode."""
        form = {}
        for number, noise in self._equation.noises_in("F"):
            new = ops.Increment(number=number, part=part, space=IN_MODES)
            increment = self._given.setdefault((number, part), new)
            form[increment] = self._coefficients.of(additive_weights(noise))
        return self._forms.sum(form)

    # An iteration: `start` opens it, and `solve` closes it.

    def _start(self, node: TraceNode, loop: int) -> Form:
        forms, depth = self._forms, len(self._forms.scopes)
        inside = (each for each in self._trace.nodes if loop in each.loops)
        needs_modes = any(
            each.kind in ("multiply", "moving_multiply", "disperse") for each in inside
        )
        space = (
            IN_MODES
            if needs_modes or self._equation.is_projected or self._equation.is_advective
            else ON_POINTS
        )
        self._fields_of[node] = []
        for guess in node.operands:
            first = forms.computed(self._form_of[guess], space)
            unknown = forms.add(ops.Unknown((first,), space=space), depth - 1)
            unknown.depth = depth
            self._fields_of[node].append({unknown: ONE})
        forms.scopes.append([])
        return {}

    def _unknown(self, node: TraceNode, index: int) -> Form:
        return self._fields_of[node.operands[0]][index]

    _solution = _unknown

    def _solve(self, node: TraceNode, loop: int) -> Form:
        forms, depth, count = self._forms, len(self._forms.scopes) - 1, len(node.operands) // 2
        unknowns = tuple(next(iter(self._form_of[each])) for each in node.operands[:count])
        results = [self._form_of[each] for each in node.operands[count:]]
        if all(field.depth < depth for form in results for field in form):
            forms.scopes.pop()  # nothing depends on the unknowns, as when V is 0
            self._fields_of[node] = results
            return {}
        space = unknowns[0].space
        candidates = tuple(forms.combination(forms.terms(f, space), space, depth) for f in results)
        iterate = ops.Iterate(unknowns=unknowns, candidates=candidates, body=forms.scopes.pop())
        forms.add(iterate, depth - 1)
        self._fields_of[node] = [
            {forms.add(ops.Converged((each, iterate), space=space), depth - 1): ONE}
            for each in unknowns
        ]
        return {}

    # The scheme's own arithmetic.

    def _arithmetic(self, node: TraceNode) -> Form:
        if (form := self._linear(node)) is not None:
            return form
        space, fields = ON_POINTS, [each for each in node.operands if not each.is_uniform]
        is_scaling = node.kind == "*" or (node.kind == "/" and node.operands[1].is_uniform)
        if (
            is_scaling
            and len(fields) == 1
            and not self._forms.is_on_points(self._form_of[fields[0]])
        ):
            space = IN_MODES  # a factor that depends only on the time needs no transform
        leaves = _Leaves(space, inputs={}, constants={})
        written = self._written(node, node, leaves)
        return self._new(
            ops.Formula(
                tuple(field for field, _ in leaves.inputs),
                formula=written,
                constants=leaves.constants,
                real_inputs=tuple(is_real for _, is_real in leaves.inputs),
                space=space,
            )
        )

    def _written(self, part: TraceNode, whole: TraceNode, leaves: _Leaves) -> Node:
        """Write one part of some arithmetic as a formula, and note the leaves that it has."""
        if part.kind == "time":
            return Node("t")
        if part.kind == "number":
            leaves.constants[name := f"c{len(leaves.constants)}"] = part.options[0]
            return Node(name)
        is_on_points = leaves.space == ON_POINTS
        if part is whole or part.is_uniform or (is_on_points and self._joins(part, whole)):
            return Node(
                part.kind, tuple(self._written(each, whole, leaves) for each in part.operands)
            )
        field = self._forms.computed(self._form_of[part], leaves.space)
        key = field, part.is_real and is_on_points
        return Node(leaves.inputs.setdefault(key, f"#{len(leaves.inputs)}"))

    def _joins(self, part: TraceNode, whole: TraceNode) -> bool:
        """Whether some arithmetic is best computed within the formula that uses it."""
        if part.kind not in ARITHMETIC or self._uses[part] > 1 or part.loops != whole.loops:
            return False
        return self._forms.is_on_points(self._form_of[part])

    def _linear(self, node: TraceNode) -> Form | None:
        """The form of a sum or a multiple of fields, or None for any other arithmetic."""
        if node.kind == "number" and node.options[0] == 0:
            return {}
        if node.kind not in ("+", "-", "*", "/") or node.is_uniform:
            return None
        (first, second), forms = node.operands, self._forms
        left, right = self._form_of[first], self._form_of[second]
        if node.kind == "+":
            return forms.sum(left, right)
        if node.kind == "-":
            return forms.sum(left, forms.times(Coefficient(-1), right))
        if node.kind == "*" and first.kind == "number":
            return forms.times(Coefficient(first.options[0]), right)
        if node.kind == "*" and second.kind == "number":
            return forms.times(Coefficient(second.options[0]), left)
        if second.kind == "number" and second.options[0] != 0:
            return forms.times(Coefficient(1 / second.options[0]), left)
        return None


def _flow_changes_its_terms(equation: Equation) -> bool:
    """False where the flow leaves V as it is, F doesn't depend on u, and all modes stay."""
    if equation.reads_values or equation.is_projected or equation.noise_moves_its_envelope:
        return True
    changes_density = equation.is_forced or not all(term.is_real() for term in equation.terms())
    if not equation.has_nonlinear_noise:
        return changes_density and equation.is_nonlinear
    noises = [noise for _, noise in equation.noises_in("V")]
    reads_values = any(each.reads_values for noise in noises for each in noise.envelopes if each)
    return changes_density or reads_values or any(n.is_ito or not n.keeps_densities for n in noises)
