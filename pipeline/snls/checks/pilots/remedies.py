"""How much refinement is enough: tried on further pilots while time allows, then extrapolated."""

import math
from fractions import Fraction
from typing import NamedTuple

from snls.checks.pilots.budget import Budget, Pilot
from snls.checks.pilots.changes import Change, changes
from snls.checks.pilots.studies import Pilots, Points, doubled
from snls.model.high_modes import step_without_resonance
from snls.study.suggested_lines import points_setting, step_setting
from snls.study.tables import AnyScheme
from snls.study.values import written_points

MOST_REFINEMENTS = 4
# A change this large says nothing of how fast the next will fall.
FAR_OFF = 0.3


class Remedy(NamedTuple):
    advice: str
    passes: bool = False  # whether pilots have shown that it is enough
    is_whole: bool = False  # whether it names the cause, so that no other is looked for


class RemedySearch:
    def __init__(self, pilots: Pilots, budget: Budget) -> None:
        self._pilots, self._budget, self._checks = pilots, budget, pilots.study.checks
        self.finest_tried = pilots.taus[-1]

    def enough_steps(
        self, scheme: AnyScheme, tau: Fraction, change: Change
    ) -> tuple[Remedy, dict[Fraction, Change]]:
        """Find a step that passes. Also returns the change at each step that was tried."""
        tolerance, order = self._checks.step, 2.0
        tried: dict[Fraction, Change] = {}
        while len(tried) < MOST_REFINEMENTS and not change.undefined:
            halvings = _doublings(change.largest / tolerance, order)
            finer = tau / 2**halvings
            if not (pilot := self._budget.attempt(self._pilots.finer_step, [scheme], finer)):
                break
            before, (change,), tau = change, changes(pilot), finer
            tried[tau], self.finest_tried = change, min(self.finest_tried, tau)
            if change.largest <= tolerance:
                return Remedy(f"Try {step_setting(self._pilots.study, tau)}", True), tried
            order = _order(before, change, halvings, least=0.5, most=2)
        advised = tau / 2 ** _doublings(change.largest / tolerance, order)
        return Remedy(f"Try {step_setting(self._pilots.study, advised)}"), tried

    def grid_change(self, pilot: Pilot) -> tuple[Change, Fraction]:
        """The change on a finer grid, and the step that it was measured at.

        A step that suits one grid may resonate with the finer one, and then a shorter is tried.
        """
        (change,), points = changes(pilot), pilot.study.problem.points
        tau = pilot.study.ensemble.taus[0]
        if change.largest <= self._checks.grid or self._safe_step(doubled(points), tau) == tau:
            return change, tau
        if shorter := self._budget.attempt(self._pilots.finer_grid, points, tau / 4):
            (again,) = changes(shorter)
            if again.largest < change.largest / 2:
                return again, tau / 4
        return change, tau

    def enough_points(self, change: Change, tau: Fraction) -> tuple[Remedy, dict[Points, Change]]:
        """Find a grid that passes. Also returns the change on each grid that was tried."""
        tolerance, points, order = self._checks.grid, self._pilots.points, 0.0
        tried: dict[Points, Change] = {}
        while len(tried) < MOST_REFINEMENTS and not change.undefined:
            if not (pilot := self._budget.attempt(self._pilots.finer_grid, doubled(points), tau)):
                break
            before, (change, passed_at) = change, self.grid_change(pilot)
            points, order = doubled(points), _order(before, change, 1, least=0, most=8)
            tried[points] = change
            if change.largest <= tolerance:
                return Remedy(self._advice_tried(points, tau, passed_at), True), tried
        if tried and (order < 0.25 or change.largest > FAR_OFF):
            since = change.since(tolerance)
            fails = f"{written_points(points)} points fail too, from t = {since:.3g}"
            causes = "may collapse then, or be too rough for any grid; else try more points"
            return Remedy(f"{fails}: the solution {causes}"), tried
        factor = 2 ** _doublings(change.largest / tolerance, order if order >= 0.25 else math.inf)
        advised = tuple(factor * size for size in points)
        return Remedy(f"Try {self._with_step(advised, self._safe_step(advised, tau))}"), tried

    def _advice_tried(self, points: Points, tau: Fraction, shorter: Fraction) -> str:
        """Advise a grid that passed at the step `shorter`, with a step that doesn't resonate."""
        safe, has_failed = self._safe_step(points, tau), False
        for step in dict.fromkeys((tau, shorter, safe)):
            arguments = [self._pilots.steady_scheme], step, points
            if not (pilot := self._budget.attempt(self._pilots.finer_step, *arguments)):
                break
            if changes(pilot)[0].largest < FAR_OFF:
                return f"Try {self._with_step(points, step)}"
            has_failed = True
        advice = f"Try {self._with_step(points, safe)}"
        if has_failed:  # a step can arrest a collapse, and then a grid seems to be enough
            advice += "; but there the step fails instead, so the solution may collapse"
        return advice

    def _with_step(self, points: Points, tau: Fraction) -> str:
        study = self._pilots.study
        if tau == self._pilots.taus[-1]:
            return points_setting(study, points)
        return f"{points_setting(study, points)} with {step_setting(study, tau)}"

    def _safe_step(self, points: Points, tau: Fraction) -> Fraction:
        return step_without_resonance(self._pilots.equation, tau, points)


def _doublings(excess: float, order: float) -> int:
    """How often to refine by two, for a change of that order to fall by `excess`."""
    if excess == math.inf:
        return 2
    return max(1, min(6, math.ceil(math.log2(excess) / order)))


def _order(before: Change, after: Change, doublings: int, least: float, most: float) -> float:
    if math.inf in (before.largest, after.largest):
        return least
    return min(max(math.log2(before.largest / after.largest) / doublings, least), most)
