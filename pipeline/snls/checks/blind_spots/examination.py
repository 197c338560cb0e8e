"""What a study's formulas do between its points or its steps, where halving them shows nothing.

A barrier may lie between the points of two grids, and two step sizes may both meet an oscillation
at its crests. Only the formula itself can tell, and that needs no simulation.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from snls.checks.blind_spots.effects import Effects, Part
from snls.checks.blind_spots.lattices import Span, scans
from snls.checks.blind_spots.quadrature import CellAverages, FormulaSamples
from snls.checks.pilots.studies import Points
from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.fields.checked_values import is_drawn_by_point
from snls.model.fields.sampling import Sampling, names_at
from snls.model.high_modes import peak_beyond
from snls.model.schemes.common_form import resolve
from snls.model.schemes.tracing import outline_of
from snls.model.terms import trial_names
from snls.study import limits
from snls.study.formula.parser import parse
from snls.study.named_fields import fields_in, has_coordinates, uses_bare_data
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.sources import home, plain_key
from snls.study.study import Study
from snls.study.tables import AnyScheme
from snls.study.term_kinds import terms_adding_to
from snls.study.user_code.declarations import StepScheme

_MOST_HALVINGS, _MOST_POINTS_TRIED = 14, 2**22
# Within this many cells of a Dirichlet wall the solution falls to 0, and feels little.
_CELLS_AT_A_WALL = 4
_OF_L = {kind.key: kind for kind in terms_adding_to("L")}


class BlindSpot(NamedTuple):
    effect: float  # on the solution, as a share of its norm; an estimate that errs upwards
    key: str
    place: str  # as in "near x = 0.5"; empty if it is all over
    axes: tuple[int, ...] = ()  # of the grid, along which it lies

    @property
    def subject(self) -> str:
        return f"{self.key} {self.place}".rstrip()

    @property
    def is_over_modes(self) -> bool:
        return home(self.key) == "wave number" and plain_key(self.key) not in _OF_L


SpotCache = dict[Hashable, list[BlindSpot]]


class _Lattice(NamedTuple):
    """Where a run samples its formulas, and whether to examine them in time or in space."""

    points: Points
    tau: float
    offset: float
    along_time: bool


class Examination:
    def __init__(self, study: Study, equation: Equation, found: SpotCache | None = None) -> None:
        """`study` has no sweep. A sweep's cases can share `found`, as most formulas repeat."""
        self._found = {} if found is None else found
        self._study, self._equation, self._grid = study, equation, equation.grid
        self._duration = float(study.ensemble.t_end)
        silent = tuple(f"{noise.key}." for noise in equation.noises if not noise.is_on)
        self._sources = {
            key: source
            for key, source in equation.sources.sources.items()
            if (isinstance(source, str) or callable(source)) and not key.startswith(silent)
            if not is_drawn_by_point(source) and not uses_bare_data(source, study.fields)
        }

    def between_points(self, tolerance: float) -> BlindSpot | None:
        """The worst feature that this grid and its double both miss, if beyond the tolerance."""
        return _worst(self._in_space(self._grid.shape, CellAverages.hidden), tolerance)

    def between_steps(self, scheme: AnyScheme, tau: Fraction, tolerance: float) -> BlindSpot | None:
        """The worst feature that this step and its half both miss, if beyond the tolerance."""
        offset = _offset(scheme, tau, self._study.parameters)
        return _worst(self._over_time(tau, offset, CellAverages.hidden), tolerance)

    def points_that_see(self, spot: BlindSpot, tolerance: float) -> Points | None:
        """The coarsest of the doubled grids on which nothing is missed; None if there is none."""
        points, found = self._grid.shape, spot
        for _ in range(_MOST_HALVINGS):
            points = tuple(2 * n if axis in found.axes else n for axis, n in enumerate(points))
            if math.prod(points) > _MOST_POINTS_TRIED:
                break
            left = _worst(self._in_space(points, CellAverages.missed, spot.key), tolerance)
            if not left:
                return points
            found = left
        return None

    def step_that_sees(self, scheme: AnyScheme, tau: Fraction, tolerance: float) -> Fraction | None:
        for _ in range(_MOST_HALVINGS):
            if self._study.ensemble.t_end / (tau := tau / 2) > limits.STEPS:
                break
            offset = _offset(scheme, tau, self._study.parameters)
            if not _worst(self._over_time(tau, offset, CellAverages.missed), tolerance):
                return tau
        return None

    @cached_property
    def _effects(self) -> Effects:
        return Effects(self._equation, self._duration)

    def _in_space(self, points: Points, part: Part, only: str = "") -> Iterator[BlindSpot]:
        # Any steps serve, since only a few times are looked at.
        lattice = _Lattice(points, self._duration / 1009, 0.5, along_time=False)
        keys = [only] if only else list(self._sources)
        for key in keys:
            if home(key) in ("position", "displacement"):
                yield from self._spots(key, lattice, part)
            elif plain_key(key) in ("problem.initial_k", "noise.gamma"):
                yield from self._beyond_the_modes(key, points, part)

    def _over_time(self, tau: Fraction, offset: float, part: Part) -> Iterator[BlindSpot]:
        lattice = _Lattice(self._grid.shape, float(tau), offset, along_time=True)
        for key in self._sources:
            if home(key) == "position" or (self._equation.moving and plain_key(key) in _OF_L):
                yield from self._spots(key, lattice, part)

    def _beyond_the_modes(self, key: str, points: Points, part: Part) -> Iterator[BlindSpot]:
        for axis, size in enumerate(points):
            seen = 2 * size if part is CellAverages.hidden else size
            if peak := peak_beyond(self._study, self._equation, key, axis, seen):
                yield BlindSpot(peak.share, key, f"near |k| = {peak.k:.3g}", (axis,))

    def _spots(self, key: str, lattice: _Lattice, part: Part) -> list[BlindSpot]:
        source, parameters = self._sources[key], self._study.parameters
        names = {*SPACE, *parameters} if callable(source) else parse(source).names()
        used = names - set(parameters)
        named = [self._study.fields[name] for name in fields_in(source, self._study.fields)]
        # The other kinds are made of the grid's own modes, and hide nothing between its points.
        for field in filter(has_coordinates, named):
            used |= set(field.data.coordinates)
            names = {*parameters}  # a conversion of its coordinates may use any
        if not used.intersection(["t"] if lattice.along_time else SPACE):
            return []
        values = tuple(value for name, value in parameters.items() if name in names)
        text = source if isinstance(source, str) else id(source)
        inputs = key, text, values, lattice, part, self._effects.inputs(key)
        if inputs not in self._found:
            self._found[inputs] = list(self._scanned(key, used, lattice, part))
        return self._found[inputs]

    def _scanned(
        self, key: str, used: set[str], lattice: _Lattice, part: Part
    ) -> Iterator[BlindSpot]:
        points, tau, offset, along_time = lattice
        steps = round(self._duration / tau)
        spans = [Span(0, tau, steps, offset, weights=None, is_used="t" in used)]
        for axis, size in enumerate(points):
            spans.append(self._span(key, axis, size, SPACE[axis] in used))
        examined = [0] if along_time else list(range(1, len(spans)))
        for axes in scans(spans, examined, is_slow=callable(self._sources[key])):
            with suppress(InputError):  # a function may be defined only on the grid
                samples = FormulaSamples(partial(self._values, key), axes)
                along = tuple(index for index, axis in enumerate(axes[1:]) if axis.dense)
                effect = self._effects.of(key, samples, part)
                yield BlindSpot(effect, key, _place(samples, part), along)

    def _span(self, key: str, axis: int, size: int, is_used: bool) -> Span:
        grid = self._grid
        width = grid.lengths[axis] / size
        if home(key) == "displacement":
            count = 2 * size if grid.has_walls else size
            weights = np.zeros(count)
            weights[count // 2] = 1
            return Span(-(count // 2) * width, width, count, 0, weights, is_used)
        others = tuple(each for each in range(len(grid.shape)) if each != axis)
        weights = np.repeat(self._effects.density.sum(others), size // grid.shape[axis])
        offset = 0.5 if grid.neumann else 0.0
        return Span(grid.starts[axis], width, size, offset, weights, is_used)

    def _values(self, key: str, *places: np.ndarray) -> np.ndarray:
        """Evaluate a key's formula by (t, x, y, z), for a solution of typical size."""
        source, grid = self._sources[key], self._grid
        time, *space = np.ix_(*places)
        coordinates = dict(zip(SPACE, space, strict=False))
        if plain_key(key) in _OF_L:
            return self._typical_frequency(key, time) + 0 * sum(space)
        if callable(source):
            on_grid = {name: each[0] for name, each in coordinates.items()}
            values = Sampling(source, on_grid, self._study.parameters).values()[None]
        else:
            count = len(self._equation.components)
            u = np.asarray(np.sqrt(self._effects.typical_density / count) + 0j)
            names: dict[str, Any] = trial_names([u] * count, 0, 0.0)
            del names["t"]
            extras = names | self._equation.sources.names_for(key, grid)
            values = Sampling(source, coordinates | {"t": time}, extras).values()
        values = np.where(np.isfinite(values), values, 0)
        if grid.dirichlet and plain_key(key) not in ("problem.kernel", "problem.initial"):
            for axis, x in enumerate(space):
                share = (x - grid.starts[axis]) / grid.lengths[axis]
                cells = np.minimum(share, 1 - share) * grid.shape[axis]
                if x.size > 1:
                    values = values * np.tanh(cells / _CELLS_AT_A_WALL) ** 2
        return values

    def _typical_frequency(self, key: str, time: np.ndarray) -> np.ndarray:
        """Evaluate a term of L over time, at a wave number that is typical of the solution."""
        wave_numbers = dict(zip(WAVE_NUMBERS, self._effects.typical_k, strict=False))
        k = np.linalg.norm(self._effects.typical_k)
        modes: dict[str, Any] = wave_numbers | {"k": k}
        own = self._equation.sources.names_for(key, self._grid)
        names = names_at(parse(self._sources[key]), modes, own)
        values = _OF_L[plain_key(key)].multiplier(
            Sampling(self._sources[key], {"t": time}, names).values(), k**2
        )
        return np.where(np.isfinite(values), values, 0)


def _offset(scheme: AnyScheme, tau: Fraction, parameters: Mapping[str, float]) -> float:
    """Where in a step the scheme first takes its terms. A StepScheme is given the start."""
    declared = resolve(scheme)
    if isinstance(declared, StepScheme):
        return 0.0
    times = outline_of(declared, tau, parameters).term_times
    return times[0] % 1 if times else 0.0


def _worst(spots: Iterable[BlindSpot], tolerance: float) -> BlindSpot | None:
    return max((spot for spot in spots if spot.effect > tolerance), default=None)


def _place(samples: FormulaSamples, part: Part) -> str:
    """Say where the missed feature lies, as in "near x = 0.5". Empty if it is all over."""
    missed, words = part(samples.squares) + part(samples.means), []
    for index, (name, axis) in enumerate(zip(("t", *SPACE), samples.axes, strict=False)):
        profile = np.moveaxis(missed, index, 0).reshape(len(axis.cells), -1).max(1)
        if axis.dense and (profile > profile.max() / 2).mean() < 0.4:
            place = axis.start + axis.width * axis.cells[profile.argmax()]
            words.append(f"{name} = {round(place, 1 - math.floor(math.log10(axis.width))) + 0:.4g}")
    return f"near {', '.join(words)}" if words else ""
