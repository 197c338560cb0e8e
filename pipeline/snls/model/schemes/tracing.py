"""Running a scheme once on symbols, to record which operators it applies to what."""

import itertools
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.schemes.step import Part, Step, multiplier_values
from snls.model.schemes.symbolic import Graph, Symbol, TraceNode, UntraceableError, formula_in_z
from snls.study.term_kinds import AddsTo
from snls.study.user_code.declarations import TracedScheme
from snls.study.user_code.fingerprint import is_users_file


@dataclass(frozen=True, eq=False)
class MultiplierValues:
    values: np.ndarray | None  # P f(z) by (component, *grid); None in a trace without an equation


@dataclass(frozen=True, eq=False)
class Trace:
    """One step of a scheme. It holds only the nodes that the result, or a later one, needs."""

    scheme: TracedScheme
    tau: float
    nodes: list[TraceNode]  # each after its operands
    result: TraceNode
    kept: dict[str, TraceNode]

    def calls(self, *operators: str) -> list[TraceNode]:
        return [node for node in self.nodes if node.kind in operators]

    def operator_for(self, adds_to: AddsTo) -> str:
        """Which operator takes the noises in L, V or F, so that each counts once; "" if none."""
        exact = {"V": "flow", "L": "disperse"}.get(adds_to)
        if exact and self.calls(exact):
            return exact
        if any(adds_to in node.options[2] for node in self.calls("noise")):
            return "noise"
        return "convolution" if adds_to == "F" and self.calls("convolution") else ""

    @property
    def noise_is_ito(self) -> bool:
        """In which sense `noise` is meant."""
        return self.scheme.calculus != "stratonovich"

    @property
    def term_times(self) -> list[float]:
        """The shares of the step at which V and F are taken."""
        return [node.options[-1] for node in self.calls("flow", "force", "potential")]

    @property
    def parts(self) -> list[Part]:
        """The parts of the step over which some noise may be taken."""
        return sorted({node.options[0] for node in self.calls("flow", "disperse", "noise")})


def trace_on(scheme: TracedScheme, tau: float, equation: Equation) -> Trace:
    """The trace that the kernel's operations are made from."""
    return _trace(scheme, _TracingStep(tau, equation.parameters, equation))


def outline_of(scheme: TracedScheme, tau: Any, parameters: Mapping[str, float]) -> Trace:
    """A trace that needs no grid, since it leaves the multipliers unevaluated."""
    return _trace(scheme, _TracingStep(float(tau), parameters, None))


def _trace(scheme: TracedScheme, step: "_TracingStep") -> Trace:
    try:
        result = step._take(scheme.function, step._graph.add("u")).node
    except Exception as error:
        raise InputError(_explained(scheme, error)) from error
    needed, kept = ancestors([result]), dict[str, TraceNode]()
    while names := {node.options[0] for node in needed if node.kind == "previous"} - set(kept):
        for name in sorted(names):
            if name not in step._kept:
                raise InputError(f"{scheme.name} reads the previous {name!r}, but never keeps it")
            kept[name] = step._kept[name]
        needed = ancestors([result, *kept.values()])
    nodes = [node for node in step._graph.nodes.values() if node in needed]
    return Trace(scheme, step.tau, nodes, result, kept)


def ancestors(roots: Iterable[TraceNode]) -> set[TraceNode]:
    """These nodes, and all that they are computed from."""
    found, pending = set(), list(roots)
    while pending:
        if (node := pending.pop()) not in found:
            found.add(node)
            pending += node.operands
    return found


def _explained(scheme: TracedScheme, error: Exception) -> str:
    """The fault, with the last line of the user's code on the way to it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = ""
    if own := [frame for frame in frames if is_users_file(frame.filename)]:
        place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}"
        if own[-1].line:
            place += f", `{own[-1].line}`"
    if isinstance(error, UntraceableError):
        return (
            f"{scheme.name} can't be traced{place}: {error}. "
            "snls.StepScheme runs any NumPy code, more slowly"
        )
    cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{scheme.name} fails{place}: {cause}"


class _TracingStep(Step):
    def __init__(
        self, tau: float, parameters: Mapping[str, float], equation: Equation | None
    ) -> None:
        self._graph, self._equation = Graph(), equation
        self._kept: dict[str, TraceNode] = {}
        self._loop_numbers = itertools.count()
        super().__init__(tau, self._graph.add("time", is_real=True), parameters)

    def _field(self, v: Any) -> Symbol:
        return self._graph.symbol(v)

    def _project(self, v: Symbol) -> Symbol:
        return self._graph.add("project", v)

    def _propagate(self, v: Symbol, part: Part) -> Symbol:
        v = self._times_table(lambda z: np.exp(part.length * z), v)
        if self._equation and self._equation.moving:
            return self._graph.add("propagate", v, options=(part,))
        return v

    def _multiply(self, f: Callable[[np.ndarray], Any], v: Symbol) -> Symbol:
        # At once, since f may refer to a variable that the scheme goes on to change.
        if not (self._equation and self._equation.moving):
            return self._times_table(f, v)
        multiplier_values(f, self.tau * self._equation.mean_symbol(0, self.tau), self._equation)
        try:
            formula = formula_in_z(f)
        except UntraceableError as error:
            raise InputError(
                f"L depends on t, so a multiplier must be plain arithmetic in z, but {error}; "
                "step.linear and every built-in scheme but split_exact serve"
            ) from error
        return self._graph.add("moving_multiply", self._project(v), options=(formula,))

    def _times_table(self, f: Callable[[np.ndarray], Any], v: Symbol) -> Symbol:
        """Multiply by f(z), where z comes from the part of L that doesn't depend on t."""
        equation, values = self._equation, None
        if equation:
            values = multiplier_values(f, self.tau * equation.symbol, equation)
        return self._graph.add("multiply", v, options=(MultiplierValues(values),))

    def _disperse(self, v: Symbol, part: Part, at: float) -> Symbol:
        return self._graph.add("disperse", v, options=(part, at))

    def _flow(self, v: Symbol, part: Part, at: float) -> Symbol:
        return self._graph.add("flow", v, options=(part, at))

    def _force(self, v: Symbol, at: float) -> Symbol:
        return self._graph.add("force", v, options=(at,))

    def _potential(self, v: Symbol, at: float) -> Symbol:
        # Without an equation it passes for real, so that a comparison of it isn't refused.
        is_real = not self._equation or has_real_potential(self._equation)
        return self._graph.add("potential", v, options=(at,), is_real=is_real)

    def _noise(self, v: Symbol, part: Part, at: float, kinds: tuple[AddsTo, ...]) -> Symbol:
        return self._graph.add("noise", v, options=(part, at, kinds))

    def _convolution(self) -> Symbol:
        return self._graph.add("convolution")

    def _solve(self, f: Callable[[Any], Any], guess: tuple[Symbol, ...]) -> tuple[Symbol, ...]:
        graph, loop, outer = self._graph, next(self._loop_numbers), self._graph.open_loops[:]
        graph.open_loops.append(loop)
        inside, indices = frozenset(graph.open_loops), range(len(guess))
        start = graph.add("start", *guess, options=(loop,), loops=inside)
        unknowns = [graph.add("unknown", start, options=(index,)) for index in indices]
        results = f(tuple(unknowns))
        solve = graph.add("solve", *unknowns, *results, options=(loop,), loops=frozenset(outer))
        graph.open_loops.pop()
        return tuple(graph.add("solution", solve, options=(index,)) for index in indices)

    def _previous(self, name: str, first: Symbol) -> Symbol:
        return self._graph.add("previous", first, options=(name,))

    def _keep(self, name: str, value: Symbol) -> None:
        if self._graph.open_loops:
            raise InputError("step.keep must come outside the f of step.solve")
        self._kept[name] = value.node


def has_real_potential(equation: Equation) -> bool:
    return all(term.is_real() for each in equation.components for term in each.adding_to("V"))
