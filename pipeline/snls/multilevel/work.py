"""Running the levels that the strategy asks for, within a budget."""

import math
import time
from contextlib import ExitStack
from dataclasses import replace

from snls.errors import InputError
from snls.launch.execute import filling
from snls.launch.memory import check_worker_fits
from snls.launch.plan import RunPlan
from snls.launch.progress import counted, readable_time, say
from snls.launch.submit import OutOfTime, wait_for_workers
from snls.launch.worker_choice import Where
from snls.launch.workers.pool import Pool
from snls.multilevel.level_stores import LevelStores
from snls.multilevel.levels import Level
from snls.multilevel.strategy import Decision
from snls.multilevel.survey import QUANTILE, Survey
from snls.solver.tracks import sample_seconds
from snls.study import limits

_LONG_SECONDS = 3
# Rounds are short, and threads take them up at once. Only a longer estimate starts workers.
_SECONDS_ON_THREADS = 10
_LONGEST_BLOCK = 2.0
_WRITING_SECONDS = 0.01  # for each block


class Work:
    """Runs the strategy's decisions. Workers start when needed, and stay until `stack` closes."""

    def __init__(
        self, stores: LevelStores, where: Where, budget: float, visible: bool, stack: ExitStack
    ) -> None:
        self._stores, self._where, self._visible = stores, where, visible
        self._workers = stack.enter_context(ExitStack())
        self._is_short, self._started = True, time.monotonic()
        self._budget, self._deadline = budget, time.monotonic() + budget
        self._pool: Pool | None = None
        # Seconds on the clock and as foreseen, of the longer runs. The ratio corrects forecasts.
        self._taken = self._foreseen = 1.0
        self._announced_end, self._has_run = -math.inf, False

    def carry_out(self, decision: Decision, survey: Survey) -> str:
        """Draw the samples that are wanted. Returns the reason to stop, if there is one."""
        wanted = decision.wanted
        expected = self._seconds(survey, wanted | decision.eventually)
        end = time.monotonic() + expected
        if self._is_short and end > self._started + _SECONDS_ON_THREADS:
            self._leave_the_threads()
        is_news = end - self._announced_end > max(_LONG_SECONDS, expected / 3)
        if expected > _LONG_SECONDS and is_news and self._visible:
            self._announced_end = end
            say(_announcement(decision, expected))
        spent = f"the budget of {readable_time(self._budget)} is spent"
        if decision.eventually and self._has_run:
            spent += f", and the tolerance needs about {readable_time(expected)} in all from here"
        # What time there is goes to all the levels alike.
        left, needed = self._deadline - time.monotonic(), self._seconds(survey, wanted)
        share = min(1, 0.85 * left / needed) if decision.eventually else 1
        if share <= 0 or left <= 0:
            return spent
        counts = {level: _done(survey, level) for level in wanted}
        for level, done in counts.items():
            counts[level] = done + math.ceil(share * (wanted[level] - done))
        try:
            cause = self._run(counts, survey)
        except OutOfTime:
            cause = spent
        for level in wanted:
            self._stores.read(level)
        return cause

    def _run(self, counts: dict[Level, int], survey: Survey) -> str:
        """Each level is begun while the one before ends, so that no worker waits in between.

        That with the most samples comes last, since its store takes longest to prepare.
        """
        expected, started = 0.0, time.monotonic()
        with ExitStack() as ending:
            for level in sorted(counts, key=counts.__getitem__):
                try:
                    expected += self._begin(level, counts[level], survey, ending)
                except InputError as error:
                    if not self._stores.found:
                        raise
                    return f"the level {level.name} is needed, and can't be run: {error}"
        if (taken := time.monotonic() - started) > 1 and survey.found:
            self._foreseen += expected * self._foreseen / self._taken
            self._taken += taken
        return ""

    def _begin(self, level: Level, samples: int, survey: Survey, ending: ExitStack) -> float:
        """Hand out a level's blocks, which are done once `ending` closes. Returns their seconds."""
        plan = self._stores.plan(level, samples, self._block_seconds(survey, level, samples))
        self._where.check(plan)
        pool = self._pool or self._start(plan)
        check_worker_fits(plan.study, plan.block(1), 2 * pool.memory_per_thread(), "a worker has")
        expected = self._seconds(survey, {level: plan.study.ensemble.samples})
        if is_shown := self._visible and expected > _LONG_SECONDS:
            say(f"Level {level.name}")
        ending.enter_context(filling(pool, plan, self._where, is_shown, self._deadline))
        if is_shown:  # two progress bars can't run at once
            ending.close()
        return expected

    def _leave_the_threads(self) -> None:
        self._workers.close()
        self._pool, self._is_short = None, False

    def _start(self, plan: RunPlan) -> Pool:
        """Start as many workers as a long run would get."""
        endless = plan.study.replace({"ensemble.samples": limits.SAMPLES})
        plans = [replace(plan, study=endless, store=None)]
        self._is_short &= self._where.may_use_threads(plans)
        self._pool = self._workers.enter_context(self._where.start(plans, self._is_short))
        self._has_run = True
        wait_for_workers(self._pool, self._visible)
        return self._pool

    def _seconds(self, survey: Survey, wanted: dict[Level, int]) -> float:
        total = sum(
            max(samples - _done(survey, level), 0) * self._each(survey, level)
            for level, samples in wanted.items()
        )
        threads = self._pool.threads() if self._pool else self._where.expected_threads()
        return max(total / threads * self._taken / self._foreseen, 1e-3)

    def _each(self, survey: Survey, level: Level) -> float:
        if level in survey.found or (level.coarse is None and survey.at(level.fine)):
            return survey.of(level).seconds
        if level.coarse and (below := survey.at(level.coarse)):
            return 3 * below.seconds
        try:
            return sample_seconds(self._stores.study_of(level))
        except InputError:  # which running it will report
            return 0.0

    def _block_seconds(self, survey: Survey, level: Level, samples: int) -> float:
        """How long a block should take. Short ones cost writing, and long ones spare samples.

        The two balance at about the geometric mean of one write and the least the whole can take.
        """
        ends = [end for each in survey.found.values() for end in each.ends.values() if not end.lost]
        effort = min((end.variance * end.seconds for end in ends), default=0.0)
        stderr = survey.tolerance / QUANTILE
        unseen = min((end.samples_to_rule_out(stderr) * end.seconds for end in ends), default=0.0)
        least = max(effort / stderr**2, 4 * unseen)  # every level must rule out a jump
        seconds = math.sqrt(least * _WRITING_SECONDS)
        if level.kind == "base":
            seconds = max(seconds, samples * self._each(survey, level) / 4)
        return min(seconds, _LONGEST_BLOCK)


def _done(survey: Survey, level: Level) -> int:
    if level not in survey.found:
        return 0
    return survey.found[level].own.samples + survey.found[level].own.lost


def _announcement(decision: Decision, seconds: float) -> str:
    if not decision.eventually:
        names = ", ".join(level.name for level in decision.wanted)
        return f"Measuring {names}, which takes about {readable_time(seconds)}"
    count, samples = len(decision.eventually), sum(decision.eventually.values())
    levels = counted(count, "level")
    return f"About {readable_time(seconds)} more, for {samples:,} samples in all on {levels}"
