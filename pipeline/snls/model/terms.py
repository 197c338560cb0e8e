"""A formula that may depend on t or u, with every part that doesn't computed once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from snls.study.formula.parser import CONSTANTS, Node, evaluate
from snls.study.formula.rounding import split_off_fixed


@dataclass(frozen=True, eq=False)
class Term:
    formula: Node  # whose leaves are its variables, and the names of its constants
    constants: Mapping[str, Any]

    @classmethod
    def fixed(cls, values: np.ndarray) -> Self:
        return cls(Node("#"), {"#": values})

    @classmethod
    def folded(cls, formula: Node, variables: set[str], value_of: Callable[[Node], Any]) -> Self:
        """Make a term of a formula, with each part that uses no variable evaluated now."""
        rest, parts = split_off_fixed(formula, variables)
        return cls(rest, {name: value_of(part) for name, part in parts.items()})

    @property
    def variables(self) -> set[str]:
        return self.formula.names() - {*self.constants, *CONSTANTS}

    @property
    def reads_solution(self) -> bool:
        """Whether it depends on u or on a density."""
        return bool(self.variables - {"t"})

    @property
    def reads_values(self) -> bool:
        """Whether it needs u itself, and not only densities."""
        return any(name.startswith("u") for name in self.variables)

    def __call__(self, names: Mapping[str, Any]) -> Any:
        return evaluate(self.formula, {**names, **self.constants})

    def is_real(self) -> bool:
        """Whether its form makes it real, whatever the values of its variables."""
        trial = {name: 0.5 + 0.5j if name.startswith("u") else 0.5 for name in self.variables}
        return not np.iscomplexobj(self(trial))


def state_names(values: list[np.ndarray], own: int, time: float) -> dict[str, Any]:
    """Give t, u, rho, u1, rho1, … their values, for the formulas of the component `own`."""
    densities = list(map(density, values))
    names = {"t": time, "u": values[own], "rho": sum(densities)}
    for number, (u, rho) in enumerate(zip(values, densities, strict=True), 1):
        names |= {f"u{number}": u, f"rho{number}": rho}
    return names


def density(u: Any) -> np.ndarray:
    return u.real**2 + u.imag**2
