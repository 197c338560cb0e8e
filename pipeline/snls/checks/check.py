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
    """By `row`: `check`, `scheme`, `tau`, `value`, `tolerance`, `passed` and `message`.

    Each failure is a warning too. Pilot paths run where `snls.run` would run them.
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
    """Of every case of a sweep. Making this does all that needs no simulation."""

    def __init__(self, study: Study) -> None:
        self._tolerances = dict(study.checks)
        found: SpotCache = {}
        self._cases = {
            _case_name(study, index): Inspection(case, found)
            for index, case in enumerate(cases(study))
        }
        self.paths = max(case.pilots.paths for case in self._cases.values())

    def without_simulating(self) -> Findings:
        return self._findings(lambda case: [*chain(*case.findings.values())], simulated=False)

    def settled(self) -> Findings:
        """Those of them that no pilot will change."""
        return self._findings(Inspection.settled, simulated=False)

    def seconds(self, threads: int) -> float:
        """What `simulated` takes if all is well. Of a long sweep, some cases stand for all."""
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
        """`spare_seconds` are for advice, and `limit` is for everything."""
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


def _case_name(study: Study, index: int) -> str:
    places = np.unravel_index(index, [len(values) for values in study.sweep.values()])
    return ", ".join(
        f"{name} = {_shown(sweeps.coordinate(values)[place])}"
        for name, values, place in zip(
            sweeps.dimensions(study.sweep), study.sweep.values(), places, strict=True
        )
    )


def _shown(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
