"""Submitting, finding and cancelling jobs, with the queue's own commands.

Sites wrap these commands in scripts that print banners. So a number counts as a job's id only in
the queue's own sentence, or beside the job's name in the queue's list.
"""

import getpass
import os
import re
import secrets
import shlex
import string
import subprocess
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from snls.errors import InputError, RunError

_SUBMIT_SECONDS = 300
_ASK_SECONDS = 20
# A user's defaults for these commands are filters, which would hide our jobs from them.
_FILTERS = ("SQUEUE_", "SCANCEL_")
_COLOURS = r"\x1b\[[0-9;]*m"
_QUOTED_CHARACTERS = 300


class _Queue(NamedTuple):
    sentence: str  # how it announces a new job
    terse: str  # the same with an option such as --parsable, which a banner's line may resemble
    listing: str  # the command that lists the user's jobs, with their names
    row: str = r"^\s*(?P<id>\d+)\b(?P<names>.*)"


_QUEUES = {
    "slurm": _Queue(
        r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?",
        r"(?P<id>\d+)(?:;(?P<cluster>\S+))?",
        "squeue --all --noheader --user={user} '--format=listed-job %i %j %o'",
        r"listed-job (?P<id>\d+)(?P<names>.*)",
    ),
    "pbs": _Queue(
        r"^\s*(?P<id>\d+(?:\[\])?\.[A-Za-z][\w.-]*)\s*$",  # with its server, which qdel needs
        r"(?P<id>\d+(?:\[\])?(?:\.[\w.-]+)?)",
        "qstat -u {user}",
    ),
    "sge": _Queue(
        r"Your job(?:-array)? (?P<id>\d+)\S* \(.*\) has been submitted",
        r"(?P<id>\d+)(?:\.\S+)?",
        "qstat -u {user}",
    ),
    "lsf": _Queue(r"Job <(?P<id>\d+)> is submitted", r"(?P<id>\d+)", "bjobs -w"),
    "htcondor": _Queue(
        r"submitted to cluster (?P<id>\d+)",
        r"(?P<id>\d+)\.0 - \d+\.\d+",
        "condor_q -af ClusterId JobBatchName",
    ),
}


class JobId(NamedTuple):
    id: str
    cluster: str | None = None  # Slurm's, if the job went to one by name


def new_job_name() -> str:
    """Make a name that no other job has, within the ten characters that qstat shows."""
    alphabet = string.ascii_lowercase + string.digits
    return "snls" + "".join(secrets.choice(alphabet) for _ in range(6))


class BatchJob:
    """One job in a queue. `script` is dask-jobqueue's job, with a name from `new_job_name`."""

    def __init__(self, script: Any) -> None:
        self._script, self._queue = script, _QUEUES[script.config_name]
        # Words to find it by in the queue's list: its name, and later the path of its script.
        self._marks = [script.name]
        self.id: str | None = None
        self.cluster: str | None = None

    def submit(self) -> None:
        """Raises InputError if the queue refuses the job, and RunError if its id is unknown."""
        # In a thread, so that an interrupt waits for the id, without which it can't cancel the job.
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(self._submit).result()
            except OSError as error:
                raise _refusal(str(error)) from None

    def cancel(self) -> bool:
        """Cancel the job, and return whether the queue agreed. Some refuse if it has ended."""
        if self.id is None:
            return True
        with suppress(OSError, subprocess.TimeoutExpired):
            return _run(self.cancel_command(), _ASK_SECONDS).returncode == 0
        return False

    def cancel_command(self) -> list[str]:
        return [*shlex.split(self._script.cancel_command), *_on(self.cluster), str(self.id)]

    def is_listed(self) -> bool:
        """Whether the queue holds the job. One that doesn't answer is taken to hold it."""
        rows = _listing(self._queue, self.cluster)
        return rows is None or re.split(r"\D", str(self.id))[0] in rows

    def _submit(self) -> None:
        program = shlex.split(self._script.submit_command)[0]
        try:
            answer = self._run_submit_command()
        except subprocess.TimeoutExpired:
            answer = subprocess.CompletedProcess(program, 1, "", f"{program} did not answer")
        said = f"{answer.stderr}\n{answer.stdout}"
        announced = set(map(_job_id, re.finditer(self._queue.sentence, said, re.MULTILINE)))
        if alone := re.fullmatch(self._queue.terse, answer.stdout.strip()):
            announced = {_job_id(alone)}
        # A command can fail after the queue has taken the job, so the list is asked then too.
        found = announced if len(announced) == 1 and not answer.returncode else self._look_up(said)
        if len(found) == 1:
            self.id, self.cluster = found.pop()
        elif answer.returncode and not announced:
            raise _refusal(said.strip() or f"{program} exited with {answer.returncode}")
        else:
            raise RunError(
                f"can't tell which job {program} made, as it answered "
                f"{' '.join(said.split())[-_QUOTED_CHARACTERS:]!r}. If the queue holds a new job "
                f"named {self._name()}, cancel it yourself"
            )

    def _run_submit_command(self) -> subprocess.CompletedProcess[str]:
        command = shlex.split(self._script.submit_command)
        if getattr(self._script, "use_stdin", False):
            return _run(command, _SUBMIT_SECONDS, self._script.job_script())
        with self._script.job_file() as path:
            self._marks.append(path)
            return _run([*command, path], _SUBMIT_SECONDS)

    def _look_up(self, answer: str) -> set[JobId]:
        """Find the job in the queue's list, on each cluster that the answer may name."""
        hints = [re.fullmatch(self._queue.terse, line.strip()) for line in answer.splitlines()]
        hints += re.finditer(self._queue.sentence, answer)
        named = {_job_id(hint).cluster for hint in hints if hint} - {None}
        for cluster in *named, None:
            rows = _listing(self._queue, cluster) or {}
            ours = [number for number, names in rows.items() if names.intersection(self._marks)]
            if ours:
                return {JobId(number, cluster) for number in ours}
        return set()

    def _name(self) -> str:
        is_condor = self._script.config_name == "htcondor"  # which ignores job_name
        return str(self._script.name if is_condor else self._script.job_name)


def gone_from_slurm(jobs: Iterable[BatchJob]) -> set[BatchJob]:
    """The jobs that Slurm no longer lists. A cluster that doesn't answer has lost none."""
    jobs, gone = list(jobs), set()
    for cluster in {job.cluster for job in jobs}:
        if (rows := _listing(_QUEUES["slurm"], cluster)) is not None:
            gone |= {job for job in jobs if job.cluster == cluster and job.id not in rows}
    return gone


def _listing(queue: _Queue, cluster: str | None) -> dict[str, set[str]] | None:
    """The words that follow the number of each of the user's jobs. None without an answer."""
    command = shlex.split(queue.listing.format(user=shlex.quote(getpass.getuser())))
    try:
        answer = _run([*command, *_on(cluster)], _ASK_SECONDS)
        answer.check_returncode()
    except (OSError, subprocess.SubprocessError):
        return None
    rows: dict[str, set[str]] = {}
    for row in re.finditer(queue.row, answer.stdout, re.MULTILINE):
        rows.setdefault(row["id"], set()).update(row["names"].split())
    return rows


def _job_id(found: re.Match[str]) -> JobId:
    return JobId(**found.groupdict())


def _refusal(reason: str) -> InputError:
    return InputError(f"can't submit a job: {' '.join(reason.split())}", "cluster")


def _on(cluster: str | None) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _run(command: list[str], seconds: float, text: str = "") -> subprocess.CompletedProcess[str]:
    answer = subprocess.run(
        command,
        input=text,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=seconds,
        env={name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)},
        start_new_session=True,  # out of Ctrl-C's reach
    )
    answer.stdout, answer.stderr = (
        re.sub(_COLOURS, "", said) for said in (answer.stdout, answer.stderr)
    )
    return answer
