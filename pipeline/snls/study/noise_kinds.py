"""The catalogue of the kinds of noise, each of which is a term α b G dW of the equation.

tests/model/test_catalogues.py holds each entry to what it declares.
"""

from dataclasses import KW_ONLY, dataclass

from snls.study.term_kinds import AddsTo


@dataclass(frozen=True, eq=False)
class NoiseKind:
    """A law is taken to be lost, unless the entry declares it."""

    name: str
    # The part that α b dW/dt joins: G is 1 in F, u in V, and a Fourier multiplier of u in L.
    adds_to: AddsTo
    _: KW_ONLY
    default_field: str
    is_independent_by_component: bool = False  # or else the components share their β

    has_mass_rate: bool = False  # `model/invariants.py` knows what it does to the mean mass
    is_symplectic: bool = False  # if it multiplies u, only while it is real and Stratonovich's

    @property
    def multiplies_u(self) -> bool:
        """If it does, Itô's and Stratonovich's senses differ."""
        return self.adds_to != "F"

    @property
    def acts_on_modes(self) -> bool:
        """If it does, it has a `symbol` and a `matrix`, and can't depend on x."""
        return self.adds_to == "L"


NOISE_KINDS = {
    kind.name: kind
    for kind in (
        NoiseKind(
            "additive",
            "F",
            default_field="modes",
            is_independent_by_component=True,
            has_mass_rate=True,
            is_symplectic=True,
        ),
        NoiseKind(
            "multiplicative", "V", default_field="real", has_mass_rate=True, is_symplectic=True
        ),
        NoiseKind(
            "dispersion", "L", default_field="scalar", has_mass_rate=True, is_symplectic=True
        ),
    )
}
