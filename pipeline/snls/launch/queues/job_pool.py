"""Workers in batch jobs, kept at the number that the cluster file asks for.

dask-jobqueue writes the jobs' scripts. Its own clusters don't notice the loss of a job with several
processes, or of one that never connected, so the bookkeeping is here.
"""

import shlex
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from snls.errors import InputError, RunError, warn
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.queues.commands import BatchJob, gone_from_slurm, new_job_name
from snls.launch.stall import StallWatch
from snls.launch.workers.dask_pool import DaskPool, own_scheduler
from snls.launch.workers.tls import Keys, run_keys

_POLL_SECONDS = 0.5
_ASK_QUEUE_SECONDS = 10
# Long enough for a job to restart its own worker.
_GRACE_SECONDS = 10


@dataclass
class _Submitted:
    job: BatchJob
    # When a worker of the job was first and last seen connected.
    first_seen: float | None = None
    last_seen: float = 0


class JobPool(DaskPool):
    def __init__(self, client: Any, cluster: ClusterFile, keys: Keys | None) -> None:
        super().__init__(client)
        self.lifetime = cluster.lifetime
        self._cluster, self._keys = cluster, keys
        self._address = cluster.contact_address(client.scheduler.address)
        self._jobs: dict[str, _Submitted] = {}
        self._uncancelled: list[BatchJob] = []  # the queue refused, or was down
        self._polled = self._asked = time.monotonic()
        self._false_starts = 0
        self._stall = StallWatch(self.lifetime, cluster.log_directory)

    def threads(self) -> int:
        return self._cluster.threads

    def is_ready(self) -> bool:
        return bool(self.client.nthreads())

    def note_progress(self) -> None:
        super().note_progress()
        self._stall.note_progress(time.monotonic())

    def fill(self) -> None:
        while len(self._jobs) < self._cluster.jobs:
            name = new_job_name()
            job = BatchJob(self._cluster.job(self._address, name, self._keys))
            self._jobs[name] = _Submitted(job)
            try:
                job.submit()
            except InputError:
                del self._jobs[name]
                raise

    def poll(self) -> None:
        if (now := time.monotonic()) < self._polled + _POLL_SECONDS:
            return
        self._polled, gone = now, set()
        super().poll()
        if asking := now > self._asked + _ASK_QUEUE_SECONDS:
            self._asked = now
            if self._cluster.kind == "slurm":
                gone = gone_from_slurm(each.job for each in self._jobs.values())
        self._drop_ended(now, gone)
        if self._false_starts >= 3 * self._cluster.jobs:
            reason = (
                f"{self._false_starts} jobs in a row ended before their workers reached "
                f"{self._address}; see their logs in {self._cluster.log_directory}"
            )
            if self._keys:
                reason += f". The nodes must also see {self._keys.folder.parent}, for the keys"
            raise RunError(reason)
        if asking:
            try:
                self.fill()
            except InputError as error:  # the queue may be down for a while
                warn(f"{error.reason}; trying again")

    def close(self) -> None:
        for name in list(self._jobs):
            self._cancel(name)
        left = [job for job in self._uncancelled if job.is_listed() and not job.cancel()]
        if left:
            commands = "".join(f"\n  {shlex.join(job.cancel_command())}" for job in left)
            warn(f"some jobs could not be cancelled. If they are still queued, run:{commands}")

    def _drop_ended(self, now: float, gone: set[BatchJob]) -> None:
        workers = self.client.cluster.scheduler.aliases
        working = {str(name).partition("-")[0] for name in list(workers)}
        for name, submitted in list(self._jobs.items()):
            if name in working:
                submitted.first_seen = submitted.first_seen or now
                submitted.last_seen, self._false_starts = now, 0
            elif submitted.first_seen is None:
                if submitted.job in gone:
                    self._false_starts += 1
                    self._cancel(name)
            elif submitted.job in gone or now > submitted.last_seen + _GRACE_SECONDS:
                self._cancel(name)
                self._stall.note_job(submitted.first_seen, submitted.last_seen)

    def _cancel(self, name: str) -> None:
        if not (job := self._jobs[name].job).cancel():
            self._uncancelled.append(job)
        del self._jobs[name]


@contextmanager
def batch_cluster(cluster: ClusterFile, dashboard: int | None) -> Iterator[DaskPool]:
    with ExitStack() as stack:
        keys = stack.enter_context(run_keys(cluster.key_directory)) if cluster.tls else None
        client = stack.enter_context(own_scheduler(dashboard, keys, **cluster.listening()))
        pool = JobPool(client, cluster, keys)
        stack.callback(pool.close)
        pool.fill()
        yield pool
