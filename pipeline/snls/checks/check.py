"""Whether a study's grid, step and box are good enough for its numbers to be believed."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from snls.checks.blind_spots.examination import SpotCache
from snls.checks.inspection import Inspection
from snls.checks.pilots.budget import Budget, pilot_seconds
from snls.checks.refinement import RefinementChecks
from snls.errors import InputError, warn
from snls.launch.compile_notices import announced
from snls.launch.compute import Computer
from snls.launch.plan import RunPlan, check_study
from snls.launch.progress import reassuring
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.worker_choice import Where
from snls.model.advice.advise import advise
from snls.store.findings import Finding, Findings
from snls.study import sweeps
from snls.study.derived_studies import every_stage, stage_identity
from snls.study.study import Study, cases

if TYPE_CHECKING:
    import xarray as xr

# What a check may always take, and what it may spend on finding a remedy.
QUICK_SECONDS = 10.0
_CASES_TIMED = 16


def check(
    study: Study | str | os.PathLike[str],
    client: Any = None,
    *,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
) -> "xr.Dataset":
    """Test whether a study's grid, step and box are good enough, without running all of it.

    A few pilot paths run again with twice the points, and at half the step. The `value` of those
    checks is how far the paths move, √(Σ‖u − u_finer‖² / Σ‖u_finer‖²) with sums over the paths, at
    the worst saved time. That of the box is the share of the norm that reaches an edge. The
    formulas are examined between the points and the steps too. Each failure is a `SnlsWarning`.

    Args:
        study: A `Study`, the path of a study file, or the name of a built-in workflow. Its `checks`
            table sets the tolerances.
        client: A `distributed.Client`, or a scheduler's address or file, as in `run`.
        workers: How many processes to start on this machine, as in `run`.
        cluster: The path of a cluster file, as in `run`.

    Returns:
        A Dataset by `row`, with `check` ("grid", "step" or "box"), `scheme`, `tau`, `value`,
        `tolerance`, `passed` and `message`, which gives the remedy for a failure. A sweep adds
        `case`. A check that couldn't be made has the value NaN, and has not passed.

    Raises:
        InputError: The study is invalid or too large.

    Example:
        >>> rows = snls.check(study)
        >>> rows["check"].values.tolist(), rows["passed"].values.tolist()
        (['grid', 'step', 'box'], [True, True, True])
    """
    study = study if isinstance(study, Study) else Study.load(study)
    where = Where(client, workers, None if cluster is None else ClusterFile.load(cluster))
    return as_dataset(check_in_full(study, where))


def check_in_full(study: Study, where: Where) -> Findings:
    check_study(study)
    with reassuring("Examining the formulas"):
        for advice in advise(study):
            warn(advice)
        checks = StudyChecks(study)
    seconds = checks.seconds(threads=1)
    with announced():
        if where == Where() and seconds < QUICK_SECONDS / 4:  # sooner done than workers are started
            findings = checks.simulated(Computer(), QUICK_SECONDS, visible=True)
        else:
            pilots = study.replace({"ensemble.samples": checks.paths})
            with where.start([RunPlan(pilots, "", None, 1)]) as pool:
                spare = max(QUICK_SECONDS, 3 * seconds)
                findings = checks.simulated(Computer(pool), spare, visible=True)
    for message in findings.warnings():
        warn(message)
    return findings


def as_dataset(findings: Findings) -> "xr.Dataset":
    import xarray as xr

    kinds = {"check": str, "case": str, "scheme": str, "tau": float, "value": float}
    kinds |= {"tolerance": float, "passed": bool, "message": str}
    if not any(row.case for row in findings.rows):
        del kinds["case"]
    return xr.Dataset(
        {
            name: ("row", np.array([getattr(row, name) for row in findings.rows], kind))
            for name, kind in kinds.items()
        }
    )


class StudyChecks:
    """The checks of every case of a sweep. The constructor does all that needs no simulation."""

    def __init__(self, study: Study) -> None:
        self._tolerances = dict(study.checks)
        found: SpotCache = {}
        self._cases = {name: Inspection(case, found) for name, case in _to_check(study).items()}
        self.paths = max(case.pilots.paths for case in self._cases.values())

    def without_simulating(self) -> Findings:
        return self._findings(lambda case: [*chain(*case.findings.values())], simulated=False)

    def settled(self) -> Findings:
        """The findings that no pilot will change."""
        return self._findings(Inspection.settled, simulated=False)

    def seconds(self, threads: int) -> float:
        """Estimate the time of `simulated` if all passes. Of a long sweep, some cases are timed."""
        every_case, total = list(self._cases.values()), 0.0
        chosen = every_case[:: math.ceil(len(every_case) / _CASES_TIMED)]
        for case in chosen:
            for derive in case.needed_pilots().values():
                with suppress(InputError):  # `simulated` says why a pilot can't be made
                    total += sum(pilot_seconds(study, threads) for study in derive())
        return total * len(every_case) / len(chosen)

    def simulated(
        self,
        computer: Computer,
        spare_seconds: float,
        limit: float = math.inf,
        visible: bool = False,
    ) -> Findings:
        """Run the pilots, within `limit` seconds. Up to `spare_seconds` go on finding remedies."""
        budget, share = Budget(computer, limit, visible), spare_seconds / len(self._cases)
        return self._findings(
            lambda case: RefinementChecks(case, budget).findings(share), simulated=True
        )

    def _findings(
        self, rows_of: Callable[[Inspection], list[Finding]], simulated: bool
    ) -> Findings:
        rows = [
            row._replace(case=name) for name, case in self._cases.items() for row in rows_of(case)
        ]
        return Findings(rows, self._tolerances, simulated)


def _to_check(study: Study) -> dict[str, Study]:
    """Name each case, and each stage. One that several cases share counts once."""
    named, seen = {}, set()
    own = {name: getattr(study.checks, name) for name in study.checks.model_fields_set}
    for index, case in enumerate(cases(study)):
        named[case_name := sweeps.case_name(study.sweep, index)] = case
        for key, stage in every_stage(case):
            if (identity := stage_identity(stage)) not in seen:
                seen.add(identity)
                # The study's tolerances hold where the stage has none of its own.
                tolerances = {f"checks.{name}": value for name, value in own.items()}
                for name in stage.checks.model_fields_set:
                    if own.get(name) is not False:
                        tolerances.pop(f"checks.{name}", None)
                named[", ".join(filter(None, [key, case_name]))] = stage.replace(tolerances)
    return named
