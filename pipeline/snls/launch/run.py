"""Running a study into a store."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from snls.errors import RunError
from snls.launch.cluster_file import ClusterFile
from snls.launch.plan import Plan, check_disk, plan_run
from snls.launch.pool import Pool
from snls.launch.progress import say, shown_progress
from snls.launch.submit import Submission
from snls.launch.task import Target, pack
from snls.launch.where import Where
from snls.store.files import Location
from snls.store.prepare import claim, mark_finished, publish
from snls.study.study import Study

if TYPE_CHECKING:
    import xarray as xr


def run(
    study: Study | str | os.PathLike[str],
    store: Location,
    client: Any = None,
    *,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
    paths_per_task: int | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Compute the samples of `study` that `store` lacks, and return the store's lazy Dataset.

    The work goes to `client` (a `distributed.Client`, or a scheduler's address or file), to the
    batch jobs of a `cluster` file, or else to local `workers`, by default one for each core.
    """
    study = study if isinstance(study, Study) else Study.load(study)
    where = Where(client, workers, None if cluster is None else ClusterFile.load(cluster))
    execute({os.fspath(store): study}, where, paths_per_task, progress)
    from snls.store.dataset import open  # xarray is slow to import, so workers come first

    return open(store)


def execute(
    studies: Mapping[str, Study],
    where: Where,
    paths_per_task: int | None = None,
    progress: bool = True,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    """Each study into its store, in turn on the same workers. All are checked before any starts.

    `meanwhile` is for what the caller can prepare while the workers are busy.
    """
    with _storage_errors():
        plans = [plan_run(study, place, paths_per_task) for place, study in studies.items()]
        unfinished = []
        for plan in plans:
            if plan.store is None or plan.tasks(plan.store.block):
                check_disk(plan)
                unfinished.append((plan, pack(plan.study)))
                continue
            publish(plan.store, plan.study)
            mark_finished(plan.store, plan.study.ensemble.samples)
            if progress:
                say(
                    f"{plan.location}: all {plan.study.ensemble.samples:,} samples are done already"
                )
        if not unfinished:
            return
        with where.start([plan for plan, _ in unfinished]) as pool:
            if where.dashboard is not None:
                say(f"Dashboard: {pool.client.dashboard_link}")
            for plan, payload in unfinished:
                if progress and len(plans) > 1:
                    say(plan.location)
                _fill(pool, plan, payload, progress, meanwhile)


def repair_store(location: str, study: Study, blocks: set[int], where: Where) -> int:
    """Mend the description and compute just these blocks. Returns their number of samples."""
    with _storage_errors():
        plan = plan_run(study, location, None)
        assert plan.store
        publish(plan.store, study)
        if not blocks:
            return 0
        size = plan.store.size()
        wanted = np.isin(np.arange(-(-size // plan.store.block)), list(blocks))
        count = plan.store.count_samples(wanted, size)
        with where.start([plan]) as pool, shown_progress(size - count, size, True) as progress:
            Submission(pool, Target.of(plan.store), pack(study), progress).complete(wanted)
        return count


def _fill(
    pool: Pool, plan: Plan, payload: bytes, visible: bool, meanwhile: Callable[[], object] | None
) -> None:
    study, samples = plan.study, plan.study.ensemble.samples
    store = plan.store or claim(plan.location, study, plan.block(pool.threads()))
    publish(store, study)
    missing = ~store.done_blocks(samples)
    with shown_progress(store.count_samples(~missing, samples), samples, visible) as progress:
        Submission(pool, Target.of(store), payload, progress).complete(missing, meanwhile)
    mark_finished(store, samples)


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        raise RunError(f"can't go on: {error.strerror or error}{place}") from None
