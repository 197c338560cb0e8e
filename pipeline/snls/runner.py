"""Running a study, with its checks."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from snls.checks.check import QUICK_SECONDS, StudyChecks
from snls.errors import warn
from snls.launch.compute import Computer
from snls.launch.execute import execute, plan_runs
from snls.launch.progress import readable_time, reassuring, say
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.worker_choice import Where
from snls.launch.workers.pool import Pool
from snls.model.advice.advise import advise
from snls.solver.tracks import sample_seconds
from snls.store.backends.files import Location
from snls.store.findings import Findings, keep_findings, read_findings
from snls.store.store import Store
from snls.store.stored_study import load_for_store
from snls.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_SHARE_OF_THE_RUN = 0.1


def run(
    study: Study | str | os.PathLike[str],
    store: Location,
    client: Any = None,
    *,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
    paths_per_task: int | None = None,
    progress: bool = True,
    check: bool = True,
) -> "xr.Dataset":
    """Compute the samples of a study that its store lacks, and return the results.

    A run may be stopped at any time, and the same call resumes it. With more `samples` it extends
    the store. The numbers don't depend on the workers. Give at most one of `client`, `workers`
    and `cluster`.

    Args:
        study: A `Study`, the path of a study file, or the name of a built-in workflow.
        store: A folder or an `s3://` URL. It is created if need be.
        client: A `distributed.Client`, or a scheduler's address or file, whose workers to use.
        workers: How many processes to start on this machine. By default one for each core, or
            none if threads of this process would be done sooner.
        cluster: The path of a cluster file, whose batch jobs to submit.
        paths_per_task: The samples in each block of a new store; by default two seconds' work.
        progress: Whether to show progress on standard error.
        check: Whether pilot paths first test the grid, the step and the box, where that is cheap.
            Each failure is a `SnlsWarning`, and the run goes on.

    Returns:
        The store as `snls.open` gives it: a lazy Dataset by (scheme, tau, sample, time), with the
        dimensions of a sweep in front.

    Raises:
        InputError: The study is invalid or too large, or the store holds another study.
        RunError: The workers or the disk failed. The finished samples are kept.

    Example:
        >>> fewer = study.replace({"ensemble.samples": 8})
        >>> found = snls.run(fewer, "few.zarr", workers=1, progress=False, check=False)
        >>> found["mass"].dims
        ('scheme', 'tau', 'sample', 'time')
        >>> found["mass"].isel(scheme=0, tau=0, sample=0, time=[0, -1]).values.round(3)
        array([2.418, 2.501])
    """
    study = study if isinstance(study, Study) else load_for_store(study, {}, store)
    where = Where(client, workers, None if cluster is None else ClusterFile.load(cluster))
    run_studies({os.fspath(store): study}, where, paths_per_task, progress, check)
    from snls.reductions.resolution import resolution_warnings  # slow to import, so workers first
    from snls.store.dataset import open, snapshot

    for message in resolution_warnings(snapshot(store)):
        warn(message)
    return open(store)


def run_studies(
    studies: Mapping[str, Study],
    where: Where,
    paths_per_task: int | None = None,
    progress: bool = True,
    check: bool = True,
    command: str = "snls.check(study)",
) -> None:
    """Run each study into its store. `command` is suggested if the checks cost too much."""
    plans = plan_runs(studies, where, paths_per_task)
    reviews = {plan.location: Review(plan.study, check, command, progress) for plan in plans}
    execute(plans, where, progress, lambda place, *rest: reviews[place].finish(*rest))


class Review:
    """Gives a run's warnings, each once. Those that need no simulation come at once."""

    def __init__(
        self, study: Study, simulate: bool = False, command: str = "", visible: bool = True
    ) -> None:
        self._study, self._simulate, self._command = study, simulate, command
        self._visible = visible
        self._said: set[str] = set()
        with reassuring("Examining the formulas", visible):
            advice, self._checks = advise(study), StudyChecks(study)
        known = self._checks.settled() if simulate else self._checks.without_simulating()
        self._warn([*advice, *known.warnings()])

    def finish(self, store: Store, pool: Pool | None) -> None:
        """Run the checks, unless the store has their findings already; keep those, and warn."""
        findings = kept = read_findings(store)
        is_current = kept.tolerances == dict(self._study.checks)
        if not (kept.simulated and is_current):
            findings = self._find(Computer(pool))
            if is_current and not findings.simulated:  # a failure stands until pilots say otherwise
                failed = {(row.check, row.case) for row in findings.rows if not row.passed}
                earlier = [row for row in kept.rows if (row.check, row.case) not in failed]
                findings.rows.extend(row for row in earlier if not row.passed)
            with suppress(OSError):  # a finished store may be someone else's
                keep_findings(store, findings)
        self._warn(findings.warnings())

    def _find(self, computer: Computer) -> Findings:
        if not self._simulate:
            return self._checks.without_simulating()
        run_seconds = self._study.ensemble.samples * sample_seconds(self._study)
        allowed = max(QUICK_SECONDS, _SHARE_OF_THE_RUN * run_seconds / computer.threads)
        if (seconds := self._checks.seconds(computer.threads)) < allowed:
            limit = max(allowed, 2 * seconds)  # a forecast that is a little short wastes no pilots
            return self._checks.simulated(computer, allowed - seconds, limit, self._visible)
        say(
            f"The grid and the step are not checked, as that takes about {readable_time(seconds)}. "
            f"To check them:\n  {self._command}"
        )
        return self._checks.without_simulating()

    def _warn(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._said:
                self._said.add(message)
                warn(message)
