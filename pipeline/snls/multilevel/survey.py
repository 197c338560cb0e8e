"""What the levels so far say: the finest resolution, its biases, and the sums that reach it."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from snls.multilevel import bias
from snls.multilevel.levels import Level, Measured, Resolution, Statistics

# Two standard errors, a little over the normal 1.96, since the variances are estimates too.
QUANTILE = 2.0
# A variance is known to about a third from ten times as many samples as the kurtosis.
_SAMPLES_PER_KURTOSIS, _HUGE_KURTOSIS = 10, 5000

# A base, then differences. Their means add up to the mean at the last resolution.
Chain = tuple[Level, ...]


class Answer(NamedTuple):
    estimate: float
    stderr: float
    bias: float  # with what its own sampling error adds to the interval
    chain: Chain

    @property
    def reach(self) -> float:
        return self.bias + QUANTILE * self.stderr


class Survey:
    def __init__(
        self, found: Mapping[Level, Measured], first: Resolution, tolerance: float
    ) -> None:
        self.found, self.tolerance = dict(sorted(found.items(), key=_coarsest_first)), tolerance
        by_steps = {level.fine.steps: level for level in self.found if level.kind == "step"}
        self.steps = [(level, found[level].own) for level in by_steps.values()]
        self.top = self.steps[-1][0].fine if self.steps else first
        # The last difference between grids only tests the one before it.
        while Level.above(finer := self.top.finer("grid"), "grid") in found:
            self.top = finer
        by_grid = {
            level.fine.points: level
            for level in self.found
            if level.kind == "grid" and level.resolutions[-1].points <= self.top.points
        }
        self.grids = [(by_grid[points], found[by_grid[points]].own) for points in sorted(by_grid)]
        self.biases = {"step": bias.in_the_step(self.steps), "grid": bias.in_the_grid(self.grids)}
        self.bias = sum(each.size for each in self.biases.values())
        self.unmeasured = [along for along, each in self.biases.items() if each == bias.UNKNOWN]

    def at(self, resolution: Resolution) -> Statistics | None:
        """The quantity at a resolution, from a level that lost a path, or has most samples."""
        known = [each.ends[resolution] for each in self.found.values() if resolution in each.ends]
        return max(known, key=lambda each: (each.lost > 0, each.samples), default=None)

    def of(self, level: Level) -> Statistics:
        """A level's statistics. Those of a base that has not run come from a difference's."""
        if level in self.found:
            return self.found[level].own
        foreseen = self.at(level.fine)
        assert foreseen
        return foreseen._replace(samples=0)

    def is_negligible(self, found: Statistics) -> bool:
        """Whether even the largest of these samples is far below the tolerance."""
        spread = math.sqrt(found.cautious_variance * found.samples)
        return bool(found.samples) and abs(found.mean) + spread < self.tolerance / 10

    def lacks_samples(self, level: Level) -> bool:
        """Whether a level has too few samples for its variance to be believed."""
        found = self.of(level)
        is_exempt = found.is_discrete or found.stderr < self._harmless_stderr(level)
        return not is_exempt and 0 < found.samples < _SAMPLES_PER_KURTOSIS * found.kurtosis

    def is_flat(self, level: Level) -> bool:
        return level in self.found and self.found[level].is_flat

    def steadying_samples(self, level: Level) -> int:
        """How many samples would make its variance believable, if its moments stayed."""
        found = self.of(level)
        harmless = 1.2 * found.variance / self._harmless_stderr(level) ** 2
        enough = min(_SAMPLES_PER_KURTOSIS * found.kurtosis, harmless)
        return math.ceil(max(1.5 * found.samples, enough))

    def _harmless_stderr(self, level: Level) -> float:
        """A standard error so far below the tolerance that its variance may be wrong tenfold.

        For a base it is tiny, since a heavy tail there may hide nearly all of the mean.
        """
        return self.tolerance / (15 if level.coarse else 1e6)

    def is_heavy_tailed(self, level: Level) -> bool:
        return self.lacks_samples(level) and self.of(level).kurtosis > _HUGE_KURTOSIS

    def is_usable(self, level: Level) -> bool:
        found = self.of(level)
        return not (found.lost or self.is_heavy_tailed(level)) and found.variance < math.inf

    def chains(self, resolution: Resolution) -> Iterator[Chain]:
        if self.at(resolution) and self.is_usable(Level(resolution)):
            yield (Level(resolution),)
        for level in self.found:
            if level.coarse and level.fine == resolution and self.is_usable(level):
                yield from ((*below, level) for below in self.chains(level.coarse))

    def sums(self, single_level: bool) -> list[Chain]:
        return [chain for chain in self.chains(self.top) if len(chain) == 1 or not single_level]

    def weights(self, chain: Chain) -> dict[Level, float]:
        """How much each level's sampling error counts: in the sum, in a bias, or in both."""
        weights = dict.fromkeys(chain, 1.0)
        for each in self.biases.values():
            if each.source:
                weights[each.source] = weights.get(each.source, 0) + each.factor
        return weights

    def answers(self, single_level: bool) -> list[Answer]:
        """The answer from each sum of levels that has samples, the narrowest first."""
        answers = []
        for chain in self.sums(single_level):
            parts = list(map(self.of, chain))
            if all(part.samples for part in parts):
                total = math.fsum(part.mean for part in parts)
                stderr = math.hypot(*(part.stderr for part in parts))
                weighted = (w * self.of(level).stderr for level, w in self.weights(chain).items())
                answers.append(self._answer(total, stderr, math.hypot(*weighted), chain))
        return sorted(answers, key=lambda answer: (answer.reach, answer.stderr))

    def best(self, single_level: bool) -> Answer:
        """The best answer when the work stops short, if only from the finest samples alone."""
        answers = self.answers(single_level)
        if (found := self.at(self.top)) and found.samples:
            of_biases = math.hypot(*(each.stderr for each in self.biases.values()))
            answers.append(self._answer(found.mean, found.stderr, found.stderr + of_biases, ()))
        if all(each.is_flat for each in self.found.values()):  # their spread bounds nothing
            answers = [each._replace(stderr=math.inf) for each in answers]
        nothing = Answer(math.nan, math.inf, math.inf, ())
        return min(answers, key=lambda answer: answer.stderr, default=nothing)

    def _answer(self, mean: float, stderr: float, with_biases: float, chain: Chain) -> Answer:
        doubt = QUANTILE * (with_biases - stderr) if stderr < math.inf else math.inf
        measured = sum(each.size for each in self.biases.values() if each != bias.UNKNOWN)
        return Answer(mean, stderr, measured + doubt, chain)


def _coarsest_first(item: tuple[Level, Measured]) -> tuple[Resolution, list[Resolution]]:
    return item[0].fine, item[0].resolutions
