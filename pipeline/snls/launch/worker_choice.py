"""Which workers a run uses."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from snls.errors import InputError
from snls.launch.compile_notices import receiving_compile_notices
from snls.launch.memory import (
    check_worker_fits,
    largest_case,
    machine_memory,
    process_memory,
    readable_bytes,
    worker_bytes,
)
from snls.launch.plan import RunPlan, calls_python
from snls.launch.progress import readable_time, say
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.queues.job_pool import batch_cluster
from snls.launch.workers.dask_pool import DaskPool, existing_cluster
from snls.launch.workers.local import local_cluster
from snls.launch.workers.pool import Pool
from snls.launch.workers.threads import MOST_THREADS, OwnThreads
from snls.launch.workers.tls import tls_is_wanted
from snls.machine import usable_cores
from snls.solver.tracks import rough_seconds
from snls.study.tables import finest_step
from snls.study.values import blame, whole_number

# Building a grid's tables takes about as long as this many steps on it.
_STEPS_OF_SETTING_UP = 100
# Worker processes take about so long to start.
_STARTING_SECONDS = 2.0


@dataclass(frozen=True)
class Where:
    """The workers that the user chose: a client's, local ones, or a cluster file's jobs."""

    client: Any = None
    workers: int | None = None
    cluster: ClusterFile | None = None
    dashboard: int | None = None  # its port

    def __post_init__(self) -> None:
        if sum(each is not None for each in (self.client, self.workers, self.cluster)) > 1:
            raise InputError("choose one of: local workers, a scheduler or client, a cluster file")
        if self.workers is not None:
            with blame("workers"):
                whole_number(self.workers, 1, 1024)
        if self.dashboard is not None and self.client is not None:
            raise InputError("an existing scheduler serves its own", "dashboard")
        if self.dashboard is not None and not find_spec("bokeh"):
            raise InputError("needs bokeh: install snls's `dashboard` extra", "dashboard")

    def check(self, plan: RunPlan) -> None:
        """Refuse a study that these workers can't hold, or can't take one step of."""
        if self.client is not None:
            return
        if self.cluster is None:
            block, memory = plan.block(self._wanted()), process_memory()
            check_worker_fits(plan.study, block, memory, "a process on this machine may have")
            return
        block, memory = plan.block(self.cluster.threads), self.cluster.memory_per_thread
        if worker_bytes(plan.study, block) > 2 * memory:  # the estimate is generous
            check_worker_fits(plan.study, block, memory, "cluster.memory gives each")
        ensemble, lifetime = plan.study.ensemble, self.cluster.lifetime
        step = rough_seconds(largest_case(plan.study)) * finest_step(ensemble) / ensemble.t_end
        if lifetime and _STEPS_OF_SETTING_UP * step > lifetime:
            raise InputError(
                f"a worker lives for {readable_time(lifetime)}, and needs about "
                f"{readable_time(_STEPS_OF_SETTING_UP * step)} to set up this grid and reach its "
                "first checkpoint; ask for more time",
                "cluster.walltime",
            )

    def local_workers(self, plans: list[RunPlan]) -> int:
        """How many local workers to start: no more than there are tasks, or than fit in memory."""
        wanted, memory = self._wanted(), machine_memory()
        needed = max(worker_bytes(plan.study, plan.block(wanted)) for plan in plans)
        count = max(1, min(wanted, max(plan.tasks(plan.block(wanted)) for plan in plans)))
        if self.workers and count > 1 and needed * count > memory:
            raise InputError(
                f"each worker needs about {readable_bytes(needed)} of memory, "
                f"and this machine has {readable_bytes(memory)}",
                "workers",
            )
        return max(1, min(count, memory // needed))

    def expected_threads(self) -> int:
        """The number of threads, before workers start. For a client it is only a guess."""
        return self.cluster.threads if self.cluster else self._wanted()

    def expected_memory(self) -> int:
        """The bytes for each thread, before workers start. For a client it is only a guess."""
        if self.cluster:
            return self.cluster.memory_per_thread
        return min(process_memory(), machine_memory() // self._wanted())

    def _wanted(self) -> int:
        return self.workers or usable_cores()

    def is_small(self, plans: list[RunPlan]) -> bool:
        """Whether threads of this process would be done by the time that workers had started."""
        if not self.may_use_threads(plans):
            return False
        threads = min(self.local_workers(plans), MOST_THREADS)
        return sum(plan.seconds(threads) for plan in plans) < _STARTING_SECONDS

    def may_use_threads(self, plans: list[RunPlan]) -> bool:
        """Not if the user chose workers, or if paths call Python, which may take any time."""
        return self == Where() and not any(calls_python(plan.study) for plan in plans)

    @contextmanager
    def start(self, plans: list[RunPlan], on_threads: bool = False) -> Iterator[Pool]:
        workers = self._threads(plans) if on_threads else self._workers(plans)
        with workers as pool, receiving_compile_notices(pool):
            if self.dashboard is not None and isinstance(pool, DaskPool):
                say(f"Dashboard: {pool.client.dashboard_link}")
            yield pool

    def _threads(self, plans: list[RunPlan]) -> AbstractContextManager[Pool]:
        tls_is_wanted()  # so that a misspelt setting shows now, and not in the first long run
        count = min(self.local_workers(plans), MOST_THREADS)
        return closing(OwnThreads(count, self._cores_for_each(count)))

    def _workers(self, plans: list[RunPlan]) -> AbstractContextManager[Pool]:
        if self.cluster:
            return batch_cluster(self.cluster, self.dashboard)
        if self.client is not None:
            return existing_cluster(self.client)
        workers = self.local_workers(plans)
        return local_cluster(workers, self.dashboard, self._cores_for_each(workers))

    def _cores_for_each(self, workers: int) -> int:
        """The cores for each worker. Those that few workers leave over help within each path."""
        return max(1, min(self._wanted(), usable_cores()) // workers)
