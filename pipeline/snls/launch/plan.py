"""What a run will take, and the checks that come before anything is created."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snls.errors import InputError, warn
from snls.launch.memory import check_fields_fit, largest_case, readable_bytes
from snls.launch.progress import readable_time, say
from snls.model.building import equation_of
from snls.model.refinement import finer_equation
from snls.paths.hooks import check_extensions
from snls.paths.tracks import has_finer_reference, rough_seconds
from snls.paths.variables import bytes_per_sample
from snls.store.files import files_at
from snls.store.identity import check_same_study
from snls.store.store import Store
from snls.study import limits
from snls.study.study import Study, cases, reference_points
from snls.study.values import blame, whole_number

# A task this long makes Dask's and the store's overhead small, and loses little if it is killed.
_TASK_SECONDS = 2.0
# With many workers, tasks grow so that the scheduler gets no more than this many each second.
_TASKS_PER_SECOND = 20
_TASKS_PER_THREAD = 8
# A small trial run fixes the blocks of a store that may grow, so they aren't made tiny.
_SHORTEST_SECONDS, _SMALL_BLOCK_BYTES = 1.0, 2**22
_BLOCK_BYTES = 2**25
# For each point of each case: to evaluate, check and store its fields, and what those take.
_PREPARING_SECONDS, _FIELD_BYTES = 1e-6, 40


@dataclass(frozen=True)
class Plan:
    study: Study
    location: str
    store: Store | None  # None if it doesn't exist yet
    fixed_block: int | None  # by the store or by the user
    is_task_fixed: bool = False  # whether the user asked for tasks of one block

    @cached_property
    def sample_seconds(self) -> float:
        return sum(map(rough_seconds, cases(self.study)))

    @cached_property
    def missing(self) -> np.ndarray:
        """The blocks that an existing store lacked when the run was planned."""
        assert self.store
        return ~self.store.done_blocks(self.study.ensemble.samples)

    def block(self, threads: int) -> int:
        """Paths in a chunk of the store."""
        if self.fixed_block:
            return self.fixed_block
        samples, size = self.study.ensemble.samples, bytes_per_sample(self.study)
        smallest = min(_SHORTEST_SECONDS / self.sample_seconds, _SMALL_BLOCK_BYTES / size)
        block = max(1, int(min(max(smallest, self._task(threads)), _BLOCK_BYTES / size)))
        if self.study.output.average:  # then each block is one node of the averages
            return 1 << block.bit_length() - 1
        # The last block is computed whole, so it had better be nearly full.
        return block if block > samples else math.ceil(samples / math.ceil(samples / block))

    def blocks_per_task(self, threads: int) -> int:
        """More than one where a smaller run has fixed the size of the blocks."""
        return 1 if self.is_task_fixed else max(1, int(self._task(threads) / self.block(threads)))

    def tasks(self, block: int) -> int:
        """The blocks that are left."""
        if self.store is None:
            return math.ceil(self.study.ensemble.samples / block)
        return int(self.missing.sum())

    def _task(self, threads: int) -> float:
        """The samples that suit one task."""
        left = self.study.ensemble.samples
        if self.store:
            left = self.tasks(self.store.block) * self.store.block
        lasting = max(_TASK_SECONDS, threads / _TASKS_PER_SECOND)
        return min(lasting / self.sample_seconds, left / threads / _TASKS_PER_THREAD)


def plan_run(study: Study, location: str, paths_per_task: int | None) -> Plan:
    """Refuse whatever can be refused without evaluating a field."""
    block = None
    if paths_per_task is not None:
        with blame("paths-per-task"):
            block = min(whole_number(paths_per_task, 1, limits.SAMPLES), study.ensemble.samples)
    if (size := bytes_per_sample(study) * (block or 1)) > limits.RESULT_BYTES_PER_TASK:
        raise InputError(
            f"one task's results would take {readable_bytes(size)}, beyond the limit of "
            f"{readable_bytes(limits.RESULT_BYTES_PER_TASK)}; save less, or less often",
            "paths-per-task" if (block or 1) > 1 else "output",
        )
    check_fields_fit(study)
    if (store := Store.find(location)) is None:
        return Plan(study, location, None, block, bool(block))
    check_same_study(store, study)
    if block and store.block not in (block, paths_per_task):
        warn(f"paths-per-task stays {store.block}, the size of this store's chunks")
    return Plan(study, location, store, store.block, bool(block))


def check_study(study: Study) -> None:
    """Evaluate every field and try every extension."""
    check_fields_fit(study)
    count, points = _cases_and_points(study)
    if (seconds := _PREPARING_SECONDS * count * points) > 3:
        fields = f"the fields of {count:,} case{'s' * (count > 1)} on {points:,} points"
        say(f"Preparing {fields}, which takes about {readable_time(seconds)}")
    for case in cases(study):
        check_extensions(case, equation_of(case))
        if has_finer_reference(case):
            check_extensions(case, finer_equation(case, reference_points(case)))


def check_disk(plan: Plan) -> None:
    """A warning only: room may be made meanwhile, and a full disk loses nothing."""
    block = plan.fixed_block or 1
    needed = plan.tasks(block) * block * bytes_per_sample(plan.study)
    if plan.store is None:
        needed += _FIELD_BYTES * math.prod(_cases_and_points(plan.study))
    if needed > (free := files_at(plan.location).free_bytes()):
        warn(
            f"the results need {readable_bytes(needed)} more, "
            f"and the disk of {plan.location} has {readable_bytes(free)} free"
        )


def _cases_and_points(study: Study) -> tuple[int, int]:
    count = math.prod(map(len, study.sweep.values()))
    return count, math.prod(largest_case(study).problem.points)
