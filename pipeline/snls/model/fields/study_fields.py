"""A study's formulas, arrays and functions, each evaluated where it lives: on points or modes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.fields.checked_values import (
    is_random,
    random_names,
    real_part,
    sample_field,
    without_poles,
)
from snls.model.fields.not_finite import grid_without_poles
from snls.model.fields.sampling import Sampling
from snls.model.grid import Grid
from snls.model.terms import Term
from snls.study.formula.parser import parse, scope
from snls.study.formula.rounding import evaluate_fixed
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.sources import given_sources, home, variables_of
from snls.study.study import Study
from snls.study.tables import Problem
from snls.study.values import blame, real_value

# A formula in t is tried at this many times, which no symmetry of the interval singles out.
_TRIED_TIMES = (0, 0.13, 0.29, 0.43, 0.61, 0.79, 0.97)


def grid_of(problem: Problem, parameters: Mapping[str, float]) -> Grid:
    pairs = problem.domain * (len(problem.points) // len(problem.domain))
    with blame("problem.domain"):
        ends = [[real_value(end, dict(parameters)) for end in pair] for pair in pairs]
        for start, end in ends:
            if not 1e-50 < end - start < 1e50:
                raise InputError(f"[{start:g}, {end:g}] must have a positive, moderate length")
    starts, lengths = tuple(a for a, _ in ends), tuple(b - a for a, b in ends)
    return Grid(problem.points, starts, lengths, problem.boundary)


def coordinates_of(key: str, grid: Grid) -> dict[str, np.ndarray]:
    """Return the coordinates that a key's field varies over, by their names in formulas."""
    place = home(key)
    if place in ("position", "displacement"):
        return dict(zip(SPACE, grid.x if place == "position" else grid.displacements, strict=False))
    k = grid.k if place == "wave number" else grid.convolution_k
    modulus = k[0] if len(k) == 1 else np.sqrt(sum(each**2 for each in k))
    return {"k": modulus} | dict(zip(WAVE_NUMBERS, k, strict=False))


class Fields:
    """Evaluates a study's sources on its grid, once each. `sampled` keeps the fixed fields."""

    def __init__(self, study: Study) -> None:
        self.study, self.sources = study, given_sources(dict(study))
        self.grid = grid_of(study.problem, study.parameters)
        self.constants = scope(self.grid.constants, study.parameters)
        self.tried_times = float(study.ensemble.t_end) * np.array(_TRIED_TIMES)
        self.sampled: dict[str, np.ndarray] = {}
        self._terms: dict[str, Term] = {}

    def key(self, key: str, component: int) -> str:
        """Return the key of one component's source: it has a number if the study gives a list."""
        return own if (own := f"{key}.{component + 1}") in self.sources else key

    def number(self, key: str, component: int) -> float:
        with blame(key := self.key(key, component)):
            if abs(result := real_value(self.sources[key], self.constants)) > 1e100:
                raise InputError(f"{result:g} is too large to compute with")
        return result

    def matrix(self, key: str, rows: tuple[tuple[str, ...], ...]) -> np.ndarray:
        with blame(key):
            values = [[evaluate_fixed(parse(each), self.constants) for each in row] for row in rows]
            if not np.isfinite(matrix := np.array(values, complex)).all():
                raise InputError("has an entry that is not finite")
        return matrix

    def values(self, key: str) -> np.ndarray | None:
        """Evaluate a field that never changes. Return None if the study doesn't give it."""
        if key in self.sources and key not in self.sampled:
            self.sampled[key] = self._checked(key, {})
        return self.sampled.get(key)

    def drawn(self, key: str, sample: int) -> np.ndarray:
        """Evaluate a field that may be random, for one sample."""
        first = self.values(key)
        if first is not None and (sample == 0 or not is_random(self.sources[key])):
            return first
        field = self._sampling(key, self.grid, {}, sample)
        with blame(key):
            return sample_field(field.source, field.coordinates, field.extras, inside=field.inside)

    def term(self, key: str, component: int) -> Term | None:
        """Make one component's term from a key. Return None if the study doesn't give it."""
        key = self.key(key, component)
        if key in self.sources and key not in self._terms:
            self._terms[key] = self._term(key)
        return self._terms.get(key)

    def variables_in(self, key: str) -> set[str]:
        """Collect the names in a key's formula whose values change during a run."""
        if not isinstance(source := self.sources[key], str):
            return set()
        variables = variables_of(key, self.study.problem.components)
        return parse(source).names().intersection(variables) - set(self.study.parameters)

    def is_decided_by_rounding(self, key: str) -> bool:
        """Whether a key is a function that jumps on a grid point. A formula never suffers so."""
        field = self._sampling(key, self.grid, {})
        return callable(field.source) and field.is_decided_by_rounding()

    def check_for_poles(self, key: str, names: dict[str, Any], where: np.ndarray) -> None:
        """Refuse a formula in x and the solution that has a pole among the points `where`."""
        field = self._sampling(key, self.grid, names)
        if parse(field.source).names() & set(field.coordinates):
            without_poles(Sampling(field.source, field.coordinates, field.extras, where))

    def _term(self, key: str) -> Term:
        if not (variables := self.variables_in(key)):
            values: Any = self.values(key)
            with suppress(InputError):  # a real one is cheaper
                self.sampled[key] = values = real_part(values)
            return Term.fixed(values)
        if variables == {"t"}:
            self._try_some_times(key)
        formula, known = (
            parse(self.sources[key]),
            scope(coordinates_of(key, self.grid), self.constants),
        )
        with blame(key):
            return Term.folded(formula, variables, lambda part: evaluate_fixed(part, known))

    def _try_some_times(self, key: str) -> None:
        for time in self.tried_times:
            try:
                if home(key) == "number":
                    real_value(self.sources[key], self.constants | {"t": time})
                else:
                    self._checked(key, {"t": time})
            except InputError as error:
                subject = "" if home(key) == "number" else "it "
                raise InputError(f"at t = {time:.6g}, {subject}{error.reason}", key) from None

    def _checked(self, key: str, names: dict[str, Any]) -> np.ndarray:
        def on(grid: Grid) -> Sampling:
            return self._sampling(key, grid, names)

        def other_grid() -> str:
            is_on_points = home(key) == "position"
            return grid_without_poles(self.study.problem, self.grid, on) if is_on_points else ""

        with blame(key):
            return without_poles(on(self.grid), other_grid)

    def _sampling(self, key: str, grid: Grid, names: dict[str, Any], sample: int = 0) -> Sampling:
        source, place = self.sources[key], home(key)
        if isinstance(source, str):
            names = names | grid.constants
        elif "wave number" in place:  # a function's own argument may well be named dx
            names = names | {"kmax": grid.kmax}
        extras = scope(names, self.study.parameters)
        if is_random(source):
            extras |= random_names(self.study.ensemble.seed, sample, grid.shape)
        inside = grid.inside if place in ("position", "wave number") else True
        return Sampling(source, coordinates_of(key, grid), extras, inside)
