"""What runs on a worker."""

import pickle
import threading
from typing import Any, NamedTuple

from snls.launch.compile_notices import sending_compile_notices
from snls.launch.task import Target, Watch
from snls.launch.workers.hosts import host
from snls.rare_events.chains import Arrays, states_in
from snls.rare_events.population import Task
from snls.rare_events.score import Score
from snls.rare_events.scorer import Scorer
from snls.rare_events.tree_store import block_file
from snls.rare_events.trees import Plan, Trees
from snls.store.backends.files import files_at
from snls.store.blocks import check_visible
from snls.store.format.array_file import ArrayFile

_thread = threading.local()  # a scorer's scratch space belongs to one thread


class Scoring(NamedTuple):
    """What a scorer is made from."""

    studies: tuple[bytes, ...]
    score: Score

    def scorer(self) -> Scorer:
        if getattr(_thread, "scoring", None) != self:
            _thread.scoring = _thread.scorer = None  # the last one's memory is free for the next
            studies = list(map(pickle.loads, self.studies))
            _thread.scorer = Scorer(studies, self.score, host().cores)
            _thread.scoring = self
        return _thread.scorer


def run_pilot_step(scoring: bytes, task: Task, states: Arrays, *arguments: Any) -> Arrays:
    with sending_compile_notices():
        # The task moves its states in place, and may be run again if a worker dies.
        own = states_in({name: values.copy() for name, values in states.items()})
        return task(pickle.loads(scoring).scorer(), own, *arguments)


class TreeBlocks:
    """The blocks of one plan's trees."""

    takes_checkpoints = True  # they lie between paths, where no code remembers anything

    def __init__(self, target: Target, payload: tuple[Scoring, Plan]) -> None:
        self._target, self._files = target, files_at(target.url)
        self._scoring, self._plan = payload

    def owner(self, index: int) -> str:
        return self._file(index).key

    def is_done(self, index: int) -> bool:
        return self._file(index).load() is not None

    def compute(self, index: int, watch: Watch, resume: Arrays | None) -> None:
        harvest = Trees(self._scoring.scorer(), self._plan, self._roots(index)).grow(watch, resume)
        check_visible(self._target.url, self._target.store_id)
        self._file(index).save(harvest.as_arrays())

    def _roots(self, index: int) -> range:
        return range(index * self._target.block, (index + 1) * self._target.block)

    def _file(self, index: int) -> ArrayFile:
        ladder = self._plan.ladder.name
        return block_file(self._files, self._target.store_id, ladder, self._roots(index))
