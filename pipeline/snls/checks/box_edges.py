"""What a study's fields do at the edges of its box. None of this needs a simulation."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from snls.checks.field_resolution import Field, fields_of
from snls.checks.wording import percent
from snls.model.building import equation_of
from snls.model.equation import Equation
from snls.model.grid import Grid
from snls.model.ground_states.problems import GroundProblem
from snls.model.terms import density
from snls.store.findings import Finding
from snls.study.field_kinds import GroundStateField
from snls.study.names import SPACE
from snls.study.observables import used_fields
from snls.study.study import Study
from snls.study.term_kinds import terms_adding_to
from snls.study.values import written_points

# This share of an axis, at each end, counts as its edge.
_EDGE = 1 / 32
# A formula is followed over this many lengths of the box, to each side.
_BEYOND = 8
# Relative amplitudes: a formula that ends below the first is localised, and a domain that holds
# all above the second is wide enough.
_DECAYED, _NEGLIGIBLE = 1e-2, 1e-4


class Extent(NamedTuple):
    """Where a localised initial value starts and ends, along one axis."""

    start: float
    end: float
    cut_off: float  # the share of its norm that lies outside the box


class Side(NamedTuple):
    axis: int
    end: int  # 0 or 1


def box_finding(study: Study, equation: Equation) -> Finding:
    """Report the worst fault that the study's fields have at the edges of the box."""
    faults = [fault for each in _initial_edges(equation) for fault in each.faults()]
    value, message = max([(0.0, ""), *faults, *_jumps(study, equation), *_cut_ground_states(study)])
    return Finding(
        "box", float(value), study.checks.box, message if value > study.checks.box else ""
    )


def quiet_zones(study: Study, equation: Equation) -> dict[Side, str]:
    """The edges that a localised solution should stay clear of, each as a condition on a point."""
    grid, rho = equation.grid, density(equation.initial()).sum(0)
    zones: dict[Side, str] = {}
    edges, limit = _initial_edges(equation), study.checks.box**2 * rho.sum()
    for axis, index in enumerate(np.ix_(*map(np.arange, grid.shape))):
        if index.size == 1 or not all(each.may_be_localised(axis) for each in edges):
            continue
        width = math.ceil(_EDGE * index.size)
        masks = {Side(axis, 0): index <= width, Side(axis, 1): index >= index.size - width}
        quiet = [side for side, mask in masks.items() if (rho * mask).sum() < limit]
        if not grid.has_walls:  # a pulse may lean on a wall, but not on the edge of a torus
            is_pulse = bool(edges) and all(each.decays(axis) for each in edges)
            quiet = list(masks) if len(quiet) == 2 or is_pulse else []
        x, cell = grid.x[axis].ravel().tolist(), grid.lengths[axis] / index.size
        bounds = f"< {x[0] + (width + 0.5) * cell!r}", f"> {x[-width] - cell / 2!r}"
        zones |= {side: f"{SPACE[axis]} {bounds[side.end]}" for side in quiet}
    return zones


def _initial_edges(equation: Equation) -> list["_Edges"]:
    fields = fields_of("problem.initial", equation)
    return [_Edges(field, equation.grid) for field in fields if field.values.any()]


def _cut_ground_states(study: Study) -> Iterator[tuple[float, str]]:
    for name in sorted(used_fields(study)):
        if isinstance(study.fields[name], GroundStateField):
            share, axis = GroundProblem(study, name, equation_of).share_at_the_edge()
            fault = f"fields.{name} is {percent(share)} of its largest value at the edge"
            remedy = "Widen the domain; or set checks.box = false if it is meant to be a ring"
            yield share, f"{fault} along {SPACE[axis]}. {remedy}."


def _jumps(study: Study, equation: Equation) -> Iterator[tuple[float, str]]:
    """Yield the size and message of each jump of a potential, forcing or envelope on a torus.

    A jump counts only as far as the solution is there to feel it.
    """
    grid, duration = equation.grid, float(study.ensemble.t_end)
    if grid.has_walls:
        return
    amplitude = np.sqrt(density(equation.initial()).sum(0))
    potentials = [kind.key for kind in terms_adding_to("V") if kind.is_pointwise]
    names = dict.fromkeys(potentials, True)  # whether u multiplies it
    names |= {kind.key: False for kind in terms_adding_to("F")}
    names |= {f"{n.key}.envelope": n.entry.multiplies_u for n in equation.noises if n.is_on}
    for name, time in itertools.product(names, (0, 0.618 * duration)):
        for field, axis in itertools.product(
            fields_of(name, equation, time), range(len(grid.shape))
        ):
            spread = np.abs(field.values - field.values.mean()).max()
            if grid.shape[axis] == 1 or not spread:
                continue
            first, last = field.at_the_ends(axis)
            jump = np.abs(last - first)
            felt = np.minimum(jump / (2 * spread), 1)
            if name in potentials:
                felt = np.minimum(felt, jump * duration)
            if names[name] and amplitude.any():
                felt = felt * np.take(amplitude, [0], axis) / amplitude.max()
            start, end = _ends(grid, axis)
            fault = f"{field.key} jumps by {jump.max():.3g} where the box closes"
            fault += f", from {SPACE[axis]} = {end:.4g} to {start:.4g}, and the solution feels it"
            remedy = "Choose a domain over which it is periodic, or whose edge is out of reach"
            yield float(felt.max()), f"{fault}. {remedy}."


class _Edges:
    """What one component's initial value does at the edges of the box."""

    def __init__(self, initial: Field, grid: Grid) -> None:
        self._initial, self._grid = initial, grid
        axes = [axis for axis, size in enumerate(grid.shape) if size > 1]
        self._extents = {axis: self._extent(axis) for axis in axes}

    def may_be_localised(self, axis: int) -> bool:
        return self._initial.is_array or self.decays(axis)

    def decays(self, axis: int) -> bool:
        """Whether the formula falls to nothing beyond both ends of the box."""
        return self._extents[axis] is not None

    def faults(self) -> Iterator[tuple[float, str]]:
        for axis in self._extents:
            if self._grid.neumann:
                yield self._slope_at_a_wall(axis)
            else:
                yield self._initial_at_the_edge(axis)
            if not self._grid.has_walls:
                yield self._cut_off(axis)

    def _slope_at_a_wall(self, axis: int) -> tuple[float, str]:
        if self._initial.is_drawn_by_point:
            return 0.0, ""
        value, place = max(
            zip(self._initial.wall_slopes(axis), _ends(self._grid, axis), strict=True)
        )
        fault = (
            f"has {percent(value)} of its steepest slope at the wall {SPACE[axis]} = {place:.4g}"
        )
        remedy = self._wider() or "Make it level there, or choose another boundary"
        return value, f"{self._initial.key} {fault}, where it must have none. {remedy}."

    def _initial_at_the_edge(self, axis: int) -> tuple[float, str]:
        grid, name = self._grid, SPACE[axis]
        start, end = _ends(grid, axis)
        first, last = self._initial.at_the_ends(axis)
        largest = max(np.abs(each).max() for each in (self._initial.values, first, last)) or 1.0
        if grid.dirichlet:
            value, place = max((np.abs(first).max(), start), (np.abs(last).max(), end))
            fault = f"is {percent(value / largest)} of its largest value at the wall"
            fault += f" {name} = {place:.4g}, where it must be 0"
            remedy = 'Make it vanish there, or use boundary = "periodic"'
        else:
            value = np.abs(last - first).max()
            fault = f"jumps by {percent(value / largest)} of its largest value where the box closes"
            fault += f", from {name} = {end:.4g} to {start:.4g}"
            remedy = "Choose a domain over which it is periodic; a kink needs an antikink"
        return value / largest, f"{self._initial.key} {fault}. {self._wider() or remedy}."

    def _cut_off(self, axis: int) -> tuple[float, str]:
        if (extent := self._extents[axis]) is None:
            return 0.0, ""
        fault = f"{percent(extent.cut_off)} of the norm of {self._initial.key} lies outside the box"
        return extent.cut_off, f"{fault} along {SPACE[axis]}. {self._wider()}."

    def _extent(self, axis: int) -> Extent | None:
        """Measure the extent on a line through the peak. None unless it decays on both sides."""
        grid, amplitude = self._grid, np.abs(self._initial.values)
        peak = np.unravel_index(np.argmax(amplitude), grid.shape)
        count = min(max(grid.shape[axis], 64), 4096)
        lengths = np.arange(-_BEYOND * count, (_BEYOND + 1) * count) / count
        line = [x.ravel()[[index]] for x, index in zip(grid.x, peak, strict=True)]
        line[axis] = x = grid.starts[axis] + lengths * grid.lengths[axis]
        if (values := self._initial.at(np.ix_(*line))) is None or not values.any():
            return None
        profile = np.abs(values.ravel()) / np.abs(values).max()
        if max(profile[:count].max(), profile[-count:].max()) > _DECAYED:
            return None
        outside = (profile[(lengths < 0) | (lengths >= 1)] ** 2).sum() / (profile**2).sum()
        start, end = x[profile > _NEGLIGIBLE][[0, -1]]
        return Extent(start, end, math.sqrt(outside))

    def _wider(self) -> str:
        """Advise a domain that holds a localised initial value. Empty if the present one does."""
        present = [_ends(self._grid, axis) for axis in range(len(self._grid.shape))]
        wanted = list(present)
        for axis, extent in self._extents.items():
            if extent:
                wanted[axis] = (
                    min(present[axis][0], extent.start),
                    max(present[axis][1], extent.end),
                )
        return "" if wanted == present else try_domain(rounded_domain(self._grid, wanted))


def doubled_domain(grid: Grid, reached: list[Side]) -> dict[str, Any]:
    """The keys that double each axis whose edge is reached. A torus grows to both sides."""
    pairs = [_ends(grid, axis) for axis in range(len(grid.shape))]
    for axis in {side.axis for side in reached}:
        (start, end), length = pairs[axis], grid.lengths[axis]
        if not grid.has_walls or {Side(axis, 0), Side(axis, 1)} <= set(reached):
            pairs[axis] = start - length / 2, end + length / 2
        elif Side(axis, 0) in reached:
            pairs[axis] = start - length, end
        else:
            pairs[axis] = start, end + length
    return rounded_domain(grid, pairs)


def rounded_domain(grid: Grid, wanted: list[tuple[float, float]]) -> dict[str, Any]:
    """The keys for a domain in round numbers, with points that keep the cells about as small."""
    pairs, points = [], list(grid.shape)
    for axis, (start, end) in enumerate(wanted):
        # An end that stays may be a wall, or a period away from the other.
        was, unit = _ends(grid, axis), 10.0 ** math.floor(math.log10((end - start) / 5))
        start = start if start == was[0] else math.floor(start / unit) * unit
        end = end if end == was[1] else math.ceil(end / unit) * unit
        points[axis] <<= math.ceil(math.log2((end - start) / grid.lengths[axis]) - 0.3)
        pairs.append([float(f"{each:.13g}") for each in (start, end)])
    return {"problem.domain": pairs, "problem.points": points}


def try_domain(keys: dict[str, Any]) -> str:
    pairs = [f"[{start:.13g}, {end:.13g}]" for start, end in keys["problem.domain"]]
    domain = pairs[0] if len(pairs) == 1 else f"[{', '.join(pairs)}]"
    return f"Try domain = {domain} with points = {written_points(keys['problem.points'])}"


def _ends(grid: Grid, axis: int) -> tuple[float, float]:
    return grid.starts[axis], grid.starts[axis] + grid.lengths[axis]
