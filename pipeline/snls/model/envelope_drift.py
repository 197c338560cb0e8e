"""What an envelope that depends on u adds to the correction between Itô and Stratonovich.

A noise moves u by σ dW, with σ = −iα b G, and so moves its own envelope by Db[σ dW]. Hence

    α b∘dW = α b dW + K dt,    K dt = ½ α E( Db[σ dW] dW )

With several components, Db sums over those that share the noise's Brownian motions.
"""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.noise import NoiseTerm, Wiener
from snls.model.terms import Term
from snls.study import limits
from snls.study.formula.differential import differential, substituted, total
from snls.study.formula.parser import parse
from snls.study.formula.tree import Node, evaluate


def envelope_drift(noise: NoiseTerm, own: int) -> Term | None:
    """Return K for one component, or None if the noise leaves that envelope as it is."""
    envelope = noise.envelopes[own]
    if not envelope or not envelope.reads_solution:
        return None
    if noise.keeps_densities and not envelope.reads_values:
        return None
    constants: dict[str, Any] = {}

    def known(values: Any) -> Node:
        constants[name := f"#{len(constants)}"] = np.asarray(values)[()]
        return Node(name)

    def formula_of(index: int) -> Node:
        """A component's envelope, in names that mean the same to every component."""
        if not (term := noise.envelopes[index]):
            return Node(1.0)
        names = {name: known(values) for name, values in term.constants.items()}
        return substituted(term.formula, names | {"u": Node(f"u{index + 1}")})

    formula, summands = formula_of(own), []
    for other, alpha in enumerate(noise.alphas):
        if noise.stream(other) != noise.stream(own):
            continue
        u = Node(f"u{other + 1}")
        size = Node("*", (formula_of(other), u)) if noise.entry.multiplies_u else formula_of(other)
        square, modulus = _covariances(noise.wieners[own], noise.wieners[other])
        # Db is linear over the reals only, so the two parts of the other's dW go separately.
        for unit, rate in (1, (square + modulus) / 2), (1j, (square - modulus) / 2j):
            change = Node("*", (known(-1j * alpha * unit), size))
            of_density = substituted(parse("2*real(conj(u)*du)"), {"u": u, "du": change})
            changes = {f"u{other + 1}": change, f"rho{other + 1}": of_density, "rho": of_density}
            if np.any(rate) and (moved := differential(formula, changes)):
                summands.append(Node("*", (moved, known(noise.alphas[own] / 2 * rate))))
    if not (drift := total(summands)):
        return None
    if next(itertools.islice(drift.walk(), limits.WRITTEN_OUT_PARTS, None), None):
        raise InputError("its derivative, which a noise in u needs, is too long to compute with")
    return Term.folded(
        drift, drift.names() - set(constants), lambda part: evaluate(part, constants)
    )


def _covariances(first: Wiener, second: Wiener) -> tuple[np.ndarray, np.ndarray]:
    """E W₁W₂/t and E W₁W̄₂/t at each point, for two fields of the same Brownian motions."""
    if first is second or first.field == "scalar":
        return first.square_rate(), first.modulus_rate()

    def mixed(factor: complex) -> Wiener:
        return replace(first, gamma=first.gamma + factor * second.gamma)

    # Both rates are quadratic in γ, so the polarisation identities give their mixed forms.
    square = (mixed(1).square_rate() - mixed(-1).square_rate()) / 4
    if first.is_real and second.is_real:
        return square, square
    return square, sum(unit * mixed(unit).modulus_rate() for unit in (1, 1j, -1, -1j)) / 4  # type: ignore[return-value]
