"""What the checks find in one case without simulating, and which pilots they then need."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import product

from snls.checks.blind_spots.examination import BlindSpot, Examination, SpotCache
from snls.checks.box_edges import Side, box_finding, quiet_zones
from snls.checks.field_resolution import initial_resolution
from snls.checks.pilots.studies import Pilots, Points, doubled
from snls.checks.wording import percent
from snls.model.building import equation_of
from snls.model.refinement import on_grid
from snls.store.findings import Finding
from snls.study.step_sizes import label
from snls.study.study import Study
from snls.study.suggested_lines import points_setting, step_setting
from snls.study.tables import AnyScheme, name_of
from snls.study.values import written_points


class Inspection:
    def __init__(self, study: Study, found: SpotCache) -> None:
        self.pilots = pilots = Pilots(study)
        self._study, self._checks = study, study.checks
        is_own_grid = pilots.points == study.problem.points
        finest = study if is_own_grid else on_grid(study, pilots.points)
        equation = pilots.equation if is_own_grid else equation_of(finest)
        self._examination = Examination(finest, equation, found)
        self.findings: dict[str, list[Finding]] = {}
        self.zones: dict[Side, str] = {}
        # Blind spots, which a pilot that resolves them may still find harmless.
        self.grid_spot: BlindSpot | None = None
        self.step_spots: dict[tuple[str, Fraction], BlindSpot] = {}

        if self._checks.box:
            self.findings["box"] = [box_finding(study, pilots.equation)]
            self.zones = {} if self.has_failed("box") else quiet_zones(study, pilots.equation)
        # A jump is resolved by no grid, and needs no second message.
        if self._checks.grid and not self.has_failed("box"):
            self.findings["grid"] = [initial_resolution(finest, equation)]
        if self._checks.grid and not self.has_failed("grid"):
            self.grid_spot = self._examination.between_points(self._checks.grid)
        if self.grid_spot:
            self.findings["grid"] = [self.grid_finding(self.grid_spot)]
        if self._checks.step:
            for scheme, tau in product(pilots.schemes, pilots.taus):
                if spot := self._examination.between_steps(scheme, tau, self._checks.step):
                    self.step_spots[name_of(scheme), tau] = spot
                    self.findings.setdefault("step", []).append(
                        self.step_finding(spot, scheme, tau)
                    )

    def has_failed(self, check: str) -> bool:
        return not all(row.passed for row in self.findings.get(check, []))

    def settled(self) -> list[Finding]:
        """The findings that no pilot will change."""
        checks = ["box"] if self.grid_spot else ["box", "grid"]
        return [row for check in checks for row in self.findings.get(check, [])]

    def needed_pilots(self) -> dict[str, Callable[[], list[Study]]]:
        """For each check, a function that derives its pilots, and may raise InputError."""
        pilots, needed = self.pilots, {}
        schemes, tau = list(pilots.schemes), pilots.taus[-1]
        if self._checks.step:
            needed["step"] = lambda: [pilots.finer_step(schemes, each) for each in pilots.taus]
        if self.grid_spot or not self.has_failed("grid"):
            if self._checks.grid:
                needed["grid"] = lambda: [pilots.finer_grid(pilots.points, tau)]
            if self.zones:
                needed["box"] = lambda: [pilots.at_the_edges(self.zones, tau)]
        return needed

    @cached_property
    def points_that_see(self) -> Points | None:
        assert self.grid_spot
        return self._examination.points_that_see(self.grid_spot, self._checks.grid)

    def step_that_sees(self, scheme: AnyScheme, tau: Fraction) -> Fraction | None:
        return self._examination.step_that_sees(scheme, tau, self._checks.step)

    def grid_finding(self, spot: BlindSpot, measured: float | None = None) -> Finding:
        own, finer = map(written_points, (self.pilots.points, doubled(self.pilots.points)))
        fault = f"neither {own} points nor {finer} see what {spot.subject} does between them"
        if spot.is_over_modes:
            fault = f"neither {own} points nor {finer} reach the peak of {spot.subject}"
        points = self.points_that_see
        remedy = f"Try {points_setting(self._study, points)}" if points else "Make it smoother"
        value, effect = _effect(spot, measured)
        return Finding("grid", value, self._checks.grid, f"{fault}, {effect}. {remedy}.")

    def step_finding(
        self, spot: BlindSpot, scheme: AnyScheme, tau: Fraction, measured: float | None = None
    ) -> Finding:
        fault = f"neither tau = {label(float(tau))} nor its half sees what {spot.subject} does"
        finer = self.step_that_sees(scheme, tau)
        remedy = f"Try {step_setting(self._study, finer)}" if finer else "Make it smoother"
        value, effect = _effect(spot, measured)
        message = f"{fault} between the steps, {effect}. {remedy}."
        return Finding("step", value, self._checks.step, message, name_of(scheme), float(tau))


def _effect(spot: BlindSpot, measured: float | None) -> tuple[float, str]:
    if measured is None or measured == float("inf"):
        return spot.effect, f"which may move the solution by {percent(spot.effect)}"
    return measured, f"which moves the solution by {percent(measured)}"
