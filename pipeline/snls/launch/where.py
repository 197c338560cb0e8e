"""Which workers a run uses."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from snls.errors import InputError
from snls.launch.cluster_file import ClusterFile
from snls.launch.jobqueue import batch_cluster
from snls.launch.local import local_cluster
from snls.launch.plan import Plan, largest_grid_key, machine_memory, readable_bytes, worker_bytes
from snls.launch.pool import Pool, existing_cluster
from snls.study.values import blame, whole_number


@dataclass(frozen=True)
class Where:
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

    def local_workers(self, plans: list[Plan]) -> int:
        """No more than there are tasks, or than fit in memory."""
        from dask.system import CPU_COUNT

        wanted, memory = int(self.workers or CPU_COUNT), machine_memory()
        needed = max(worker_bytes(plan.study, plan.block(wanted)) for plan in plans)
        count = max(1, min(wanted, max(plan.tasks(plan.block(wanted)) for plan in plans)))
        if needed * (count if self.workers else 1) > memory:
            raise InputError(
                f"each worker needs about {readable_bytes(needed)} of memory, "
                f"and this machine has {readable_bytes(memory)}",
                "workers" if needed < memory else largest_grid_key(plans[0].study),
            )
        return min(count, memory // needed)

    def start(self, plans: list[Plan]) -> AbstractContextManager[Pool]:
        if self.cluster:
            return batch_cluster(self.cluster, self.dashboard)
        if self.client is not None:
            return existing_cluster(self.client)
        return local_cluster(self.local_workers(plans), self.dashboard)
