"""The values of a study's named fields, for one sample, on its grid or elsewhere."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from snls.errors import InputError
from snls.model.fields.checked_values import real_part, sample_field
from snls.model.fields.coordinates import coordinates_over, grid_of
from snls.model.fields.disorder import Disorder
from snls.model.fields.draws import Draw, random_functions
from snls.model.fields.interpolation import (
    DECAYED,
    Interpolant,
    edge_share,
    ends_of,
    spectrally_moved,
)
from snls.model.fields.sampling import Deferred, check_shape
from snls.model.grid import Grid
from snls.model.noise import Wiener
from snls.study.derived_studies import noise_seed, stage_of
from snls.study.field_kinds import DataField, GroundStateField, RandomField, StageField
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate, scope
from snls.study.named_fields import field_names, is_by_sample, owner_of, written_out
from snls.study.names import SPACE
from snls.study.study import Study
from snls.study.values import blame, real_value

Coordinates = Mapping[str, np.ndarray]


_SHARED = (Draw(),)


class Computed(Protocol):
    """What takes a whole equation to find. Each gives values by (component, *grid)."""

    def ground_state(self, study: Study, name: str) -> np.ndarray: ...

    def start_of(self, stage: Study) -> np.ndarray: ...


class NamedValues:
    def __init__(self, study: Study, grid: Grid, computed: Computed) -> None:
        self._study, self._grid, self._computed = study, grid, computed
        self._names = field_names(study.fields, study.problem.components, study.parameters)
        self._prepared: dict[str, Any] = {}
        self._last: dict[str, tuple[Sequence[Draw], np.ndarray]] = {}  # by field, on the grid

    def for_formulas(self, draw: Draw | None = None) -> dict[str, Deferred]:
        """Give each name a function of the coordinates, which is called only if it is used."""
        draws = [draw] if draw else _SHARED

        def at(name: str, places: Coordinates) -> np.ndarray:
            return self.at(name, draws, places)[0]

        return {name: Deferred(partial(at, name)) for name in self._names}

    def for_batch(self, draws: Sequence[Draw]) -> dict[str, Any]:
        """As `for_formulas`, with a first axis of samples, and with the random numbers too."""
        functions = random_functions(noise_seed(self._study), draws, self._grid.shape)
        return {name: Deferred(partial(self.at, name, draws)) for name in self._names} | functions

    def at(self, name: str, draws: Sequence[Draw], places: Coordinates) -> np.ndarray:
        """Evaluate a name by (sample, *places). A field that all samples share has one row."""
        own, component = owner_of(name, self._study.fields) or (name, None)
        field, index = self._study.fields[own], component or 0
        draws = draws if is_by_sample(field) else _SHARED
        if isinstance(field, DataField):
            return np.stack([self._of_data(own, index, draw.sample, places) for draw in draws])
        if own not in self._last or self._last[own][0] is not draws:
            self._last[own] = draws, self._on_the_grid(own, draws)
        values = self._last[own][1][:, index]
        if all(places[axis] is x for axis, x in zip(SPACE, self._grid.x, strict=False)):
            return values
        return _table_on(self._grid, values).at(places)

    def prepare(self, name: str) -> None:
        """Do a field's own work now, so that a fault is its own and not that of a key."""
        field = self._study.fields[name]
        if isinstance(field, GroundStateField | StageField):
            self.at(name, _SHARED, self._points)

    def table(self, name: str) -> Interpolant:
        """Make data with coordinates a function, with those converted as the study asks."""
        return self._once(name, self._table)

    def stage(self, name: str) -> tuple[Study, Grid]:
        def made(name: str) -> tuple[Study, Grid]:
            stage = stage_of(self._study, name)
            with blame(f"fields.{name}.study"):
                return stage, grid_of(stage.problem, stage.parameters)

        return self._once(name, made)

    def start_of(self, name: str) -> np.ndarray:
        """A stage's initial value, which stands in for its end. A formula may divide by it."""
        stage = self.stage(name)[0]
        with blame(f"fields.{name}.study"):
            start = self._computed.start_of(stage)
        return np.where(start == 0, 1e-30, start)

    def _once(self, name: str, make: Callable[[str], Any]) -> Any:
        if name not in self._prepared:
            self._prepared[name] = make(name)
        return self._prepared[name]

    def _of_data(self, name: str, component: int, sample: int, places: Coordinates) -> np.ndarray:
        data = self._study.fields[name].data
        # A block is computed whole, even past the samples that the study may have.
        index = {"sample": sample % max(data.count("sample"), 1), "component": component}
        chosen = tuple(index[dimension] for dimension in data.leading)
        if data.coordinates:
            table = self.table(name)
            return table._replace(values=table.values[chosen]).at(places)
        shape = np.broadcast_shapes(*(each.shape for each in places.values()))
        try:
            return check_shape(data.values[chosen], shape)
        except InputError as error:
            raise InputError(f"{name} {error.reason}") from None

    def _table(self, name: str) -> Interpolant:
        field, parameters = self._study.fields[name], self._study.parameters
        values, coordinates = field.data.values, dict(field.data.coordinates)
        for axis, key in enumerate(coordinates, -len(coordinates)):
            if key not in field.data.conversions:
                continue
            points = evaluate(
                parse(field.data.conversions[key]), parameters | {key: coordinates[key]}
            )
            steps = np.diff(points) if np.isrealobj(points) else np.zeros(1)
            if not np.isfinite(points).all() or not ((steps > 0).all() or (steps < 0).all()):
                raise InputError(f"the {key} of {name} must be finite, and rise or fall throughout")
            coordinates[key] = np.sort(points)
            values = values if steps[0] > 0 else np.flip(values, axis)
        if field.beyond is None:
            beyond = 0.0 if edge_share(values, len(coordinates)) < DECAYED else None
        else:
            beyond = None if field.beyond == "edge" else real_value(field.beyond, parameters)
        return Interpolant(values, coordinates, beyond, ends_of(self._grid))

    def _on_the_grid(self, name: str, draws: Sequence[Draw]) -> np.ndarray:
        """Evaluate a field that isn't data, by (sample, component, *grid)."""
        field = self._study.fields[name]
        if isinstance(field, GroundStateField):
            return self._computed.ground_state(self._study, name)[None]
        if isinstance(field, RandomField):
            return self._once(name, self._disorder).fields(draws)[:, None]
        return np.stack([self._end_of(name, draw) for draw in draws])

    def _end_of(self, name: str, draw: Draw) -> np.ndarray:
        grid, own = self._grid, self.stage(name)[1]
        values = self.start_of(name) if draw.ends is None else draw.ends[name]
        if own == grid:
            return values
        if replace(own, shape=grid.shape) == grid:
            return spectrally_moved(values, own, grid)
        return _table_on(own, values)._replace(beyond=0.0).at(self._points)

    def _disorder(self, name: str) -> Disorder:
        study, grid, field = self._study, self._grid, self._study.fields[name]
        names = scope(grid.constants | self.for_formulas(), study.parameters)
        modes, formula = coordinates_over("k", grid), field.gamma or "0"
        try:
            gamma = sample_field(
                written_out(formula, study.fields), modes, names, inside=grid.inside
            )
            if field.random == "real":
                gamma = real_part(gamma)
        except InputError as error:
            raise InputError(f"the gamma of {name} {error.reason}") from None
        return Disorder(Wiener(grid, gamma, field.random), noise_seed(study), name)

    @cached_property
    def _points(self) -> Coordinates:
        return coordinates_over("x", self._grid)


def _table_on(grid: Grid, values: np.ndarray) -> Interpolant:
    coordinates = {name: x.ravel() for name, x in zip(SPACE, grid.x, strict=False)}
    return Interpolant(values, coordinates, None, ends_of(grid))
