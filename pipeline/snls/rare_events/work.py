"""Running what a search asks for on the workers, within a budget, and keeping it in the store."""

import math
import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from snls.launch.compute import results_of
from snls.launch.pickling import pack
from snls.launch.plan import RunPlan
from snls.launch.progress import readable_time, say, shown_progress
from snls.launch.submit import OutOfTime, Pace, Submission, wait_for_usable_workers
from snls.launch.task import Target
from snls.launch.worker_choice import Where
from snls.launch.workers.pool import Pool
from snls.rare_events import memory
from snls.rare_events.chains import Arrays, States
from snls.rare_events.event import Event
from snls.rare_events.forest import Forest
from snls.rare_events.ladder import BY_LOUDNESS, BY_SCORE
from snls.rare_events.population import Population, Task
from snls.rare_events.tasks import Scoring, TreeBlocks, run_pilot_step
from snls.rare_events.tree_store import PILOT_STEPS, PILOTS, block_file
from snls.rare_events.trees import harvest_in
from snls.solver.tracks import sample_seconds
from snls.store.format.array_file import ArrayFile
from snls.store.store import Store
from snls.study import limits
from snls.study.study import Study

_LONG_SECONDS = 15  # shorter rounds get no bar of their own
# A pilot's step has equally many tasks for each thread, with lengths within these.
_TASK_SECONDS = 0.01, 2.0
_KEPT_FROM_SECONDS = 1.0  # a shorter step is not worth a file
_PILOTS = {
    BY_SCORE: "Choosing the levels",
    BY_LOUDNESS: "Cross-checking with louder noise",
}


class StoredWork:
    """Workers start when they are first needed, and stay until `stack` closes."""

    def __init__(
        self,
        event: Event,
        store: Store,
        where: Where,
        budget: float,
        visible: bool,
        stack: ExitStack,
    ) -> None:
        self._event, self._store, self._where = event, store, where
        self._visible, self._stack = visible, stack
        self._deadline, self._target = time.monotonic() + budget, Target.of(store)
        self.pool: Pool | None = None
        self._scoring = self._scoring_of([event.study])
        # Seconds on the clock, and as foreseen. Their ratio corrects the forecasts.
        self._taken = self._foreseen = 0.5
        self._said_at = -math.inf

    def population(self, name: str, at_both_steps: bool = False) -> Population:
        studies = self._event.at_both_steps() if at_both_steps else [self._event.study]
        payload = self._workers().shared(pickle.dumps(self._scoring_of(studies)))
        seconds = sum(map(sample_seconds, studies))
        self._say(doing := _PILOTS.get(name, "Comparing with half the step"), always=True)
        return Population(name, partial(self._pilot_step, doing, payload, seconds))

    def remembered(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        file = self._file(f"{PILOTS}/{name}")
        if (arrays := file.load()) is None:
            file.save(arrays := compute())
            for step in self._store.files.names(PILOT_STEPS):
                self._store.files.delete(f"{PILOT_STEPS}/{step}")
        return arrays

    def grow(self, forest: Forest, trees: int, expected: float) -> None:
        self.add_finished(forest, trees)
        if forest.trees >= trees or forest.is_overgrown:
            return
        pool, block = self._workers(), forest.block
        self._say(self._forecast(forest, max(expected, trees)), always=not forest.trees)
        wanted = np.arange(trees // block) >= forest.trees // block
        part = f"{forest.ladder.name} from {forest.trees}"
        target = self._target._replace(block=block, work=TreeBlocks, part=part)
        payload = pickle.dumps((self._scoring, forest.plan))
        seconds, started = self._seconds(forest, trees), time.monotonic()
        try:
            is_shown = self._visible and seconds > _LONG_SECONDS
            with shown_progress(forest.trees, trees, is_shown) as progress:
                pace = Pace(tasks_per_thread=2, deadline=self._deadline)
                Submission(pool, target, payload, progress, pace).complete(wanted)
            self._foreseen += seconds * self._foreseen / self._taken
            self._taken += time.monotonic() - started
        finally:
            self.add_finished(forest, trees)

    def add_finished(self, forest: Forest, trees: float = math.inf) -> None:
        files, owner = self._store.files, self._target.store_id
        while forest.trees < trees and not forest.is_overgrown:
            blocks = [block_file(files, owner, forest.ladder.name, n) for n in forest.next_round()]
            found = [arrays for block in blocks if (arrays := block.load()) is not None]
            if len(found) < len(blocks):
                return
            forest.add(list(map(harvest_in, found)))

    def _pilot_step(
        self,
        doing: str,
        payload: Any,
        path_seconds: float,
        step: str,
        task: Task,
        states: States,
        paths_each: int,
        *arguments: Any,
    ) -> list[Arrays]:
        least, most = (seconds / (paths_each * path_seconds) for seconds in _TASK_SECONDS)
        threads = self._workers().threads()
        turns = math.ceil(states.size / threads / max(most, 1))
        size = math.ceil(max(states.size / threads / turns, least))
        tasks = [(payload, task, part.as_arrays(), *arguments) for part in states.pieces(size)]
        file = self._file(f"{PILOT_STEPS}/{step}")
        if (kept := file.load()) is not None:
            count = len({name.partition(".")[0] for name in kept})
            return [_with_prefix(f"{number}.", kept) for number in range(count)]

        def waiting() -> None:
            self._check_the_time()
            self._say(f"{doing}: step {step.rpartition('-')[2]}", pause=10)

        started = time.monotonic()
        parts = results_of(self._workers(), run_pilot_step, tasks, waiting)
        if time.monotonic() - started > _KEPT_FROM_SECONDS:
            numbered = enumerate(parts)
            file.save({f"{n}.{name}": each for n, part in numbered for name, each in part.items()})
        return parts

    def _workers(self) -> Pool:
        self._check_the_time()
        if self.pool is None:
            endless = self._event.study.replace({"ensemble.samples": limits.SAMPLES})
            plans = [RunPlan(endless, "", None, 1)]  # for as many workers as a long run would get
            self.pool = self._stack.enter_context(self._where.start(plans))
            wait_for_usable_workers(self.pool, self._target, self._visible)
            if self._where.client is not None:
                memory.check_fits(self._event.study, self.pool.memory_per_thread())
        return self.pool

    def _check_the_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfTime

    def _scoring_of(self, studies: list[Study]) -> Scoring:
        return Scoring(tuple(map(pack, studies)), self._event.score)

    def _file(self, key: str) -> ArrayFile:
        return ArrayFile(self._store.files, key, self._target.store_id)

    def _seconds(self, forest: Forest, trees: float) -> float:
        paths = (trees - forest.trees) * forest.plan.paths_per_tree
        threads = self.pool.threads() if self.pool else 1
        return paths * forest.ladder.path_seconds / threads * self._taken / self._foreseen

    def _forecast(self, forest: Forest, trees: float) -> str:
        left = f"about {readable_time(max(self._seconds(forest, trees), 1))}"
        if forest.trees_with_leaves:
            so_far = f"{forest.probability:.2g} ± {forest.relative_error:.0%}"
            return f"{forest.trees:,} trees give {so_far}; {left} more"
        paths = float(f"{(trees - forest.trees) * forest.plan.paths_per_tree:.2g}")
        levels = f"{len(forest.ladder.levels)} levels of the {forest.ladder.name}"
        return f"Growing trees on {levels}: about {paths:,.0f} paths, in {left}"

    def _say(self, line: str, always: bool = False, pause: float = 2) -> None:
        if self._visible and (always or time.monotonic() > self._said_at + pause):
            self._said_at = time.monotonic()
            say(line)


def _with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    return {n.removeprefix(prefix): each for n, each in arrays.items() if n.startswith(prefix)}
