"""Submitting, finding and cancelling jobs, with the queue's own commands."""

import getpass
import os
import re
import shlex
import subprocess
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from snls.errors import InputError

_SUBMIT_SECONDS = 300
_ASK_SECONDS = 20
# A user's defaults for these commands are filters, which would hide our jobs from them.
_FILTERS = ("SQUEUE_", "SCANCEL_")
_ON_A_CLUSTER = r"(?m)^(?:Submitted batch job )?(\d+)(?: on cluster |;)(\S+)$"  # ; if --parsable


class BatchJob:
    """`script` is a job of dask-jobqueue's."""

    def __init__(self, script: Any) -> None:
        self._script = script
        self.id: str | None = None
        self.cluster: str | None = None  # Slurm's, if the job went to one by name

    def submit(self) -> None:
        # In a thread, so that an interrupt waits for the id, without which it can't cancel the job.
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(self._submit).result()
            except (ValueError, OSError, subprocess.TimeoutExpired) as error:
                reason = " ".join(str(error).split())
                raise InputError(f"can't submit a job: {reason}", "cluster") from None

    def cancel(self) -> None:
        if self.id is None:
            return
        command = [*shlex.split(self._script.cancel_command), *_on(self.cluster), self.id]
        with suppress(OSError, subprocess.TimeoutExpired):
            _run(command, _ASK_SECONDS)

    def _submit(self) -> None:
        command = shlex.split(self._script.submit_command)
        if getattr(self._script, "use_stdin", False):
            answer = _run(command, _SUBMIT_SECONDS, self._script.job_script())
        else:
            with self._script.job_file() as path:
                answer = _run([*command, path], _SUBMIT_SECONDS)
        if answer.returncode:
            said = f"{answer.stderr} {answer.stdout}".strip()
            raise ValueError(said or f"{command[0]} exited with {answer.returncode}")
        if found := re.search(_ON_A_CLUSTER, answer.stdout):
            self.id, self.cluster = found.groups()
        else:
            self.id = self._script._job_id_from_submit_output(answer.stdout)


def gone_from_slurm(jobs: Iterable[BatchJob]) -> set[BatchJob]:
    """A cluster that doesn't answer is taken to have all its jobs."""
    jobs, gone = list(jobs), set()
    listing = ["squeue", "--all", "--noheader", "--format=%i", f"--user={getpass.getuser()}"]
    for cluster in {job.cluster for job in jobs}:
        with suppress(OSError, subprocess.SubprocessError):
            answer = _run([*listing, *_on(cluster)], _ASK_SECONDS)
            answer.check_returncode()
            queued = answer.stdout.split()
            gone |= {job for job in jobs if job.cluster == cluster and job.id not in queued}
    return gone


def _on(cluster: str | None) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _run(command: list[str], seconds: float, text: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        input=text,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=seconds,
        env={name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)},
        start_new_session=True,  # out of Ctrl-C's reach
    )
