"""Whether a study's grid, step and box are good enough for its numbers to be believed."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from snls.derived.edges import Side, box_finding, quiet_zones
from snls.derived.fields import initial_resolution
from snls.derived.pilots import Budget, Pilots, TooLargeError
from snls.derived.refining import Refining
from snls.errors import InputError, RunError, warn
from snls.launch.cluster_file import ClusterFile
from snls.launch.compute import Computer
from snls.launch.plan import Plan, check_study
from snls.launch.where import Where
from snls.model.advice import advise
from snls.model.building import equation_of
from snls.model.refinement import on_grid
from snls.store.findings import Finding, Findings
from snls.study import sweeps
from snls.study.study import Study, cases

if TYPE_CHECKING:
    import xarray as xr

# What a check may always take, and what it may spend on finding a remedy.
QUICK_SECONDS = 10.0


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
    for advice in advise(study):
        warn(advice)
    checks = StudyChecks(study)
    seconds = checks.seconds(Computer())
    if where == Where() and seconds < QUICK_SECONDS / 4:  # sooner done than workers are started
        findings = checks.simulated(Computer(), QUICK_SECONDS)
    else:
        pilots = study.replace({"ensemble.samples": checks.paths})
        with where.start([Plan(pilots, "", None, 1)]) as pool:
            findings = checks.simulated(Computer(pool), max(QUICK_SECONDS, 3 * seconds))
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
        self._cases = {
            _case_name(study, index): _CaseChecks(case) for index, case in enumerate(cases(study))
        }
        self.paths = max(case.paths for case in self._cases.values())

    def without_simulating(self) -> Findings:
        return self._findings(lambda case: list(case.known.values()), simulated=False)

    def seconds(self, computer: Computer) -> float:
        """What `simulated` takes if all is well."""
        budget = Budget(computer, 0)
        return sum(budget.cost(study) for case in self._cases.values() for study in case.studies())

    def simulated(self, computer: Computer, spare_seconds: float) -> Findings:
        share = spare_seconds / len(self._cases)
        return self._findings(lambda case: case.simulated(Budget(computer, share)), simulated=True)

    def _findings(
        self, rows_of: "Callable[[_CaseChecks], list[Finding]]", simulated: bool
    ) -> Findings:
        rows = [
            row._replace(case=name) for name, case in self._cases.items() for row in rows_of(case)
        ]
        return Findings(rows, self._tolerances, simulated)


class _CaseChecks:
    def __init__(self, study: Study) -> None:
        self._study, self._checks = study, study.checks
        self._zones: dict[Side, np.ndarray] = {}
        self.known: dict[str, Finding] = {}
        pilots = Pilots(study)
        self.paths = pilots.paths
        if self._checks.box:
            self.known["box"] = box_finding(study, pilots.equation)
            self._zones = quiet_zones(study, pilots.equation) if self.known["box"].passed else {}
        # A jump is resolved by no grid, and needs no second message.
        if self._checks.grid and not self._has_failed("box"):
            is_own_grid = pilots.points == study.problem.points
            finest = study if is_own_grid else on_grid(study, pilots.points)
            self.known["grid"] = initial_resolution(
                finest, pilots.equation if is_own_grid else equation_of(finest)
            )

    def studies(self) -> list[Study]:
        pilots, found = Pilots(self._study), []
        tau = pilots.taus[-1]
        with suppress(InputError):  # `simulated` says why a pilot can't be made
            if self._checks.step:
                found += [pilots.half_step(list(pilots.schemes), each) for each in pilots.taus]
            if self._zones:
                found.append(pilots.at_the_edges(self._zones, tau))
            if self._checks.grid and not self._has_failed("grid"):
                found.append(pilots.finer_grid(pilots.points, tau))
        return found

    def simulated(self, budget: Budget) -> list[Finding]:
        refining = Refining(Pilots(self._study), budget)
        rows = {name: [finding] for name, finding in self.known.items()}
        if self._checks.step:
            rows["step"] = self._attempt("step", refining.step)
        if self._checks.grid and not self._has_failed("grid"):
            rows["grid"] = self._attempt("grid", lambda: [refining.grid(self._has_failed("box"))])
        if self._zones and not self._has_failed("grid"):
            rows["box"] = self._attempt("box", lambda: [refining.box(self._zones)])
        return [row for name in ("grid", "step", "box") for row in rows.get(name, [])]

    def _has_failed(self, name: str) -> bool:
        return name in self.known and not self.known[name].passed

    def _attempt(self, name: str, measure: Callable[[], list[Finding]]) -> list[Finding]:
        try:
            return measure()
        except TooLargeError as error:
            reason = f"its pilot doesn't fit in memory ({error})"
        except (InputError, RunError) as error:
            reason = f"its pilot failed ({error})"
        tolerance = getattr(self._checks, name)
        return [Finding(name, math.nan, tolerance, f"the check wasn't made, as {reason}.")]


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
