"""Levels as ordinary studies, and what their samples say."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from snls.model.refinement import on_grid
from snls.multilevel.quantity import Quantity
from snls.reductions.statistics.running_moments import RunningMoments
from snls.study.study import Study

# Costs that a store's `seconds` leave out: the noise, and starting, measuring and writing a path.
_WITH_NOISE, _STEPS_AROUND, _SECONDS_AROUND = 1.3, 4, 1e-6
_SAMPLES_TIMED = 256
ROUNDING = 1e-13  # the relative rounding error of a value after many steps


class Resolution(NamedTuple):
    """One way to discretise the equation."""

    steps: int
    points: tuple[int, ...]

    def finer(self, along: str) -> "Resolution":
        if along == "step":
            return Resolution(2 * self.steps, self.points)
        return Resolution(self.steps, tuple(2 * size for size in self.points))

    @property
    def grid(self) -> str:
        return "x".join(map(str, self.points))


class Level(NamedTuple):
    """The values at `fine`, less those at `coarse` on the same Brownian path if there is one."""

    fine: Resolution
    coarse: Resolution | None = None

    @classmethod
    def above(cls, resolution: Resolution, along: str) -> Self:
        return cls(resolution.finer(along), resolution)

    @property
    def kind(self) -> str:
        if self.coarse is None:
            return "base"
        return "step" if self.coarse.points == self.fine.points else "grid"

    @property
    def resolutions(self) -> list[Resolution]:
        return [self.fine, self.coarse] if self.coarse else [self.fine]

    @property
    def name(self) -> str:
        coarse_first = self.resolutions[::-1]
        steps = "-to-".join(dict.fromkeys(str(each.steps) for each in coarse_first))
        grids = "-to-".join(dict.fromkeys(each.grid for each in coarse_first))
        return f"{steps}-steps-{grids}-points"


class Statistics(NamedTuple):
    """The moments and the cost of those samples that have a value."""

    samples: int
    lost: int  # those that have none
    mean: float
    variance: float
    kurtosis: float
    seconds: float  # for each sample
    jump: float = 0.0  # how far an event can move the quantity
    is_discrete: bool = False  # whether nothing else moves it

    @property
    def cautious_variance(self) -> float:
        return self.cautious_variance_at(self.samples)

    def cautious_variance_at(self, samples: int) -> float:
        """The variance, plus that of an unseen jump, whose chance may still be 3/samples."""
        return self.variance + 3 * self.jump**2 / max(samples, 1)

    def samples_to_rule_out(self, stderr: float) -> int:
        """How many samples make an unseen jump a small part of this standard error."""
        return math.ceil(min(4 * self.jump / stderr, 1e300))

    @property
    def stderr(self) -> float:
        return math.sqrt(self.cautious_variance / self.samples) if self.samples else math.inf


class Measured(NamedTuple):
    own: Statistics  # of the level's values, which are differences unless it is a base
    ends: dict[Resolution, Statistics]  # of the quantity itself, at each resolution
    is_flat: bool = False  # whether its samples are all equal, so that they prove nothing


Saved = Mapping[str, np.ndarray]  # by variable and sample, at the last time


def first_resolution(study: Study) -> Resolution:
    return Resolution(int(study.ensemble.t_end / study.ensemble.taus[0]), study.problem.points)


def study_of(level: Level, study: Study, quantity: Quantity) -> Study:
    """A level as a study of one sample. Its seed is its own, so that levels are independent."""
    given, coarsest = study.ensemble, level.resolutions[-1]
    digest = hashlib.sha256(f"{given.seed}/{level.name}".encode()).digest()
    taus = list(dict.fromkeys(given.t_end / each.steps for each in reversed(level.resolutions)))
    overrides = {
        "ensemble.schemes": given.schemes[:1],
        "ensemble.taus": taus,
        "ensemble.reference": None,
        "ensemble.samples": 1,
        "ensemble.seed": int.from_bytes(digest[:6]),
    }
    plain = study.replace(quantity.saving() | overrides)
    if coarsest.points != study.problem.points:
        plain = on_grid(plain, coarsest.points)
    if level.kind != "grid":
        return plain
    reference = {"scheme": "same", "tau": taus[0], "points": level.fine.points}
    return plain.replace({"ensemble.reference": reference})


def needed_names(quantity: Quantity, available: Iterable[Any]) -> list[str]:
    endings = "blowup_time", "undefined_time", "unconverged_time"
    own = {*quantity.names, *endings, "seconds"}
    return [name for name in available if name.removeprefix("reference_") in own]


def measure(level: Level, quantity: Quantity, slabs: Iterable[Saved]) -> Measured:
    """Reduce a level's samples to statistics. A slab's arrays are by (tau, sample)."""
    totals = {key: _Accumulator() for key in (*level.resolutions, None)}
    seconds: dict[Any, float] = {}
    jump, is_discrete = 0.0, bool(quantity.outcomes)
    for slab in slabs:
        values = {each: quantity.values(_at(each, level, slab)) for each in level.resolutions}
        if not seconds:
            seconds = _seconds(level, slab["seconds"])
            first = {
                name: each[:_SAMPLES_TIMED] for name, each in _at(level.fine, level, slab).items()
            }
            jump = max(quantity.jump(first), seen := _jump(values[level.fine]))
            is_discrete |= seen > 0
        own = values[level.fine] - (values[level.coarse] if level.coarse else 0)
        for key, total in totals.items():
            total.add(values[key] if key else own)
    seconds[None] = sum(seconds.values())
    found = {
        key: total.statistics(seconds[key])._replace(jump=jump, is_discrete=is_discrete)
        for key, total in totals.items()
    }
    ends = {resolution: found[resolution] for resolution in level.resolutions}
    is_flat = quantity.is_random and all(_is_flat(each, quantity) for each in ends.values())
    return Measured(found[None], ends, is_flat)


def _is_flat(found: Statistics, quantity: Quantity) -> bool:
    """Whether the samples are all equal in a way that may hide rarer values.

    A smooth formula that varies by rounding alone is conserved, and a jump has its own bound.
    """
    if found.jump or not found.samples:
        return False
    rounding = 100 * ROUNDING * abs(found.mean) if quantity.has_kinks else 0
    return math.sqrt(found.variance) <= rounding


class _Accumulator:
    def __init__(self) -> None:
        self._moments: RunningMoments | None = None
        self._lost = 0

    def add(self, values: np.ndarray) -> None:
        sound = values[np.isfinite(values)]
        self._lost += len(values) - len(sound)
        if len(sound):
            more = RunningMoments.of(sound[None])
            self._moments = self._moments.merged(more) if self._moments else more

    def statistics(self, seconds: float) -> Statistics:
        if self._moments is None or self._moments.size < 2:
            lost = self._lost + 1 if self._moments else self._lost  # one sample has no variance
            return Statistics(
                0, lost, mean=math.nan, variance=math.inf, kurtosis=math.nan, seconds=seconds
            )
        mean, deviation, kurtosis = (each.item() for each in self._moments.summary())
        variance = deviation * deviation  # which may overflow to inf, where ** would raise
        return Statistics(self._moments.size, self._lost, mean, variance, kurtosis, seconds)


def _at(resolution: Resolution, level: Level, slab: Saved) -> Saved:
    is_reference = level.kind == "grid" and resolution == level.fine
    return {
        name.removeprefix("reference_"): values[-1 if resolution == level.fine else 0]
        for name, values in slab.items()
        if name.startswith("reference_") == is_reference
    }


def _seconds(level: Level, timed: np.ndarray) -> dict[Resolution, float]:
    """The cost of a sample at each resolution, from a median that a busy moment won't move."""
    medians = np.median(timed[:, :_SAMPLES_TIMED], -1)
    coarsest, seconds = level.resolutions[-1], {}
    for each in level.resolutions:
        stepping = medians[-1 if each == level.fine else 0]
        stepping *= math.prod(each.points) / math.prod(coarsest.points)  # a reference isn't timed
        seconds[each] = _WITH_NOISE * stepping * (1 + _STEPS_AROUND / each.steps) + _SECONDS_AROUND
    return seconds


def _jump(values: np.ndarray) -> float:
    """The range of the values if only a few distinct ones occur, as for an event; else 0."""
    sound = values[np.isfinite(values)][:_SAMPLES_TIMED]
    distinct = np.unique(sound)
    return float(np.ptp(distinct)) if 0 < 8 * len(distinct) <= min(len(sound), 32) else 0.0
