"""Workers in batch jobs, kept at the number that the cluster file asks for.

dask-jobqueue writes, submits and cancels the jobs. Its own clusters don't notice the loss of a job
with several processes, or of one that never connected, so the bookkeeping is here.
"""

import getpass
import itertools
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from snls.errors import InputError, RunError, warn
from snls.launch.cluster_file import ClusterFile
from snls.launch.pool import Pool, own_scheduler

_TEND_SECONDS = 2
_ASK_QUEUE_SECONDS = 10
# Long enough for a job to restart its own worker.
_GRACE_SECONDS = 10


@dataclass
class _Submitted:
    job: Any
    last_seen: float | None = None  # with a worker


class JobPool(Pool):
    def __init__(self, client: Any, cluster: ClusterFile) -> None:
        super().__init__(client)
        self._cluster = cluster
        self._jobs: dict[str, _Submitted] = {}
        self._numbers = itertools.count()
        self._tended = self._asked = time.monotonic()
        self._false_starts = 0

    def threads(self) -> int:
        return self._cluster.threads

    def is_ready(self) -> bool:
        return bool(self.client.nthreads())

    def fill(self) -> None:
        while len(self._jobs) < self._cluster.jobs:
            name = f"snls{next(self._numbers)}"
            job = self._cluster.job(self.client.scheduler.address, name)
            self._jobs[name] = _Submitted(job)
            try:
                self.client.sync(job.start)
            except (RuntimeError, ValueError, OSError) as error:
                del self._jobs[name]
                reason = " ".join(str(error).rpartition("stderr:")[2].split())
                raise InputError(f"can't submit a job: {reason}", "cluster") from None

    def tend(self) -> None:
        if (now := time.monotonic()) < self._tended + _TEND_SECONDS:
            return
        self._tended, queued = now, None
        if asking := now > self._asked + _ASK_QUEUE_SECONDS:
            self._asked, queued = now, self._queued()
        workers = self.client.cluster.scheduler.aliases
        working = {str(name).partition("-")[0] for name in list(workers)}
        for name, submitted in list(self._jobs.items()):
            if name in working:
                submitted.last_seen, self._false_starts = now, 0
            elif submitted.last_seen is not None and now > submitted.last_seen + _GRACE_SECONDS:
                self._cancel(name)
            elif queued is not None and submitted.job.job_id not in queued:
                self._false_starts += submitted.last_seen is None
                self._cancel(name)
        if self._false_starts >= 3 * self._cluster.jobs:
            raise RunError(
                f"{self._false_starts} jobs in a row ended before their workers reached "
                f"{self.client.scheduler.address}; see their logs in {self._cluster.log_directory}"
            )
        if asking:
            try:
                self.fill()
            except InputError as error:  # the queue may be down for a while
                warn(f"{error.reason}; trying again")

    def close(self) -> None:
        for name in list(self._jobs):
            self._cancel(name)

    def _cancel(self, name: str) -> None:
        with suppress(OSError):
            self.client.sync(self._jobs[name].job.close)
        del self._jobs[name]

    def _queued(self) -> set[str] | None:
        """The ids of the user's jobs, where the queue can be asked."""
        if self._cluster.kind != "slurm":
            return None
        command = ["squeue", "--all", "--noheader", "--format=%i", f"--user={getpass.getuser()}"]
        try:
            answer = subprocess.run(command, capture_output=True, text=True, timeout=20, check=True)
        except (OSError, subprocess.SubprocessError):
            return None
        return set(answer.stdout.split())


@contextmanager
def batch_cluster(cluster: ClusterFile, dashboard: int | None) -> Iterator[Pool]:
    with own_scheduler(dashboard, **cluster.listening()) as client:
        pool = JobPool(client, cluster)
        try:
            pool.fill()
            yield pool
        finally:
            pool.close()
