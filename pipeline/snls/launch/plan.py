"""What a run will take, and the checks that come before anything is created."""

import math
from typing import NamedTuple

import psutil

from snls.errors import InputError, warn
from snls.model.equation import equation_of
from snls.model.refinement import finer_equation
from snls.paths.hooks import check_extensions
from snls.paths.tracks import has_finer_reference, rough_seconds, transform_points
from snls.paths.variables import sample_variables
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
_SHORTEST_SECONDS, _SMALL_BLOCK = 0.1, 256
_BLOCK_BYTES = 2**25
_INTERPRETER_BYTES = 300 * 2**20


class Plan(NamedTuple):
    study: Study
    location: str
    store: Store | None  # None if it doesn't exist yet
    fixed_block: int | None  # by the store or by the user

    def block(self, threads: int) -> int:
        """Paths per task."""
        if self.fixed_block:
            return self.fixed_block
        samples, seconds = self.study.ensemble.samples, sum(map(rough_seconds, cases(self.study)))
        smallest = min(_SHORTEST_SECONDS / seconds, _SMALL_BLOCK)
        lasting = max(_TASK_SECONDS, threads / _TASKS_PER_SECOND)
        size = max(smallest, min(lasting / seconds, samples / threads / _TASKS_PER_THREAD))
        size = max(1, int(min(size, _BLOCK_BYTES / bytes_per_sample(self.study))))
        # The last block is computed whole, so it had better be nearly full.
        return size if size > samples else math.ceil(samples / math.ceil(samples / size))

    def tasks(self, block: int) -> int:
        """Those that are left."""
        if self.store is None:
            return math.ceil(self.study.ensemble.samples / block)
        return int((~self.store.done_blocks(self.study.ensemble.samples)).sum())


def plan_run(study: Study, location: str, paths_per_task: int | None) -> Plan:
    """Refuse whatever can be refused now."""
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
    check_study(study)
    if (store := Store.find(location)) is None:
        return Plan(study, location, None, block)
    check_same_study(store, study)
    if block and store.block not in (block, paths_per_task):
        warn(f"paths-per-task stays {store.block}, the size of this store's chunks")
    return Plan(study, location, store, store.block)


def check_study(study: Study) -> None:
    """Evaluate every field and try every extension."""
    points = max(math.prod(reference_points(case)) for case in cases(study))
    if 150 * points > (memory := machine_memory()):
        raise InputError(
            f"the fields of {points:,} points don't fit in {readable_bytes(memory)} of memory",
            largest_grid_key(study),
        )
    for case in cases(study):
        check_extensions(case, equation_of(case))
        if has_finer_reference(case):
            check_extensions(case, finer_equation(case, reference_points(case)))


def check_disk(plan: Plan) -> None:
    """A warning only: room may be made meanwhile, and a full disk loses nothing."""
    block = plan.fixed_block or 1
    needed = plan.tasks(block) * block * bytes_per_sample(plan.study)
    if needed > (free := files_at(plan.location).free_bytes()):
        warn(
            f"the results need {readable_bytes(needed)} more, "
            f"and the disk of {plan.location} has {readable_bytes(free)} free"
        )


def machine_memory() -> int:
    return int(psutil.virtual_memory().total)


def bytes_per_sample(study: Study) -> int:
    return sum(variable.bytes_per_sample for variable in sample_variables(study).values())


def worker_bytes(study: Study, block: int) -> int:
    """A generous estimate of one thread's peak."""
    points = max(map(transform_points, cases(study)), key=sum)
    # Complex fields: each track's state and tables, each step size's increments, and scratch.
    numbers = 6 * sum(points) + 3 * len(study.ensemble.taus) * min(points) + 30 * sum(set(points))
    return _INTERPRETER_BYTES + 16 * numbers + 4 * block * bytes_per_sample(study)


def largest_grid_key(study: Study) -> str:
    reference = study.ensemble.reference
    return "ensemble.reference.points" if reference and reference.points else "problem.points"


def readable_bytes(count: float) -> str:
    power = min(5, int(math.log10(max(count, 1)) // 3))
    return f"{count / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
