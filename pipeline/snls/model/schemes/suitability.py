"""Whether a scheme serves an equation: what is refused, and what gets a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.noise import NoiseTerm
from snls.model.schemes.built_in import BUILT_IN
from snls.model.schemes.step import Part
from snls.model.schemes.symbolic import TraceNode
from snls.model.schemes.tracing import (
    MultiplierValues,
    Trace,
    ancestors,
    has_real_potential,
    trace_on,
)
from snls.study.user_code.declarations import TracedScheme


def check_scheme(scheme: TracedScheme, tau: float, equation: Equation) -> None:
    """Refuse a scheme that can't be traced, or that would solve another equation."""
    trace, name = trace_on(scheme, tau, equation), scheme.name
    if scheme not in BUILT_IN.values() and _form(trace) != _form(trace_on(scheme, tau, equation)):
        raise InputError(
            f"{name} does something else on each call, as with random numbers or a counter of its "
            "own. It is traced only once: step.keep holds a memory, and snls.StepScheme any code"
        )
    if equation.has_linear_part and not trace.calls("multiply", "moving_multiply"):
        raise InputError(f"{name} leaves L unused: its result needs step.linear or step.multiply")
    if equation.nonlinear_k is not None and trace.calls("potential"):
        raise InputError(
            f"{name} is not supported with nonlinear_k, which step.potential leaves out; "
            f"step.force and step.flow hold it, and so do {', '.join(BUILT_IN)}"
        )
    for noise in equation.noises:
        if noise.is_on:
            _check_noise(trace, noise, equation)


def _check_noise(trace: Trace, noise: NoiseTerm, equation: Equation) -> None:
    name, kind = trace.scheme.name, noise.entry
    if trace.calls("convolution") and (obstacle := _against_convolution(noise, equation)):
        others = ", ".join(each for each in BUILT_IN if each != "split_exact")
        raise InputError(f"{name} is not supported with {obstacle}; use {others}")
    operator = trace.operator_for(noise.taken_with)
    if not operator:
        raise InputError(f"{name} leaves {kind.name} noise unused: its result needs step.noise")
    needs_a_calculus = operator == "noise" and noise.taken_with != "F"
    if needs_a_calculus and trace.scheme.calculus is None and _looks_ahead(trace):
        raise InputError(
            f"{name} takes {kind.name} noise at a state that holds the same increment, so it must "
            'say which equation it solves: @snls.scheme(calculus="stratonovich"), as the midpoint '
            'rule and Heun\'s method do, or calculus="ito"'
        )


def doubts_about(trace: Trace, equation: Equation) -> Iterator[str]:
    """Yield the warnings about one scheme on this equation, each starting with its key."""
    name = trace.scheme.name
    if not trace.calls("flow", "force"):
        unused = ["F"] if equation.is_forced else []
        if not trace.calls("potential") and _has_a_potential(equation):
            unused.insert(0, "V")
        if unused:
            yield (
                f"ensemble.schemes: {name} leaves the study's {' and '.join(unused)} unused, as it "
                "calls neither step.flow nor step.force; unless it holds the same terms itself, "
                "it solves another equation"
            )
    is_inexact = equation.reads_values or (equation.is_projected and _has_a_potential(equation))
    if equation.is_forced or not has_real_potential(equation):
        is_inexact |= equation.is_nonlinear or (equation.is_forced and _has_a_potential(equation))
    if trace.scheme is BUILT_IN["yoshida"] and is_inexact and not equation.is_advective:
        yield (
            "ensemble.schemes: yoshida needs the exact flow of V and F, which this equation lacks, "
            "so without noise it has order 3 here; rk4ip keeps order 4"
        )
    if trace.calls("moving_multiply") and trace.scheme not in BUILT_IN.values():
        yield (
            f"ensemble.schemes: L depends on t, and the multipliers of {name} see its mean over "
            "the step, which limits the order to 2; step.linear has no such limit"
        )


def calculus_with_a_projector(trace: Trace, equation: Equation) -> str:
    """The sense in which multiplicative noise comes out right under a projector. Empty if none.

    The correction between the two senses knows nothing of what is scattered across the cut-off.
    """
    if trace.operator_for("V") != "flow":
        return "ito" if trace.noise_is_ito else "stratonovich"
    if equation.is_advective or equation.has_nonlinear_noise:  # the flow's stages are projected
        return "stratonovich"
    shares_an_increment = trace.scheme.increments == "even" and len(trace.calls("flow")) > 1
    return "" if shares_an_increment else "ito"


def _has_a_potential(equation: Equation) -> bool:
    for each in equation.components:
        for term in each.adding_to("V"):
            if term.variables or np.any(term({})):
                return True
    return any(each.kernel is not None for each in equation.components)


def _against_convolution(noise: NoiseTerm, equation: Equation) -> str:
    """What keeps the stochastic convolution from being one known Gaussian for each mode."""
    if noise.entry.multiplies_u:
        return f"{noise.entry.name} noise"
    if noise.correlation_time:
        return "coloured noise"
    if equation.moving:
        return "noise and an L that depends on t"
    if any(noise.envelopes):
        return "an envelope"
    for wiener, symbol in zip(noise.wieners, equation.symbol, strict=True):
        if wiener.field == "scalar":
            return "a scalar noise between walls"
        is_mirrored = wiener.field == "real" and not equation.grid.has_walls
        if is_mirrored and not np.allclose(equation.grid.mirrored(symbol), symbol, 1e-13, 0):
            return 'field = "real" and a linear part that differs between k and −k'
    return ""


def _looks_ahead(trace: Trace) -> bool:
    """Whether `noise` is applied to a field that depends on the noise of the same moments."""
    for node in trace.calls("noise"):
        for earlier in ancestors(node.operands):
            if earlier.kind == "unknown" and earlier.loops <= node.loops:
                return True
            if earlier.kind == "noise" and _overlap(earlier.options[0], node.options[0]):
                return True
    return False


def _overlap(first: Part, second: Part) -> bool:
    return max(min(first), min(second)) < min(max(first), max(second))


def _form(trace: Trace) -> list[Any]:
    """All that two traces must share to be the same step."""
    numbers: dict[TraceNode, int] = {node: index for index, node in enumerate(trace.nodes)}
    form = []
    for node in trace.nodes:
        options = [
            hash(np.asarray(each.values).tobytes()) if isinstance(each, MultiplierValues) else each
            for each in node.options
        ]
        form.append((node.kind, [numbers[each] for each in node.operands], repr(options)))
    return form
