"""Fields as linear combinations that are not yet computed, which is what saves transforms.

Sums, multipliers and the projector only change the coefficients. A form is computed when some
operation needs its values or its modes, with one transform for all terms that can share one.
"""

from dataclasses import replace
from typing import Any, TypeVar

from snls.model.grid import Grid
from snls.model.schemes.step import WHOLE_STEP
from snls.solver.compiler.coefficients import Coefficient, Coefficients
from snls.solver.compiler.operation_list import (
    IN_MODES,
    ON_POINTS,
    Combine,
    Force,
    Increment,
    Operation,
    ToModes,
    ToPoints,
)

Form = dict[Operation, Coefficient]
ONE = Coefficient()
_Kind = TypeVar("_Kind", bound=Operation)


class Forms:
    """Their arithmetic, and the operations that it has needed so far."""

    def __init__(self, grid: Grid, coefficients: Coefficients) -> None:
        self._normalisation, self._coefficients = grid.dx / grid.basis_mass, coefficients
        self.scopes: list[list[Operation]] = [[]]  # the step, and the iterations that are open
        self._transformed: dict[Operation, Operation] = {}
        self._computed: dict[Any, Operation] = {}

    def add(self, operation: _Kind, depth: int | None = None) -> _Kind:
        """Add an operation, outside every iteration whose unknowns it doesn't depend on."""
        if depth is None:
            depth = max((each.depth for each in operation.inputs), default=0)
        operation.depth = depth
        self.scopes[depth].append(operation)
        return operation

    def sum(self, *forms: Form) -> Form:
        total: Form = {}
        for form in forms:
            for field, coefficient in form.items():
                if field in total:
                    coefficient = self._coefficients.sum(total[field], coefficient)
                total[field] = coefficient
        return {field: each for field, each in total.items() if each.number != 0}

    def times(self, factor: Coefficient, form: Form) -> Form:
        return self.sum({f: self._coefficients.product(factor, each) for f, each in form.items()})

    def is_on_points(self, form: Form) -> bool:
        """Whether its values need no transform."""
        return all(self._has(field, ON_POINTS) and not each.table for field, each in form.items())

    def is_in_modes(self, form: Form) -> bool:
        return all(self._has(field, IN_MODES) for field in form)

    def computed(self, form: Form, space: str) -> Operation:
        """The operation whose result the form is, in that space."""
        return self._summed(self.terms(form, space), space)

    def combination(self, terms: Form, space: str, depth: int | None = None) -> Combine:
        """A new sum of terms that lie in that space."""
        return self.add(
            Combine(tuple(terms), coefficients=tuple(terms.values()), space=space), depth
        )

    def terms(self, form: Form, space: str) -> Form:
        """The same form, in fields that all lie in that space."""
        form = self._with_forces_joined(form)
        return self._on_points(form) if space == ON_POINTS else self._in_modes(form)

    def _on_points(self, form: Form) -> Form:
        rest = {f: each for f, each in form.items() if not self.is_on_points({f: each})}
        if rest:  # one transform is needed anyway, so it takes along all that has modes
            rest |= {f: each for f, each in form.items() if self._has(f, IN_MODES)}
        terms = [
            {field if field.space == ON_POINTS else self._transformed[field]: coefficient}
            for field, coefficient in form.items()
            if field not in rest
        ]
        if rest:
            modes, number = self._in_modes(rest), 1 + 0j
            if len(modes) == 1 and not (only := next(iter(modes.values()))).table:
                modes, number = dict.fromkeys(modes, ONE), only.number
            terms.append({self._transform(self._summed(modes, IN_MODES)): Coefficient(number)})
        return self.sum(*terms)

    def _in_modes(self, form: Form) -> Form:
        terms, by_table = [], dict[Any, Form]()
        for field, coefficient in form.items():
            if field.space == IN_MODES:
                terms.append({field: coefficient})
            elif field in self._transformed:
                terms.append({self._transformed[field]: coefficient.scaled(self._normalisation)})
            else:
                by_table.setdefault(coefficient.table, {})[field] = Coefficient(coefficient.number)
        for table, group in by_table.items():
            number = 1 + 0j
            if len(group) == 1:
                group, number = dict.fromkeys(group, ONE), next(iter(group.values())).number
            modes = self._transform(self._summed(group, ON_POINTS))
            terms.append({modes: Coefficient(number * self._normalisation, table)})
        return self.sum(*terms)

    def _has(self, field: Operation, space: str) -> bool:
        return field.space == space or field in self._transformed

    def _transform(self, field: Operation) -> Operation:
        if field not in self._transformed:
            if field.space == ON_POINTS:
                self._transformed[field] = self.add(ToModes((field,), space=IN_MODES))
            else:
                self._transformed[field] = self.add(ToPoints((field,)))
        return self._transformed[field]

    def _summed(self, terms: Form, space: str) -> Operation:
        if list(terms.values()) == [ONE] and not isinstance(field := next(iter(terms)), Increment):
            return field
        if (key := (frozenset(terms.items()), space)) not in self._computed:
            self._computed[key] = self.combination(terms, space)
        return self._computed[key]

    def _with_forces_joined(self, form: Form) -> Form:
        """A force and a multiplicative noise of one field are cheaper as a single force."""
        forces = [f for f in form if isinstance(f, Force) and f not in self._transformed]
        form = dict(form)
        for force in (each for each in forces if not each.noise):
            for noise in (each for each in forces if not each.has_terms and each in form):
                is_alike = (noise.inputs, noise.at, form[noise]) == (
                    force.inputs,
                    force.at,
                    form[force],
                )
                if is_alike and noise.noise == WHOLE_STEP:
                    if (key := (force, noise)) not in self._computed:
                        self._computed[key] = self.add(replace(noise, has_terms=True))
                    form[self._computed[key]] = form.pop(force)
                    del form[noise]
                    break
        return form
