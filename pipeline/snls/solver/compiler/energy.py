"""The mean of a local term over the densities from 0 to ρ, which the energy needs, as a formula."""

from typing import Any

import numpy as np

from snls.model.observables import density_quadrature
from snls.model.terms import Term, is_drawn_name
from snls.study.formula.tree import Node


def mean_over_densities(local: Term) -> Term:
    """∫₀¹ local(sρ) ds by the model's quadrature, whose sum is taken beforehand where it can be."""
    constants: dict[str, Any] = dict(local.constants)
    shares, weights = density_quadrature()

    def number(value: float) -> Node:
        constants[name := f"#mean{len(constants)}"] = np.float64(value)
        return Node(name)

    def times(part: Node, factor: float) -> Node:
        return Node("*", (part, number(factor)))

    def scaled(part: Node, share: float) -> Node:
        if part.arguments:
            return Node(part.head, tuple(scaled(each, share) for each in part.arguments))
        return times(part, share**power) if (power := _degree(part, local)) else part

    def mean(part: Node) -> Node:
        if (degree := _degree(part, local)) is not None:
            return times(part, weights @ shares**degree) if degree else part
        degrees = [_degree(each, local) for each in part.arguments]
        is_multiple = (part.head == "*" and 0 in degrees) or (part.head == "/" and degrees[1] == 0)
        if is_multiple or part.head in ("+", "-"):
            return Node(part.head, tuple(map(mean, part.arguments)))
        if part.head == "log" and degrees[0] is not None:
            return Node("+", (part, number(degrees[0] * (weights @ np.log(shares)))))
        total = number(0)
        for share, weight in zip(shares, weights, strict=True):
            total = Node("+", (total, times(scaled(part, share), weight)))
        return total

    return Term(mean(local.formula), constants)


def _degree(part: Node, term: Term) -> float | None:
    """The p for which it grows as s^p when every density grows s times, if its form shows one."""
    if not part.arguments:
        if part.head not in term.variables or part.head == "t" or is_drawn_name(str(part.head)):
            return 0.0
        return 0.5 if str(part.head).startswith("u") else 1.0
    degrees = [degree for each in part.arguments if (degree := _degree(each, term)) is not None]
    if len(degrees) < len(part.arguments):
        return None
    if not any(degrees):
        return 0.0
    if part.head in ("*", "/"):
        return degrees[0] + (degrees[1] if part.head == "*" else -degrees[1])
    if part.head in ("+", "-", "abs", "conj", "real", "imag"):
        return degrees[0] if len(set(degrees)) == 1 else None
    if part.head == "sqrt":
        return degrees[0] / 2
    if part.head == "^":
        exponent = np.asarray(term.constants.get(str(part.arguments[1].head), np.nan))
        # Beyond this, the factor or the power itself could overflow where their product doesn't.
        if exponent.ndim == 0 and np.isrealobj(exponent) and abs(exponent) <= 16:
            return degrees[0] * float(exponent)
    return None
