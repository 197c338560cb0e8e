"""What a study's fields do at the edges of its box. None of this needs a simulation."""

import math
from typing import Any, NamedTuple

import numpy as np

from snls.derived.fields import Field
from snls.derived.wording import percent
from snls.model.equation import Equation
from snls.model.grid import Grid
from snls.model.potential import density
from snls.store.findings import Finding
from snls.study.names import SPACE
from snls.study.study import Study
from snls.study.values import written_points

# This share of an axis, at each end, counts as its edge.
_EDGE = 1 / 32
# A formula is followed over this many lengths of the box, to each side.
_BEYOND = 8
# Relative amplitudes: a formula that ends below the first is localised, and a domain that holds
# all above the second is wide enough.
_DECAYED, _NEGLIGIBLE = 1e-2, 1e-4


class Extent(NamedTuple):
    """Of a localised initial value, along one axis."""

    start: float
    end: float
    cut_off: float  # the share of its norm that lies outside the box


class Side(NamedTuple):
    axis: int
    end: int  # 0 or 1


class Edges:
    def __init__(self, study: Study, equation: Equation) -> None:
        self._study, self._equation, self._grid = study, equation, equation.grid
        self._tolerance = study.checks.box
        self._initial = Field(study.problem.initial, equation, equation.initial())
        self._axes = [axis for axis, size in enumerate(self._grid.shape) if size > 1]
        self._extents = {axis: self._extent(axis) for axis in self._axes}

    def finding(self) -> Finding:
        """The worst of the faults that the fields show."""
        faults = [(0.0, "")]
        for axis in self._axes:
            faults.append(self._initial_at_the_edge(axis))
            if not self._grid.dirichlet:
                faults += [self._cut_off(axis), self._potential_jump(axis)]
        value, message = max(faults)
        message = message if value > self._tolerance else ""
        return Finding("box", float(value), self._tolerance, message)

    def quiet_zones(self) -> dict[Side, np.ndarray]:
        """A mask for each edge that a localised initial value stays clear of."""
        rho = density(self._initial.values)
        zones: dict[Side, np.ndarray] = {}
        for axis in self._axes:
            if self._extents[axis] is None and not self._initial.is_array:
                continue
            index = np.ix_(*map(np.arange, self._grid.shape))[axis]
            width = math.ceil(_EDGE * index.size)
            masks = {Side(axis, 0): index <= width, Side(axis, 1): index >= index.size - width}
            limit = self._tolerance**2 * rho.sum()
            quiet = {side: mask for side, mask in masks.items() if (rho * mask).sum() < limit}
            if len(quiet) == 2 or self._grid.dirichlet:
                zones |= quiet
        return zones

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
        return value / largest, f"problem.initial {fault}. {self._wider() or remedy}."

    def _cut_off(self, axis: int) -> tuple[float, str]:
        if (extent := self._extents[axis]) is None:
            return 0.0, ""
        fault = f"{percent(extent.cut_off)} of the norm of problem.initial lies outside the box"
        return extent.cut_off, f"{fault} along {SPACE[axis]}. {self._wider()}."

    def _potential_jump(self, axis: int) -> tuple[float, str]:
        """It counts as far as the solution is there, and has the time to feel it."""
        if (values := self._equation.potential.external) is None or not np.ptp(values):
            return 0.0, ""
        first, last = Field(self._study.problem.potential, self._equation, values).at_the_ends(axis)
        amplitude = np.abs(self._initial.values)
        presence = np.take(amplitude, [0], axis) / amplitude.max() if amplitude.any() else 1.0
        jump = np.abs(last - first)
        felt = np.minimum(jump * min(1 / np.ptp(values), float(self._study.ensemble.t_end)), 1)
        start, end = _ends(self._grid, axis)
        return float((felt * presence).max()), (
            f"problem.potential jumps by {jump.max():.3g} where the box closes, from "
            f"{SPACE[axis]} = {end:.4g} to {start:.4g}, and the solution is there from t = 0. "
            "Choose a domain over which it is periodic, or one whose edge the solution can't reach."
        )

    def _extent(self, axis: int) -> Extent | None:
        """From the line through the peak. None unless the formula decays on both sides."""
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
        """A domain that holds a localised initial value; empty if the present one does."""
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
    """Further along each axis whose edge is reached: on a torus, to both sides."""
    pairs = [_ends(grid, axis) for axis in range(len(grid.shape))]
    for axis in {side.axis for side in reached}:
        grows = [not grid.dirichlet or Side(axis, end) in reached for end in (0, 1)]
        (start, end), gain = pairs[axis], grid.lengths[axis] / sum(grows)
        pairs[axis] = start - gain * grows[0], end + gain * grows[1]
    return rounded_domain(grid, pairs)


def rounded_domain(grid: Grid, wanted: list[tuple[float, float]]) -> dict[str, Any]:
    """The study's keys in round numbers, with points that keep the cells about as small."""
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
