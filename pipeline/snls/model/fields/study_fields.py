"""A study's formulas, arrays and functions, each evaluated where it lives: on points or modes."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.fields.checked_values import real_part, sample_field, without_poles
from snls.model.fields.coordinates import coordinates_of, grid_of
from snls.model.fields.draws import Draw, random_names
from snls.model.fields.named_values import Computed, NamedValues
from snls.model.fields.not_finite import grid_without_poles
from snls.model.fields.sampling import Sampling, names_at
from snls.model.grid import Grid
from snls.model.terms import Term, drawn_name
from snls.study.derived_studies import noise_seed
from snls.study.field_kinds import StageField
from snls.study.formula.parser import parse
from snls.study.formula.rounding import evaluate_fixed
from snls.study.formula.tree import Node, scope
from snls.study.named_fields import fields_in, is_drawn, is_random, is_tied_to_the_grid
from snls.study.sources import home, sources_of, variables_of
from snls.study.study import Study
from snls.study.values import blame, real_value

# A formula in t is tried at this many times, which no symmetry of the interval singles out.
_TRIED_TIMES = (0, 0.13, 0.29, 0.43, 0.61, 0.79, 0.97)


class DrawnPart(NamedTuple):
    """A part of a key's term that is fixed in time, and differs from sample to sample."""

    key: str
    values: Callable[[Sequence[Draw]], np.ndarray]  # by (sample, *grid)


class Fields:
    """Evaluates a study's sources on its grid, once each. `sampled` keeps the fixed fields."""

    def __init__(self, study: Study, computed: Computed) -> None:
        self.study, self.sources, self.seed = study, sources_of(dict(study)), noise_seed(study)
        self.grid = grid_of(study.problem, study.parameters)
        self.constants = scope(self.grid.constants, study.parameters)
        self.tried_times = float(study.ensemble.t_end) * np.array(_TRIED_TIMES)
        self.named = NamedValues(study, self.grid, computed)
        self.sampled: dict[str, np.ndarray] = {}
        self.drawn_parts: dict[str, DrawnPart] = {}  # by their names in the terms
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

    def is_drawn(self, source: Any) -> bool:
        return is_drawn(source, self.study.fields, self.study.parameters)

    def is_tied_to_the_grid(self, key: str) -> bool:
        return is_tied_to_the_grid(self.sources[key], self.study.fields, self.study.parameters)

    def uses_a_stage(self, key: str) -> bool:
        names = fields_in(self.sources.get(key), self.study.fields, self.study.parameters)
        return any(isinstance(self.study.fields[name], StageField) for name in names)

    def each_drawn(self, key: str, draws: Sequence[Draw]) -> np.ndarray:
        """Evaluate a field that never changes during a run, by (sample, *grid)."""
        source, shape = self.sources[key], (len(draws), *self.grid.shape)
        if not self.is_drawn(source) or callable(source):
            return np.stack([self._drawn(key, draw) for draw in draws])
        self.values(key)  # which refuses a pole
        # A formula takes all the samples at once, which is faster.
        with blame(key):
            values = np.broadcast_to(self._each_part(key, parse(source), draws), shape)
        values = np.where(self.grid.inside, values, 0)
        for row in np.flatnonzero(~np.isfinite(self.grid.sum(values))).tolist():
            values[row] = self._drawn(key, draws[row])  # which names the fault, if it is one
        return values

    def _drawn(self, key: str, draw: Draw) -> np.ndarray:
        first = self.values(key)
        if first is not None and (draw == Draw() or not self.is_drawn(self.sources[key])):
            return first
        field = self._sampling(key, self.grid, {}, draw)
        with blame(key):
            return sample_field(field.source, field.coordinates, field.extras, inside=field.inside)

    def names_for(self, key: str, grid: Grid, draw: Draw | None = None) -> dict[str, Any]:
        """Return what a key's source may use beside coordinates, t and the solution."""
        source, names = self.sources[key], dict[str, Any]()
        if isinstance(source, str):
            names = grid.constants | self.named.for_formulas(draw)
        elif "wave number" in home(key):  # a function's own argument may well be named dx
            names = {"kmax": grid.kmax}
        names = scope(names, self.study.parameters)
        if is_random(source):
            names |= random_names(self.seed, draw or Draw(), grid.shape, key)
        return names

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
            if not self.is_drawn(self.sources[key]):
                return Term.fixed(values)
            # A formula's form tells whether it is real for every sample. A function's first must.
            first = values if callable(self.sources[key]) else self._checked(key, {})
            return Term(Node(self._new_part(key, first, partial(self.each_drawn, key))), {})
        if variables == {"t"}:
            self._try_some_times(key)

        def name_if_drawn(part: Node) -> str:
            if not self.is_drawn(part):
                return ""
            return self._new_part(key, self._part(key, part), partial(self._each_part, key, part))

        with blame(key):
            value_of = partial(self._part, key)
            return Term.folded(parse(self.sources[key]), variables, value_of, name_if_drawn)

    def _part(self, key: str, part: Node) -> Any:
        coordinates, names = coordinates_of(key, self.grid), self.names_for(key, self.grid)
        return evaluate_fixed(part, names_at(part, coordinates, names))

    def _each_part(self, key: str, part: Node, draws: Sequence[Draw]) -> np.ndarray:
        names = self.named.for_batch(draws) | self.constants
        return evaluate_fixed(part, names_at(part, coordinates_of(key, self.grid), names))

    def _new_part(self, key: str, first: Any, values_of: Callable[[Sequence[Draw]], Any]) -> str:
        is_complex = np.iscomplexobj(first)

        def values(draws: Sequence[Draw]) -> np.ndarray:
            found = np.broadcast_to(values_of(draws), (len(draws), *self.grid.shape))
            if is_complex or np.isrealobj(found):
                return found.astype(complex if is_complex else float, copy=False)
            with blame(key):
                return real_part(found, "is real for sample 0, and complex for a later one")

        name = drawn_name(len(self.drawn_parts), is_complex)
        self.drawn_parts[name] = DrawnPart(key, values)
        return name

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

    def _sampling(
        self, key: str, grid: Grid, names: dict[str, Any], draw: Draw | None = None
    ) -> Sampling:
        inside = grid.inside if home(key) in ("position", "wave number") else True
        extras = names | self.names_for(key, grid, draw)
        return Sampling(self.sources[key], coordinates_of(key, grid), extras, inside)
