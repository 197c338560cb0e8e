"""The checks that simulate: what moves under refinement, and what would mend it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

import numpy as np

from snls.checks.blind_spots.examination import BlindSpot
from snls.checks.box_pilots import BoxCheck
from snls.checks.inspection import Inspection
from snls.checks.pilots.budget import Budget, NotMade, Pilot
from snls.checks.pilots.changes import Change, changes, steady_observables
from snls.checks.pilots.chaos import CHAOTIC, amplification
from snls.checks.pilots.remedies import Remedy, RemedySearch
from snls.checks.pilots.studies import Pilots, Points, doubled
from snls.checks.wording import percent
from snls.errors import InputError, RunError
from snls.model.high_modes import white_noise_advice, white_noises
from snls.store.findings import Finding
from snls.study.formula.parser import parse
from snls.study.sources import sources_of, varying_keys
from snls.study.step_sizes import label, written
from snls.study.study import Study
from snls.study.tables import AnyScheme, name_of
from snls.study.values import written_points

_PATHS_FOR_A_SPREAD = 24


class RefinementChecks:
    """The three checks of one case. Each starts from the step and grid that the last found."""

    def __init__(self, inspection: Inspection, budget: Budget) -> None:
        self._inspection, self._budget = inspection, budget
        self._pilots = pilots = inspection.pilots
        self._checks, self._remedies = pilots.study.checks, RemedySearch(pilots, budget)
        self._own_tau = pilots.taus[-1]
        # How far the paths move when each is refined: the study's own first, then those tried.
        self._steps: dict[Fraction, Change] = {}
        self._grids: dict[Points, Change] = {}

    def findings(self, spare_seconds: float) -> list[Finding]:
        """Run the pilots that the checks need, and only then those that look for remedies."""
        rows, first = dict(self._inspection.findings), {}
        for name, derive in self._inspection.needed_pilots().items():
            with self._noting_failure(name, rows):
                first[name] = [self._budget.run(study) for study in derive()]
        self._budget.grant(spare_seconds)
        for name, judge in ("step", self._step), ("grid", self._grid), ("box", self._box):
            with self._noting_failure(name, rows):
                if name in first:
                    rows[name] = judge(first[name])
        if self._inspection.zones and "box" not in self._inspection.needed_pilots():
            rows["box"] = [self._not_made("box", "the grid fails from the start")]
        return [row for name in ("grid", "step", "box") for row in rows.get(name, [])]

    @contextmanager
    def _noting_failure(self, name: str, rows: dict[str, list[Finding]]) -> Iterator[None]:
        """If a pilot can't run, record its check as not made, unless it has failed already."""
        try:
            yield
        except (NotMade, InputError, RunError) as error:
            reason = str(error) if isinstance(error, NotMade) else f"its pilot failed ({error})"
            failed = [row for row in rows.get(name, []) if not row.passed]
            rows[name] = failed or [self._not_made(name, reason)]

    def _not_made(self, name: str, reason: str) -> Finding:
        message = f"the check wasn't made, as {reason}."
        return Finding(name, math.nan, getattr(self._checks, name), message)

    def _step(self, first: list[Pilot]) -> list[Finding]:
        pilots, tolerance, rows = self._pilots, self._checks.step, []
        by_scheme = zip(*map(changes, first), strict=True)
        for scheme, found in zip(pilots.schemes, by_scheme, strict=True):
            by_step = dict(zip(pilots.taus, found, strict=True))
            blind = {tau: row for tau in pilots.taus if (row := self._blind_step(scheme, tau))}
            failed = [
                tau for tau in by_step if by_step[tau].largest > tolerance and tau not in blind
            ]
            if len(pilots.schemes) == 1 or scheme == pilots.steady_scheme:
                self._steps[self._own_tau] = by_step[self._own_tau]
            passing = [tau for tau in by_step if tau not in (*failed, *blind)]
            message = self._step_message(scheme, by_step, failed, passing) if failed else ""
            for tau, change in by_step.items():
                words = message if tau in failed else "", name_of(scheme), float(tau)
                rows.append(blind.get(tau, Finding("step", change.largest, tolerance, *words)))
        return rows

    def _blind_step(self, scheme: AnyScheme, tau: Fraction) -> Finding | None:
        """Report a blind spot in time, unless a pilot at a step that sees it finds it harmless."""
        if not (spot := self._inspection.step_spots.get((name_of(scheme), tau))):
            return None
        finer, measured = self._inspection.step_that_sees(scheme, tau), None
        pilot = finer and self._budget.attempt(self._pilots.finer_step, [scheme], tau, (), finer)
        if pilot:
            measured = changes(pilot)[0].largest
            if measured <= self._checks.step:
                return None
        return self._inspection.step_finding(spot, scheme, tau, measured)

    def _step_message(
        self,
        scheme: AnyScheme,
        by_step: dict[Fraction, Change],
        failed: list[Fraction],
        passing: list[Fraction],
    ) -> str:
        tolerance, tau = self._checks.step, failed[-1]
        if smaller := [each for each in passing if each < tau]:
            remedy = Remedy(f"It passes at tau = {written(smaller[0])}", passes=True)
        else:
            remedy, tried = self._remedies.enough_steps(scheme, tau, by_step[tau])
            if len(self._pilots.schemes) == 1 or scheme == self._pilots.steady_scheme:
                self._steps |= tried
        cause = f"when tau = {label(float(tau))} is halved"
        if larger := [label(float(each)) for each in failed[:-1]]:
            cause += f" (and fails at {', '.join(larger)} too)"
        subject = name_of(scheme)
        if self._pilots.study.ensemble.reference:
            subject = f"the reference, {subject},"
        pilot = self._pilots.finer_step([scheme], tau)
        return self._message(subject, cause, by_step[tau], tolerance, remedy, pilot)

    def _grid(self, first: list[Pilot]) -> list[Finding]:
        pilots, tolerance = self._pilots, self._checks.grid
        if (spot := self._inspection.grid_spot) and (row := self._blind_grid(spot)):
            return [row]
        finer_steps = sorted(set(self._steps) - {self._own_tau})
        attempts = (
            self._budget.attempt(pilots.finer_grid, pilots.points, tau) for tau in finer_steps
        )
        pilot = next(filter(None, attempts), first[0])
        change, tau = self._remedies.grid_change(pilot)
        self._grids[pilots.points] = change
        message = ""
        if change.largest > tolerance:
            remedy = self._grid_remedy(change, pilot.study.ensemble.taus[0])
            finer, own = map(written_points, (doubled(pilots.points), pilots.points))
            cause = f"on {finer} points in place of {own}"
            message = self._message("the solution", cause, change, tolerance, remedy, pilot.study)
        scheme = name_of(pilots.steady_scheme)
        return [Finding("grid", change.largest, tolerance, message, scheme, float(tau))]

    def _blind_grid(self, spot: BlindSpot) -> Finding | None:
        pilots, finer, measured = self._pilots, self._inspection.points_that_see, None
        if finer and (
            pilot := self._budget.attempt(pilots.finer_grid, pilots.points, self._own_tau, finer)
        ):
            measured = changes(pilot)[0].largest
            if measured <= self._checks.grid:
                return None
        return self._inspection.grid_finding(spot, measured)

    def _grid_remedy(self, change: Change, tau: Fraction) -> Remedy:
        pilots, tolerance, step = self._pilots, self._checks.grid, self._steps.get(tau)
        if self._inspection.has_failed("box"):
            return Remedy("Mend the box first")
        if white := self._white_noise(tau):
            return white
        if step and step.since(self._checks.step) <= change.since(tolerance):
            return Remedy("Mend the step first")
        sources = sources_of(dict(pilots.study)).items()
        projectors = [each for key, each in sources if "projector" in key and isinstance(each, str)]
        if any("kmax" in parse(each).names() for each in projectors):
            return Remedy(
                "The projector moves with kmax: if its cut-off is physical, give a number"
            )
        remedy, tried = self._remedies.enough_points(change, tau)
        self._grids |= tried
        return remedy

    def _white_noise(self, tau: Fraction) -> Remedy | None:
        """Blame a white noise for the grid's failure, unless the grid fails without it too."""
        pilots = self._pilots
        if not (white := white_noises(pilots.study, pilots.equation)):
            return None
        quiet = Pilots(pilots.study.replace({f"{noise.key}.alpha": 0 for noise in white}))
        pilot = self._budget.attempt(quiet.finer_grid, pilots.points, tau)
        if pilot and changes(pilot)[0].largest > self._checks.grid:
            self._remedies = RemedySearch(quiet, self._budget)  # on which some grid can pass
            return None
        if not any(noise.entry.multiplies_u for noise in white):  # which the box's pilot leaves out
            self._grids.clear()
        return Remedy(white_noise_advice([noise.key for noise in white]), is_whole=True)

    def _box(self, first: list[Pilot]) -> list[Finding]:
        watch = BoxCheck(self._pilots, self._budget, self._inspection.zones)
        return [watch.finding(first[0], self._steps, self._grids)]

    def _message(
        self,
        subject: str,
        cause: str,
        change: Change,
        tolerance: float,
        remedy: Remedy,
        pilot: Study,
    ) -> str:
        since = f"from t = {change.since(tolerance):.3g}"
        if change.undefined:
            keys = " or ".join(varying_keys(dict(self._pilots.study), {}))
            return f"{keys} leaves its domain in a pilot path, which can't be used {since}."
        if change.largest == math.inf:
            ends = f"blows up at t = {change.since(np.finfo(float).max):.3g}"
            return f"{subject} {ends} in a pilot path, as it is or {cause}. {remedy.advice}."
        moves = f"{subject} moves by {percent(change.largest)} {cause}"
        sentences = [f"{moves}, by over {percent(tolerance)} {since}"]
        if remedy.is_whole or self._amplification < CHAOTIC:
            sentences.append(remedy.advice)
        else:
            sentences.append(
                f"The dynamics is chaotic (a nudge grows {self._amplification:.0e}-fold), so "
                "single paths part, while means may still agree: compare those at two settings"
            )
            if remedy.passes:
                sentences.append(f"For single paths: {remedy.advice.lower()}")
        if steady := self._steady_observables(pilot, tolerance):
            sentences.append(f"Unlike the paths, what you observe barely moves: {steady}")
        return f"{'. '.join(sentences)}."

    def _steady_observables(self, study: Study, tolerance: float) -> str:
        for paths in _PATHS_FOR_A_SPREAD, self._pilots.paths:
            if pilot := self._budget.attempt(self._pilots.observing, study, paths):
                return ", ".join(steady_observables(pilot, tolerance))
        return ""

    @cached_property
    def _amplification(self) -> float:
        return amplification(self._pilots, self._budget, self._remedies.finest_tried)
