"""Running plans: start the workers, prepare each store, and have its missing blocks computed."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from snls.errors import RunError
from snls.launch.compile_notices import announced
from snls.launch.disk_space import check_disk, check_files, warn_of_files
from snls.launch.pickling import pack
from snls.launch.plan import RunPlan, check_study, plan_run
from snls.launch.progress import reassuring, say, shown_progress
from snls.launch.submit import Pace, Submission, wait_for_usable_workers
from snls.launch.task import Target
from snls.launch.worker_choice import Where
from snls.launch.workers.pool import Pool
from snls.store.average_variables import publish_averages
from snls.store.checkpoints import discard_finished
from snls.store.prepare import claim, mark_finished, publish
from snls.store.store import Store
from snls.study.study import Study

_LONG_SECONDS = 3

# Called with a plan's location, its store and the workers, if it needs any.
Preface = Callable[[str, Store, Pool | None], None]


def plan_runs(
    studies: Mapping[str, Study], where: Where, paths_per_task: int | None
) -> list[RunPlan]:
    """Plan a run for each store, and refuse what can't work. The quick tests come first."""
    with storage_errors():
        memory = where.expected_memory()
        plans = [plan_run(study, place, paths_per_task, memory) for place, study in studies.items()]
        for plan in plans:
            if plan.tasks(1):
                where.check(plan)
                check_disk(plan)
    for plan in plans:
        check_study(plan.study)
    return plans


def execute(
    plans: list[RunPlan],
    where: Where,
    progress: bool,
    preface: Preface,
) -> None:
    """Fill each plan's store in turn, on the same workers.

    `preface` is called before a store's samples are computed.
    """
    with storage_errors(), announced(progress):
        unfinished = []
        for plan in plans:
            if plan.store is None or plan.tasks(1):
                if where.client is None or plan.fixed_block:  # or else the workers decide the block
                    check_files(plan, plan.block(where.expected_threads()))
                unfinished.append((plan, pack(plan.study)))
                continue
            with reassuring("Checking the store's description and fields", progress):
                publish(plan.store, plan.study, adds_samples=False)
            mark_finished(plan.store, plan.study.ensemble.samples)
            preface(plan.location, plan.store, None)
            if progress:
                say(
                    f"{plan.location}: all {plan.study.ensemble.samples:,} samples are done already"
                )
        if not unfinished:
            return
        to_run = [plan for plan, _ in unfinished]
        with where.start(to_run, where.is_small(to_run)) as pool:
            for plan, payload in unfinished:
                if progress and len(plans) > 1:
                    say(plan.location)
                fitted = _fitted_to_workers(plan, pool, where)
                with _filling(pool, fitted, payload, where, progress, preface):
                    pass


def _fitted_to_workers(plan: RunPlan, pool: Pool, where: Where) -> RunPlan:
    """Fit the plan to the workers that came, which decide a new store's blocks and files."""
    if where.client is not None and not plan.fixed_block:
        plan = replace(plan, memory=pool.memory_per_thread())
    block = plan.block(threads := pool.threads())
    check_files(plan, block)
    warn_of_files(plan, block, threads)
    return plan


@contextmanager
def filling(
    pool: Pool, plan: RunPlan, where: Where, visible: bool, deadline: float
) -> Iterator[None]:
    """Fill one store. Its last tasks run within the context, so the next store can be begun."""
    payload = pack(plan.study)
    with storage_errors(), _filling(pool, plan, payload, where, visible, lambda *_: None, deadline):
        yield


def repair_store(location: str, study: Study, blocks: set[int], where: Where) -> int:
    """Mend the description and compute just these blocks. Returns their number of samples."""
    with storage_errors():
        (plan,) = plan_runs({location: study}, where, None)
        assert plan.store
        publish(plan.store, study, adds_samples=bool(blocks))
        if not blocks:
            publish_averages(plan.store)
            return 0
        size = plan.store.size()
        wanted = np.isin(np.arange(-(-size // plan.store.block)), list(blocks))
        count = plan.store.count_samples(wanted, size)
        with where.start([plan]) as pool:
            target = Target.of(plan.store)
            wait_for_usable_workers(pool, target, visible=True)
            with shown_progress(size - count, size, True) as progress:
                Submission(pool, target, pack(study), progress, Pace()).complete(wanted)
        publish_averages(plan.store)
        return count


@contextmanager
def _filling(
    pool: Pool,
    plan: RunPlan,
    payload: bytes,
    where: Where,
    visible: bool,
    preface: Preface,
    deadline: float = math.inf,
) -> Iterator[None]:
    study, samples = plan.study, plan.study.ensemble.samples
    with reassuring("Writing the store's description and fields", visible):
        store = plan.store or claim(plan.location, study, plan.block(pool.threads()))
        publish(store, study)
    target = Target.of(store)
    if store.is_new and samples < store.block:
        target = target._replace(trial=samples)
    wait_for_usable_workers(pool, target, visible)
    preface(plan.location, store, pool)
    # What the plan couldn't see, or another run has done since, a task finds out at once.
    missing = plan.missing if plan.store else np.ones(-(-samples // store.block), bool)
    pace = _pace(replace(plan, fixed_block=store.block), pool.threads(), where)
    pace = pace._replace(deadline=deadline)
    with (
        shown_progress(store.count_samples(~missing, samples), samples, visible) as progress,
        Submission(pool, target, payload, progress, pace).under_way(missing),
    ):
        yield
    mark_finished(store, samples)
    discard_finished(store.files, len(missing))


def _pace(plan: RunPlan, threads: int, where: Where) -> Pace:
    pace = Pace(plan.blocks_per_task(threads))
    # Long tasks aren't queued, so that a second run can take them. But a cluster that isn't ours
    # may grow only if it sees a queue.
    is_long = plan.sample_seconds * plan.block(threads) > _LONG_SECONDS
    return pace._replace(tasks_per_thread=1) if is_long and where.client is None else pace


@contextmanager
def storage_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        raise RunError(f"can't go on: {error.strerror or error}{place}") from None
