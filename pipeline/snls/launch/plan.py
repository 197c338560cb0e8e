"""What a run will take, and the checks that come before anything is created."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from snls.errors import InputError, warn
from snls.launch.hidden_state import check_hidden_state
from snls.launch.memory import check_fields_fit, largest_case, readable_bytes, worker_bytes
from snls.launch.pickling import fresh_copy
from snls.launch.progress import counted, readable_time, reassuring, say
from snls.model.building import equation_of
from snls.model.equation import Equation
from snls.model.fields.coordinates import coordinates_over
from snls.model.fields.draws import Draw
from snls.model.refinement import finer_equation
from snls.solver.tracks import has_finer_reference, sample_seconds, setup_seconds
from snls.solver.user_calls import check_extensions
from snls.solver.variables import bytes_per_sample, stage_bytes
from snls.store.format.caveats import check_can_grow
from snls.store.format.file_count import FileCount, count_files
from snls.store.identity import check_same_study
from snls.store.store import Store
from snls.study import limits
from snls.study.derived_studies import distinct_stages, every_stage
from snls.study.named_fields import fields_in, is_random
from snls.study.observables import samples_in_data, spaces_of_names, used_fields
from snls.study.sources import given_sources
from snls.study.study import Study, cases, own_code, reference_points
from snls.study.user_code.declarations import Observable, StepScheme
from snls.study.values import blame, whole_number

# A task this long makes Dask's and the store's overhead small, and loses little if it is killed.
_TASK_SECONDS = 2.0
# With many workers, tasks grow so that the scheduler gets no more than this many each second.
_TASKS_PER_SECOND = 20
_TASKS_PER_THREAD = 8
# A small trial run fixes the blocks of a store that may grow, so they aren't made tiny.
_SHORTEST_SECONDS, _SMALL_BLOCK_BYTES = 1.0, 2**22
_MOST_SURPLUS = 16  # times the samples that were asked for
_BLOCK_BYTES = 2**25
# Quotas of half a million files and folders are usual. To stay under this, blocks may be larger.
MOST_FILES, _LARGEST_BLOCK_BYTES = 50_000, 2**28
# To evaluate, check and store the fields: for each case, and for each of its points.
_CASE_SECONDS, _POINT_SECONDS = 0.015, 1e-6


@dataclass(frozen=True)
class RunPlan:
    study: Study
    location: str
    store: Store | None  # None if it doesn't exist yet
    fixed_block: int | None  # by the store or by the user
    is_task_fixed: bool = False  # whether the user asked for tasks of one block
    memory: float = math.inf  # of each thread, which bounds a block that grows to save files

    @cached_property
    def sample_seconds(self) -> float:
        return sample_seconds(self.study)

    @cached_property
    def block_setup_seconds(self) -> float:
        """The time to build every case's tables, which each block of a sweep does again."""
        if not self.study.sweep:
            return 0.0
        return cases_and_points(self.study)[0] * setup_seconds(largest_case(self.study))

    @cached_property
    def files(self) -> FileCount:
        return count_files(self.study)

    @cached_property
    def missing(self) -> np.ndarray:
        """The blocks that an existing store lacked when the run was planned."""
        assert self.store
        return ~self.store.done_blocks(self.study.ensemble.samples)

    @cached_property
    def _task_bytes_per_sample(self) -> int:
        return bytes_per_sample(self.study) + stage_bytes(self.study)

    def block(self, threads: int) -> int:
        """Paths in a chunk of the store: as suits a task, or more to keep the files few."""
        if self.fixed_block:
            return self.fixed_block
        by_time = self._block_by_time(threads)
        # Where the limit is out of reach, the blocks at least add little.
        needed = self.block_for(MOST_FILES) or self.block_for(self.files.fixed + MOST_FILES // 10)
        if needed is None or needed <= by_time:
            return by_time
        samples = self.study.ensemble.samples
        if self.study.output.average:
            needed = 1 << (needed - 1).bit_length()
        elif (blocks := math.ceil(samples / needed)) > threads:  # so that the threads end together
            needed = math.ceil(samples / (blocks - blocks % threads))
        return max(by_time, self._rounded_for_averages(min(needed, self._largest_block(threads))))

    def block_for(self, files: int) -> int | None:
        """The smallest block that keeps a new store under so many files and folders, if any."""
        blocks = (files - 1 - self.files.fixed) // self.files.per_block
        return math.ceil(self.study.ensemble.samples / blocks) if blocks > 0 else None

    def blocks_by_time(self, threads: int) -> int:
        """How many blocks a new store would have, if the number of files didn't matter."""
        return math.ceil(self.study.ensemble.samples / self._block_by_time(threads))

    def blocks_per_task(self, threads: int) -> int:
        """How many blocks a task takes: several if a smaller run has fixed a small block."""
        return 1 if self.is_task_fixed else max(1, int(self._task(threads) / self.block(threads)))

    def tasks(self, block: int) -> int:
        """The number of blocks that are left to compute."""
        if self.store is None:
            return math.ceil(self.study.ensemble.samples / block)
        return int(self.missing.sum())

    def seconds(self, threads: int) -> float:
        """Roughly how long the run takes."""
        block = self.block(threads)
        paths = block if self.store else min(block, self.study.ensemble.samples)
        each = paths * self.sample_seconds + self.block_setup_seconds
        return math.ceil(self.tasks(block) / threads) * each

    def _block_by_time(self, threads: int) -> int:
        samples, size = self.study.ensemble.samples, self._task_bytes_per_sample
        smallest = min(_SHORTEST_SECONDS / self.sample_seconds, _SMALL_BLOCK_BYTES / size)
        if calls_python(self.study):  # which may take any time
            smallest = min(smallest, _MOST_SURPLUS * samples)
        block = max(1, int(min(max(smallest, self._task(threads)), _BLOCK_BYTES / size)))
        if self.study.output.average:
            return self._rounded_for_averages(block)
        # The last block is computed whole, so it had better be nearly full.
        if block > samples:
            return block
        blocks = math.ceil(samples / block)
        if blocks > _TASKS_PER_THREAD * threads:  # so that the threads end together
            blocks += -blocks % threads
        return math.ceil(samples / blocks)

    def _largest_block(self, threads: int) -> int:
        """The largest block that fits a worker's memory and keeps half of the threads busy."""
        most = min(
            math.ceil(self.study.ensemble.samples / math.ceil(threads / 2)),
            _LARGEST_BLOCK_BYTES // self._task_bytes_per_sample,
        )
        needs = partial(worker_bytes, self.study)
        if needs(most) > self.memory:
            most = bisect_right(range(1, most), self.memory, key=needs)
        return max(1, most)

    def _rounded_for_averages(self, block: int) -> int:
        """With averages, round down to a power of two, so that a block is one node of the tree."""
        return 1 << block.bit_length() - 1 if self.study.output.average else block

    def _task(self, threads: int) -> float:
        """The number of samples that suits one task."""
        left = self.study.ensemble.samples
        if self.store:
            left = self.tasks(self.store.block) * self.store.block
        lasting = max(_TASK_SECONDS, threads / _TASKS_PER_SECOND, 4 * self.block_setup_seconds)
        return min(lasting / self.sample_seconds, left / threads / _TASKS_PER_THREAD)


def plan_run(
    study: Study, location: str, paths_per_task: int | None, memory: float = math.inf
) -> RunPlan:
    """Plan a run, and refuse whatever can be refused without evaluating a field."""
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
        return RunPlan(study, location, None, block, is_task_fixed=bool(block), memory=memory)
    check_same_study(store, study)
    if block and store.block not in (block, paths_per_task):
        warn(f"paths-per-task stays {store.block}, the size of this store's chunks")
    plan = RunPlan(study, location, store, store.block, is_task_fixed=bool(block))
    if plan.missing.any() or study.ensemble.samples > store.size():
        check_can_grow(store.attributes, store.files.url)
    return plan


def check_study(study: Study) -> None:
    """Evaluate every field and try every extension."""
    check_fields_fit(study)
    count, points = cases_and_points(study)
    fields = f"the fields of {counted(count, 'case')} on {points:,} points"
    if (seconds := count * (_CASE_SECONDS + _POINT_SECONDS * points)) > 3:
        say(f"Preparing {fields}, which takes about {readable_time(seconds)}")
    with reassuring(f"Evaluating {fields}"):
        for case in cases(fresh_copy(study)):
            for key, stage in every_stage(case):
                with blame(f"{key}.study"):
                    _check_samples_in_data(stage)
                    check_extensions(stage, equation_of(stage))
            _check_samples_in_data(case)
            check_extensions(case, equation := equation_of(case))
            _check_observed_fields(case, equation)
            if has_finer_reference(case):
                check_extensions(case, finer_equation(case, reference_points(case)))
        for each in *distinct_stages(cases(study)).values(), study:
            check_hidden_state(each)


def _check_samples_in_data(case: Study) -> None:
    for name, count in samples_in_data(case).items():
        if count < case.ensemble.samples:
            reason = (
                f"has values for {count:,} samples, and the study has {case.ensemble.samples:,}"
            )
            raise InputError(f"{reason}; set ensemble.samples = {count}", f"fields.{name}")


def _check_observed_fields(case: Study, equation: Equation) -> None:
    """Evaluate the fields that the equation doesn't use, as the kernel's observables may."""
    used = {
        name for each in equation.sources.sources.values() for name in fields_in(each, case.fields)
    }
    spaces = spaces_of_names(case)
    for name in sorted(used_fields(case) - used):
        places = coordinates_over(spaces[name], equation.grid)
        with blame("observables"):
            equation.sources.named.at(name, [Draw()], places)


def calls_python(study: Study) -> bool:
    """Whether each path runs code of the user's."""
    items = [item for _, item in own_code(study)]
    sources = given_sources(dict(study)).values()
    return any(isinstance(item, StepScheme | Observable) for item in items) or any(
        callable(source) and is_random(source) for source in sources
    )


def cases_and_points(study: Study) -> tuple[int, int]:
    count = math.prod(map(len, study.sweep.values()))
    return count, math.prod(largest_case(study).problem.points)
