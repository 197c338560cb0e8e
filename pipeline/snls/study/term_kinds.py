"""The catalogue of the terms of i du = [L u + P Q(V u + F)] dt + noise.

A term is a key of `Problem` in `tables.py`, and an entry here that says where it goes and which
laws survive it. tests/model/test_catalogues.py holds each entry to what it declares.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

AddsTo = Literal["L", "V", "F", "Q"]


@dataclass(frozen=True, eq=False)
class TermKind:
    """A law is taken to be lost, unless the entry declares it.

    A term of L or V keeps a law that it declares only while it adds something real, and the
    energy only while it doesn't depend on t. A term of F is symplectic only if it ignores u.
    With a derivative or an integral in it, a term keeps at most the mass.
    """

    name: str  # of its key
    adds_to: AddsTo
    _: KW_ONLY
    other_keys: tuple[str, ...] = ()  # that give the same term in another form
    is_convolution: bool = False  # of its values with ρ
    # Of a term of L: what it adds to L, from its values and |k|².
    multiplier: Callable[[Any, Any], Any] = lambda values, k_squared: values

    keeps_mass: bool = False
    keeps_energy: bool = False
    is_symplectic: bool = False
    is_lipschitz: bool = False  # the paper's constant K_F covers it

    @property
    def key(self) -> str:
        return f"problem.{self.name}"

    @property
    def is_pointwise(self) -> bool:
        """Whether it is a formula or field that is evaluated at each point of the grid."""
        return self.adds_to in ("V", "F") and not self.is_convolution


_HAMILTONIAN: dict[str, Any] = {"keeps_mass": True, "keeps_energy": True, "is_symplectic": True}

TERMS = {
    kind.name: kind
    for kind in (
        TermKind(
            "dispersion",
            "L",
            multiplier=lambda a, k_squared: -a * k_squared,
            is_lipschitz=True,
            **_HAMILTONIAN,
        ),
        TermKind(
            "damping",
            "L",
            multiplier=lambda rate, k_squared: -1j * rate,
            is_lipschitz=True,
            **_HAMILTONIAN,
        ),
        TermKind("linear", "L", is_lipschitz=True, **_HAMILTONIAN),
        TermKind("potential", "V", is_lipschitz=True, **_HAMILTONIAN),
        TermKind(
            "kernel",
            "V",
            other_keys=("kernel_k",),
            is_convolution=True,
            is_lipschitz=True,
            **_HAMILTONIAN,
        ),
        TermKind("local", "V", **_HAMILTONIAN),
        TermKind("forcing", "F", is_symplectic=True),
        TermKind("nonlinear_k", "Q"),
    )
}


def terms_adding_to(part: AddsTo) -> list[TermKind]:
    return [kind for kind in TERMS.values() if kind.adds_to == part]


def terms_given(problem: Any) -> list[TermKind]:
    """The terms that a problem has. It may be a `Problem`, or that table of a store's record."""
    given = {name for name, value in dict(problem).items() if value is not None}
    return [kind for kind in TERMS.values() if given & {kind.name, *kind.other_keys}]
