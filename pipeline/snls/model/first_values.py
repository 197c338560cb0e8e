"""Whether the formulas in the solution have values at the start of a run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.fields.study_fields import Fields
from snls.model.terms import Term, density, trial_names
from snls.study.formula.domain_errors import find_fault
from snls.study.formula.parser import parse
from snls.study.formula.tree import RANDOM_FUNCTIONS, Node, evaluate, scope
from snls.study.names import SPACE, is_derivative
from snls.study.values import blame


def check_at_the_start(equation: Equation, fields: Fields) -> None:
    """Refuse a term or an envelope that is not finite at the initial value."""
    u = equation.initial()
    for key, index, term in _terms_in_the_solution(equation, fields):
        with blame(key):
            names = equation.names_for(term, u, index, 0.0)
            fields.check_for_poles(key, names, density(u[index]) != 0)
            for part in *reversed(term.integrands), term:
                _check_finite(part, names, equation.value_of(part, u, index, 0.0))
            if equation.grid.dirichlet and term.integrands:
                _check_walls(parse(fields.sources[key]), fields, u, index)


def _terms_in_the_solution(equation: Equation, fields: Fields) -> Iterator[tuple[str, int, Term]]:
    """Yield each after its key and its component."""
    for index, component in enumerate(equation.components):
        terms: dict[str, Term | None] = {kind.key: term for kind, term in component.terms.items()}
        terms |= {f"{noise.key}.envelope": noise.envelopes[index] for noise in equation.noises}
        for key, term in terms.items():
            if term and term.reads_solution:
                yield fields.key(key, index), index, term


def _check_finite(term: Term, names: dict[str, Any], values: np.ndarray) -> None:
    if (finite := np.isfinite(values)).all():
        return

    def there(part: Node) -> Any:
        return np.broadcast_to(replace(term, formula=part)(names), finite.shape)[~finite][0]

    reason = find_fault(term.formula, there).reason
    raise InputError(
        f"is not finite at rho = {there(Node('rho')):.6g}, an initial density: {reason}"
    )


def _check_walls(formula: Node, fields: Fields, u: np.ndarray, index: int) -> None:
    """Refuse an integrand that is not 0 on a Dirichlet wall, where the kernel has no points."""
    grid, size = fields.grid, np.complex128(0.6 + 0.8j) * (np.abs(u).max() or 1)
    within = trial_names([size] * len(u), index, 0.7) | dict(zip(SPACE, grid.x, strict=False))
    # What a named or random field is on the walls isn't known, so it counts as 1.
    within |= dict.fromkeys(fields.named.for_formulas(), 1.0)
    within |= dict.fromkeys(RANDOM_FUNCTIONS, lambda _: 1.0)
    for part in formula.walk():
        if part.head != "integral" or not part.arguments:
            continue
        typical = _largest(part.arguments[0], scope(within, fields.constants))
        for axis, name in enumerate(SPACE[: len(grid.shape)]):
            walls = trial_names([0 * size] * len(u), index, 0.7)
            walls |= {each: size for each in walls if is_derivative(each) and each[-1] == name}
            ends = grid.starts[axis] + np.array([0, grid.lengths[axis]])
            walls[name] = ends.reshape([-1 if each == axis else 1 for each in range(u.ndim - 1)])
            if (
                _largest(part.arguments[0], scope(within | walls, fields.constants))
                > 1e-8 * typical
            ):
                raise InputError(
                    "between Dirichlet walls, an integral in the equation needs an integrand that "
                    "vanishes on them, as one with a factor u or rho does"
                )


def _largest(formula: Node, names: dict[str, Any]) -> float:
    values = np.abs(evaluate(formula, names))
    return float(np.max(values, where=np.isfinite(values), initial=0))
