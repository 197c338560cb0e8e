"""What to run next. It depends on the samples so far and on nothing else, so any stop resumes."""

import math
from typing import NamedTuple

from snls.multilevel import obstacles
from snls.multilevel.levels import Level, Resolution
from snls.multilevel.survey import QUANTILE, Answer, Chain, Survey
from snls.study import limits

# The share of the tolerance for either bias. It is best for one level, and good for many.
_BIAS_SHARE = 1 / 3
# The share for both biases: what the work aims at, and the most that an answer may have.
_JOINT_SHARE, _LARGEST_JOINT_SHARE = 0.5, 0.6
# A bias is measured again, rather than acted on, while its doubt is more than this share of it.
_DOUBT_SHARE = 0.3
# Draw this many times the samples needed, so that a small rise in a variance costs no round.
_SPARE = 1.04
_STORE_SECONDS = 0.05


class Decision(NamedTuple):
    """What comes next: samples to draw, or the answer, or the cause of there being none.

    `wanted` counts each level's samples after this round, and `eventually` after the last.
    """

    wanted: dict[Level, int] = {}  # noqa: RUF012 (never changed)
    answer: Answer | None = None
    cause: str = ""
    eventually: dict[Level, int] = {}  # noqa: RUF012


class Strategy:
    def __init__(self, survey: Survey, pilot: int, single_level: bool) -> None:
        self._survey, self._pilot, self._single_level = survey, pilot, single_level
        self._tolerance = survey.tolerance

    def decide(self) -> Decision:
        survey = self._survey
        short = [level for level in survey.found if self._tried(level) < self._pilot]
        if short:
            return self._start(*short)
        return self._find_sound_steps() or self._bound_the_bias() or self._sample()

    def _find_sound_steps(self) -> Decision | None:
        """Refine until two differences in the step have paths that neither blow up nor part."""
        survey, last_two = self._survey, self._survey.steps[-2:]
        if len(last_two) < 2:
            return self._refine("step")
        sources = [level for level, _ in (*last_two, *survey.grids[-1:])]
        at_top = [level for level in (*sources, Level(survey.top)) if self._is_near_top(level)]
        if any(survey.of(level).lost for level in at_top):
            cause = obstacles.blow_ups(survey)
            return Decision(cause=cause) if cause else self._refine("step")
        if not obstacles.is_coupled(survey, last_two[-1][0]):
            cause = obstacles.chaos(survey)
            return Decision(cause=cause) if cause else self._refine("step")
        for level in at_top:
            if cause := obstacles.heavy_tail(survey, level):
                return Decision(cause=cause)
        return self._too_many(self._allocation((Level(survey.top),))) or self._steady(*at_top)

    def _bound_the_bias(self) -> Decision | None:
        survey = self._survey
        grid_test = Level.above(survey.top, "grid")
        if not survey.grids or not survey.is_usable(survey.grids[-1][0]):
            return self._refine("step") if grid_test in survey.found else self._start(grid_test)
        if not self._finished() and (decision := self._cut_the_larger_bias()):
            return decision
        # Each bias may have been measured before the other was refined.
        last_step = Level(survey.top, Resolution(survey.top.steps // 2, survey.top.points))
        missing = [level for level in (grid_test, last_step) if level not in survey.found]
        return self._start(*missing) if missing else None

    def _cut_the_larger_bias(self) -> Decision | None:
        survey = self._survey
        along = max(survey.biases, key=lambda name: survey.biases[name].size)
        larger = survey.biases[along]
        assert larger.source
        left_by_other = _JOINT_SHARE * self._tolerance - (survey.bias - larger.size)
        allowed = min(_BIAS_SHARE * self._tolerance, max(left_by_other, self._tolerance / 4))
        doubt = larger.bound - larger.size
        is_unclear = abs(larger.size - allowed) < doubt and larger.size > allowed / 2
        if is_unclear and doubt > _DOUBT_SHARE * larger.bound:
            return self._grow(larger.source, 2)
        if larger.size <= allowed:
            return None
        cause = obstacles.flat_bias(survey.steps if along == "step" else survey.grids, along)
        return Decision(cause=cause) if cause else self._refine(along)

    def _sample(self) -> Decision:
        survey = self._survey
        if answer := self._finished():
            return self._steady(*survey.weights(answer.chain)) or Decision(answer=answer)
        if not (chains := survey.sums(self._single_level)):
            return self._refine("step")
        needed = min(map(self._allocation, chains), key=self._cost)
        if too_many := self._too_many(needed):
            return too_many
        # A level goes most of its way only once its variance is well known.
        is_early = any(_is_far(survey.of(level).samples, needed[level]) for level in needed)
        share = 1 / 8 if is_early else 1
        wanted = {
            level: max(math.ceil(share * count), self._pilot) for level, count in needed.items()
        }
        wanted = {level: n for level, n in wanted.items() if n > survey.of(level).samples}
        assert wanted, "an allocation that is met gives an answer"
        return Decision(wanted, eventually=needed)

    def _finished(self) -> Answer | None:
        if self._survey.bias > _LARGEST_JOINT_SHARE * self._tolerance:
            return None
        answers = self._survey.answers(self._single_level)
        return answers[0] if answers and answers[0].reach <= self._tolerance else None

    def _allocation(self, chain: Chain) -> dict[Level, int]:
        """Allot samples in proportion to √(variance/cost). A level that has more keeps them."""
        survey, weights = self._survey, self._survey.weights(chain)
        bias = min(survey.bias, _JOINT_SHARE * self._tolerance)
        allowed = ((self._tolerance - bias) / QUANTILE) ** 2 / _SPARE
        counts, free = {}, {}
        for level, weight in weights.items():
            found = survey.of(level)
            unseen = found.samples_to_rule_out(math.sqrt(allowed) / weight)
            counts[level] = max(found.samples, self._pilot, unseen)
            free[level] = weight**2 * found.cautious_variance_at(counts[level])
        seconds = {level: survey.of(level).seconds for level in weights}
        while free:
            effort = sum(math.sqrt(variance * seconds[level]) for level, variance in free.items())
            ideal = {
                level: math.sqrt(variance / seconds[level]) * effort / allowed
                for level, variance in free.items()
            }
            if not (ample := [level for level in free if ideal[level] <= counts[level]]):
                return counts | {level: math.ceil(min(n, 1e300)) for level, n in ideal.items()}
            allowed -= sum(free.pop(level) / counts[level] for level in ample)
        return counts

    def _cost(self, counts: dict[Level, int]) -> float:
        found = {level: self._survey.of(level) for level in counts}
        more = {level: count - found[level].samples for level, count in counts.items()}
        return sum(n * found[level].seconds + _STORE_SECONDS for level, n in more.items() if n > 0)

    def _too_many(self, counts: dict[Level, int]) -> Decision | None:
        if (most := max(counts.values())) <= limits.SAMPLES:
            return None
        within = self._tolerance * math.sqrt(2 * most / limits.SAMPLES)
        rounded = float(f"{within:.1g}")
        return Decision(
            cause=f"this tolerance needs about {most:.1e} samples on one level, and a store holds "
            f"{limits.SAMPLES:.0e}; ask for {rounded:g} or more"
        )

    def _steady(self, *levels: Level) -> Decision | None:
        """Ask for more samples on the levels whose variance can't be believed yet."""
        for level in filter(self._survey.is_flat, levels):
            cause = obstacles.equal_samples(self._survey, level)
            return Decision(cause=cause) if cause else self._grow(level, 4)
        lacking = filter(self._survey.lacks_samples, levels)
        wanted = {level: self._survey.steadying_samples(level) for level in lacking}
        return Decision(wanted) if wanted else None

    def _refine(self, along: str) -> Decision:
        top = self._survey.top
        if along == "step":
            return self._start(Level.above(top, along))
        # The difference that tested this grid becomes part of the sum, and the next one tests.
        grid_test = Level.above(top, along)
        if grid_test in self._survey.found:
            grid_test = Level.above(grid_test.fine, along)
        return self._start(grid_test)

    def _grow(self, level: Level, factor: int) -> Decision:
        wanted = {level: factor * self._tried(level)}
        return self._too_many(wanted) or Decision(wanted)

    def _start(self, *levels: Level) -> Decision:
        return Decision(dict.fromkeys(levels, self._pilot))

    def _tried(self, level: Level) -> int:
        found = self._survey.of(level)
        return found.samples + found.lost

    def _is_near_top(self, level: Level) -> bool:
        return level.kind != "grid" or level.coarse == self._survey.top


def _is_far(samples: int, needed: int) -> bool:
    return samples < min(needed / 16, 2000) and needed > 2000
