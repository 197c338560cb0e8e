"""A formula that may depend on t or u, with every part that doesn't computed once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from snls.study.formula.differential import substituted
from snls.study.formula.rounding import split_off_fixed
from snls.study.formula.tree import CONSTANTS, Node, evaluate
from snls.study.names import SPACE, is_derivative


@dataclass(frozen=True, eq=False)
class Term:
    formula: Node  # whose leaves are its variables, and the names of its constants
    constants: Mapping[str, Any]

    @classmethod
    def fixed(cls, values: Any) -> Self:
        return cls(Node("#"), {"#": values})

    @classmethod
    def folded(
        cls,
        formula: Node,
        variables: set[str],
        value_of: Callable[[Node], Any],
        name_if_drawn: Callable[[Node], str] = lambda _: "",
    ) -> Self:
        """Make a term of a formula, with each part that uses no variable evaluated now.

        A part that differs from sample to sample becomes a variable, with a `drawn_name`.
        """
        rest, parts = split_off_fixed(formula, variables)
        drawn = {own: Node(name) for own, part in parts.items() if (name := name_if_drawn(part))}
        constants = {name: value_of(part) for name, part in parts.items() if name not in drawn}
        return cls(substituted(rest, drawn) if drawn else rest, constants)

    @property
    def variables(self) -> set[str]:
        return self.formula.names() - {*self.constants, *CONSTANTS}

    @property
    def reads_solution(self) -> bool:
        """Whether it depends on u or on a density."""
        return any(name != "t" and not is_drawn_name(name) for name in self.variables)

    @property
    def changes(self) -> bool:
        """Whether it changes along a path."""
        return "t" in self.variables or self.reads_solution

    @property
    def reads_values(self) -> bool:
        """Whether it needs u itself, and not only densities."""
        return any(name.startswith("u") for name in self.variables)

    @property
    def axes(self) -> set[int]:
        """The axes along which it needs a derivative of u."""
        return {SPACE.index(name[-1]) for name in self.variables if is_derivative(name)}

    @property
    def integrands(self) -> list["Term"]:
        """What it integrates over the box."""
        integrals = (part for part in self.formula.walk() if part.head == "integral")
        return [Term(part.arguments[0], self.constants) for part in integrals]

    def __call__(self, names: Mapping[str, Any]) -> Any:
        return evaluate(self.formula, {**names, **self.constants})

    def is_real(self) -> bool:
        """Whether its form makes it real, whatever the values of its variables."""
        trial = {n: 0.5 + 0.5j if n.startswith(("u", "$c")) else 0.5 for n in self.variables}
        return not np.iscomplexobj(self(trial | {"integral": _some_integral}))


def drawn_name(number: int, is_complex: bool) -> str:
    """Name a variable that has other values for each sample, and keeps them along its path."""
    return f"${'c' if is_complex else 'r'}{number}"


def is_drawn_name(name: str) -> bool:
    return name.startswith("$")


def state_names(values: list[np.ndarray], own: int, time: float) -> dict[str, Any]:
    """Give t, u, rho, u1, rho1, … their values, for the formulas of the component `own`."""
    densities = list(map(density, values))
    names = {"t": time, "u": values[own], "rho": sum(densities)}
    for number, (u, rho) in enumerate(zip(values, densities, strict=True), 1):
        names |= {f"u{number}": u, f"rho{number}": rho}
    return names


def trial_names(values: list[Any], own: int, time: float) -> dict[str, Any]:
    """As `state_names`, to try a formula where there is no whole solution.

    Each component stands in for its derivatives, and some number for each integral.
    """
    names = state_names(values, own, time)
    components = [name for name in names if name.startswith("u")]
    names |= {f"{u}{axis}": names[u] for u in components for axis in SPACE}
    return names | {"integral": _some_integral}


def _some_integral(integrand: Any) -> Any:
    return np.complex128(0.7 + 0.3j) if np.iscomplexobj(integrand) else np.float64(0.7)


def density(u: Any) -> np.ndarray:
    return u.real**2 + u.imag**2 if np.iscomplexobj(u) else u**2
