"""The checks that simulate: what moves under refinement, and how much refinement is enough."""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snls.derived.edges import Side, doubled_domain, quiet_zones, try_domain
from snls.derived.pilots import Budget, Change, Pilots, Points, changes, edge_name, relative
from snls.derived.wording import percent
from snls.errors import InputError
from snls.store.findings import Finding
from snls.study.formula import parse
from snls.study.names import SPACE
from snls.study.sections import AnyScheme, name_of
from snls.study.sources import given_sources, varying_keys
from snls.study.steps import label, written
from snls.study.study import Study
from snls.study.values import written_points

_RUNGS = 4
# A change this large says nothing of how fast the next will fall.
_FAR_OFF = 0.3
# A nudge that grows by this factor, on a grid that resolves the path, marks chaos.
_CHAOTIC, _RESOLVED_TAIL = 1e3, 1e-3


class Remedy(NamedTuple):
    advice: str
    passes: bool = False  # whether pilots have shown that it is enough


class Refining:
    """The three checks of one case. Take `step` first: the others use the step that it finds."""

    def __init__(self, pilots: Pilots, budget: Budget) -> None:
        self._pilots, self._budget, self._checks = pilots, budget, pilots.study.checks
        self._tau = self._finest_tried = pilots.taus[-1]
        self._trusted_until = math.inf
        self._prefix = "reference." if pilots.study.ensemble.reference else ""

    def step(self) -> list[Finding]:
        pilots, tolerance = self._pilots, self._checks.step
        studies = [pilots.half_step(list(pilots.schemes), tau) for tau in pilots.taus]
        by_tau = [changes(study, self._budget.spend(study, is_extra=False)) for study in studies]
        rows = []
        for scheme, found in zip(pilots.schemes, zip(*by_tau, strict=True), strict=True):
            by_step = dict(zip(pilots.taus, found, strict=True))
            failed = [tau for tau, change in by_step.items() if change.largest > tolerance]
            message = self._step_message(scheme, by_step, failed) if failed else ""
            for tau, change in by_step.items():
                words = message * (tau in failed), name_of(scheme), float(tau)
                rows.append(Finding("step", change.largest, tolerance, *words))
        return rows

    def grid(self, has_jump: bool) -> Finding:
        points, tolerance = self._pilots.points, self._checks.grid
        change, tau = self._grid_change(points, is_extra=False)
        message = ""
        if change.largest > tolerance:
            if has_jump or self._trusted_until <= change.since(tolerance):
                remedy = Remedy(f"Mend the {'box' if has_jump else 'step'} first")
            elif any("kmax" in parse(each).names() for each in self._projectors()):
                remedy = Remedy(
                    "The projector moves with kmax: if its cut-off is physical, give a number"
                )
            else:
                remedy = self._enough_points(change)
            self._trusted_until = min(self._trusted_until, change.since(tolerance))
            finer = written_points(2 * size for size in points)
            cause = f"on {finer} points in place of {written_points(points)}"
            message = self._message("the solution", cause, change, tolerance, remedy)
        scheme = name_of(self._pilots.steady_scheme)
        return Finding("grid", change.largest, tolerance, message, scheme, float(tau))

    def box(self, zones: dict[Side, np.ndarray]) -> Finding:
        grid, tolerance = self._pilots.equation.grid, self._checks.box
        shares = self._edge_shares(self._pilots.at_the_edges(zones, self._tau), zones, False)
        value, message = max(share.largest for share in shares.values()), ""
        if reached := [side for side, share in shares.items() if share.largest > tolerance]:
            axes = " and ".join(dict.fromkeys(SPACE[side.axis] for side in reached))
            since = min(share.since(tolerance) for share in shares.values())
            intent = "meet the walls" if grid.has_walls else "come round"
            message = (
                f"the solution reaches the edge along {axes} from t = {since:.3g}, with up to "
                f"{percent(value)} of its norm there. {self._enough_room(reached)}; or set "
                f"checks.box = false if it is meant to {intent}."
            )
        scheme = name_of(self._pilots.steady_scheme)
        return Finding("box", value, tolerance, message, scheme, float(self._tau))

    def _edge_shares(
        self, study: Study, zones: dict[Side, np.ndarray], is_extra: bool
    ) -> dict[Side, Change]:
        """Until another check fails, since a poor grid or step sends ripples everywhere."""
        results, shares = self._budget.spend(study, is_extra), {}
        for side in zones:
            share = relative(study, results[edge_name(side)][0, 0], results["mass"][0, 0])
            trusted = np.isfinite(share.values) & (share.times < self._trusted_until)
            shares[side] = share._replace(values=np.where(trusted, share.values, 0))
        return shares

    def _enough_room(self, reached: list[Side]) -> str:
        keys = doubled_domain(self._pilots.equation.grid, reached)
        with suppress(InputError):  # an array holds for its own box only
            for _ in range(_RUNGS):
                pilots = Pilots(self._pilots.plain.replace(keys))
                zones = quiet_zones(pilots.study, pilots.equation)
                if not (study := self._within_means(pilots.at_the_edges, zones, self._tau)):
                    break
                shares = self._edge_shares(study, zones, is_extra=True)
                reached = [side for side in zones if shares[side].largest > self._checks.box]
                if not reached:
                    break
                keys = doubled_domain(pilots.equation.grid, reached)
        return try_domain(keys)

    def _projectors(self) -> list[str]:
        sources = given_sources(dict(self._pilots.study)).items()
        return [each for key, each in sources if "projector" in key and isinstance(each, str)]

    def _step_message(
        self, scheme: AnyScheme, by_step: dict[Fraction, Change], failed: list[Fraction]
    ) -> str:
        tolerance, tau = self._checks.step, failed[-1]
        if smaller := [each for each in by_step if each < tau]:
            remedy = Remedy(f"It passes at tau = {written(smaller[0])}", passes=True)
        else:
            remedy = self._enough_steps(scheme, tau, by_step[tau])
        cause = f"when tau = {label(float(tau))} is halved"
        if larger := [label(float(each)) for each in failed[:-1]]:
            cause += f" (and fails at {', '.join(larger)} too)"
        subject = f"the reference, {name_of(scheme)}," if self._prefix else name_of(scheme)
        return self._message(subject, cause, by_step[tau], tolerance, remedy)

    def _enough_steps(self, scheme: AnyScheme, tau: Fraction, change: Change) -> Remedy:
        tolerance, order, passes = self._checks.step, 2.0, False
        for _ in range(_RUNGS):
            if change.undefined:
                break
            halvings = _doublings(change.largest / tolerance, order)
            study = self._within_means(self._pilots.half_step, [scheme], tau / 2**halvings)
            tau /= 2**halvings
            if study is None:
                break
            before, (change,) = change, changes(study, self._budget.spend(study, is_extra=True))
            self._finest_tried = min(self._finest_tried, tau)
            if passes := change.largest <= tolerance:
                break
            order = _order(before, change, halvings, least=0.5, most=2)
        else:
            tau /= 2 ** _doublings(change.largest / tolerance, order)
        if passes and (scheme == self._pilots.steady_scheme or len(self._pilots.schemes) == 1):
            self._tau = tau
        elif scheme == self._pilots.steady_scheme:
            self._trusted_until = min(self._trusted_until, change.since(tolerance))
        setting = (
            f'reference.tau = "{written(tau)}"' if self._prefix else f'taus = "{written(tau)}"'
        )
        return Remedy(f"Try {setting}", passes)

    def _grid_change(self, points: Points, is_extra: bool) -> tuple[Change, Fraction]:
        pilots, tau = self._pilots, self._tau
        study = pilots.finer_grid(points, tau)
        (change,) = changes(study, self._budget.spend(study, is_extra))
        # A step that suits this grid may resonate with the modes that the finer one adds.
        scale = 2 * points[0] / pilots.equation.grid.shape[0]
        turn = (
            float(tau) * np.abs(pilots.equation.symbol.imag * pilots.equation.kept).max() * scale**2
        )
        if change.largest <= self._checks.grid or turn < 3:
            return change, tau
        if shorter := self._within_means(pilots.finer_grid, points, tau / 4):
            (again,) = changes(shorter, self._budget.spend(shorter, is_extra=True))
            if again.largest < change.largest / 2:
                return again, tau / 4
        return change, tau

    def _enough_points(self, first: Change) -> Remedy:
        tolerance, points = self._checks.grid, self._pilots.points
        change, order, tried = first, 0.0, 0
        key = "reference.points" if points != self._pilots.study.problem.points else "points"
        while tried < _RUNGS and not change.undefined:
            finer = tuple(2 * size for size in points)
            if not self._within_means(self._pilots.finer_grid, finer, self._tau):
                break
            before, (change, _) = change, self._grid_change(finer, is_extra=True)
            points, tried, order = finer, tried + 1, _order(before, change, 1, least=0, most=8)
            if change.largest <= tolerance:
                return Remedy(f"Try {key} = {written_points(points)}{self._step_on(points)}", True)
        if tried and (order < 0.25 or change.largest > _FAR_OFF):
            fails = (
                f"{written_points(points)} points fail too, from t = {change.since(tolerance):.3g}"
            )
            causes = "may collapse then, or be too rough for any grid; else try more points"
            return Remedy(f"{fails}: the solution {causes}")
        factor = 2 ** _doublings(change.largest / tolerance, order if order >= 0.25 else math.inf)
        return Remedy(f"Try {key} = {written_points(factor * size for size in points)}")

    def _step_on(self, points: Points) -> str:
        """A step can arrest a collapse, and then a grid seems to be enough."""
        arguments = [self._pilots.steady_scheme], self._tau, points
        if not (study := self._within_means(self._pilots.half_step, *arguments)):
            return ""
        (change,) = changes(study, self._budget.spend(study, is_extra=True))
        if change.largest < _FAR_OFF:
            return ""
        return "; but there the step fails instead, so the solution may collapse"

    def _within_means(self, derive: Callable[..., Study], *arguments: object) -> Study | None:
        try:
            study = derive(*arguments)
        except InputError:  # beyond the limit on steps or points, or with a pole on a new point
            return None
        return study if self._budget.allows(study) else None

    def _message(
        self, subject: str, cause: str, change: Change, tolerance: float, remedy: Remedy
    ) -> str:
        since = f"from t = {change.since(tolerance):.3g}"
        if change.undefined:
            keys = " or ".join(varying_keys(dict(self._pilots.study), {}))
            return f"{keys} leaves its domain in a pilot path, which can't be used {since}."
        if change.largest == math.inf:
            ends = f"blows up at t = {change.since(np.finfo(float).max):.3g}"
            return f"{subject} {ends} in a pilot path, as it is or {cause}. {remedy.advice}."
        fault = f"{subject} moves by {percent(change.largest)} {cause}, by over"
        fault += f" {percent(tolerance)} {since}."
        if self._amplification < _CHAOTIC:
            return f"{fault} {remedy.advice}."
        return (
            f"{fault} The dynamics is chaotic (a nudge grows {self._amplification:.0e}-fold), so "
            "single paths part, while means may still agree: compare those at two settings."
            + f" For single paths: {remedy.advice.lower()}."
            * remedy.passes
        )

    @cached_property
    def _amplification(self) -> float:
        """Of a small change of the initial value; 1 if no grid in reach resolves the path."""
        for factor in 1, 2:
            points = tuple(factor * size for size in self._pilots.points)
            try:
                pair = self._pilots.nudged(points, self._finest_tried)
            except InputError:
                break
            if not self._budget.fits(pair[0]):
                break
            first = self._budget.spend(pair[0], is_extra=True)
            if "tail" in first and first["tail"].max() <= _RESOLVED_TAIL:
                apart = first["u"] - self._budget.spend(pair[1], is_extra=True)["u"]
                distances = np.linalg.norm(apart.reshape(first["mass"].size, -1), axis=1)
                norms = np.sqrt(first["mass"].ravel())
                growth = max(norms.max() / norms[0], 1) if norms[0] else 1
                # A shift of frequency parts paths too, but in proportion to the time.
                is_exponential = distances.max() > min(50 * distances[1], 1e7 * distances[0]) > 0
                return float(distances.max() / distances[0] / growth) if is_exponential else 1.0
        return 1.0


def _doublings(excess: float, order: float) -> int:
    """How often to refine by two, for a change of that order to fall by `excess`."""
    if excess == math.inf:
        return 2
    return max(1, min(6, math.ceil(math.log2(excess) / order)))


def _order(before: Change, after: Change, doublings: int, least: float, most: float) -> float:
    if math.inf in (before.largest, after.largest):
        return least
    return min(max(math.log2(before.largest / after.largest) / doublings, least), most)
