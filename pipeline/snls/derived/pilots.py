"""A few of a study's paths, run again on a finer grid, at half the step or from a nudged start."""

import math
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snls.derived.edges import Side
from snls.launch.compute import Computer
from snls.launch.memory import readable_bytes, worker_bytes
from snls.model.building import equation_of
from snls.model.invariants import mass_rates
from snls.model.refinement import on_grid
from snls.model.schemes import resolve
from snls.model.terms import density
from snls.paths.tracks import rough_seconds
from snls.study.extensions import Observable, StepScheme
from snls.study.formula import spelled
from snls.study.names import SCHEME_NAMES
from snls.study.observables import RULE, formulas_of
from snls.study.sections import AnyScheme
from snls.study.study import Study, reference_points
from snls.study.timing import saved_steps, times

Points = tuple[int, ...]

_PATHS = 4
_NUDGE = 1e-10
_CAUTION = 1.5  # the estimates are for a fast processor


class TooLargeError(Exception):
    """A pilot that doesn't fit in memory."""


class Change(NamedTuple):
    """Root mean square over the pilot paths, relative to their norm."""

    values: np.ndarray  # by time; +inf once a path has ended
    times: np.ndarray
    undefined: bool = False  # whether one ended because a formula left its domain

    @property
    def largest(self) -> float:
        return float(self.values.max())

    def since(self, tolerance: float) -> float:
        """The first time beyond the tolerance; +inf if there is none."""
        return float(self.times[self.values > tolerance].min(initial=np.inf))


class Budget:
    """Seconds on the clock, by the studies' estimates, so that findings can be reproduced."""

    def __init__(self, computer: Computer, seconds: float) -> None:
        self.computer, self.seconds = computer, seconds

    def cost(self, study: Study) -> float:
        return (
            _CAUTION
            * rough_seconds(study)
            * math.ceil(study.ensemble.samples / self.computer.threads)
        )

    def allows(self, study: Study) -> bool:
        """Whether a further pilot fits, with as much left for the others."""
        return self.cost(study) <= self.seconds / 2 and self.fits(study)

    def fits(self, study: Study) -> bool:
        return worker_bytes(study, study.ensemble.samples) <= self.computer.memory

    def spend(self, study: Study, is_extra: bool) -> dict[str, np.ndarray]:
        if not self.fits(study):
            needed = readable_bytes(worker_bytes(study, 1))
            raise TooLargeError(f"it needs {needed}, of {readable_bytes(self.computer.memory)}")
        self.seconds -= is_extra * self.cost(study)
        return self.computer(study)


class Pilots:
    """Studies derived from one without a sweep, on the grid and at the steps that it relies on."""

    def __init__(self, study: Study) -> None:
        self.study, ensemble = study, study.ensemble
        self.points, self.equation = reference_points(study), equation_of(study)
        self.schemes, self.taus = ensemble.schemes, ensemble.taus
        if reference := ensemble.reference:
            self.taus = (reference.tau,)
            self.schemes = self.schemes if reference.scheme == "same" else (reference.scheme,)
        self.paths = _PATHS if self.equation.is_random else 1

    @property
    def plain(self) -> Study:
        """The study at its finest step, with no reference."""
        return self._derived(self.study.problem.points, [self.steady_scheme], self.taus[-1])

    @property
    def steady_scheme(self) -> AnyScheme:
        """One that a finer grid can't make unstable, unless the user's own is all there is."""
        for scheme in self.schemes:
            declared = resolve(scheme)
            if isinstance(declared, StepScheme) or declared.term == "flow":
                return scheme
        return "strang" if self.schemes[0] in SCHEME_NAMES else self.schemes[0]

    def finer_grid(self, points: Points, tau: Fraction) -> Study:
        reference = {"scheme": "same", "tau": tau, "points": [2 * size for size in points]}
        return self._derived(points, [self.steady_scheme], tau, reference=reference)

    def half_step(self, schemes: list[AnyScheme], tau: Fraction, points: Points = ()) -> Study:
        reference = {"scheme": "same", "tau": tau / 2}
        return self._derived(points or self.points, schemes, tau, reference=reference)

    def at_the_edges(self, zones: dict[Side, np.ndarray], tau: Fraction) -> Study:
        """Without additive noise, which fills the box from the start."""
        study = self._derived(self.study.problem.points, [self.steady_scheme], tau)
        save = [
            Observable(edge_name(side), partial(_mass_in, zone)) for side, zone in zones.items()
        ]
        changes: dict[str, Any] = {"output.save": save}
        changes |= {f"{noise.key}.alpha": 0 for _, noise in self.equation.active("additive")}
        is_noisy = self.equation.active("multiplicative") or self.equation.active("dispersion")
        changes["ensemble.samples"] = _PATHS if is_noisy or self.equation.has_random_initial else 1
        return study.replace(changes)

    def nudged(self, points: Points, tau: Fraction) -> tuple[Study, Study]:
        """One path from its initial value, and from one that differs in its longest waves."""
        study = self._derived(points, [self.steady_scheme], tau, samples=1)
        equation = equation_of(study)
        grid, initial = equation.grid, equation.initial()
        normals = np.random.default_rng(0).normal(size=(2, *initial.shape))
        is_long = np.asarray(sum(numbers**2 for numbers in grid.mode_numbers)) <= 16
        waves = grid.to_values((normals[0] + 1j * normals[1]) * is_long)
        size = np.sqrt(max(density(initial).mean(), self._density_from_noise()))
        nudge = _NUDGE * size * waves / np.sqrt(density(waves).mean())
        every = tau * math.ceil(study.ensemble.t_end / tau / 8)
        changes = {"output.save": "u", "output.save_every": every, "problem.initial_k": None}
        first, second = (
            study.replace(changes | {"problem.initial": list(each)})
            for each in (initial, initial + nudge)
        )
        return first, second

    def _density_from_noise(self) -> float:
        volume = math.prod(self.equation.grid.lengths)
        return (
            np.nan_to_num(mass_rates(self.equation)[0]) * float(self.study.ensemble.t_end) / volume
        )

    def _derived(
        self, points: Points, schemes: list[AnyScheme], tau: Fraction, **more: Any
    ) -> Study:
        ensemble: dict[str, Any] = {
            "t_end": self.study.ensemble.t_end,
            "seed": self.study.ensemble.seed,
        }
        ensemble |= {"schemes": schemes, "taus": tau, "samples": self.paths} | more
        if rule := formulas_of(self.study).get(RULE):
            ensemble["blowup"] = spelled(rule)
        study = self.study.replace(
            {"ensemble": ensemble} | dict.fromkeys(("observables", "output", "reductions"))
        )
        if points == study.problem.points:
            return study
        return on_grid(study, points).replace({"ensemble": ensemble})


def changes(study: Study, results: dict[str, np.ndarray]) -> list[Change]:
    """How far each scheme lies from its reference."""
    found = []
    for index, errors in enumerate(results["error"][:, 0]):
        ends = [results.get(f"{which}undefined_time") for which in ("", "reference_")]
        undefined = any(each is not None and np.isfinite(each[index]).any() for each in ends)
        with np.errstate(over="ignore"):
            change = relative(study, errors**2, results["reference_mass"][index])
        found.append(change._replace(undefined=undefined))
    return found


def relative(study: Study, squares: np.ndarray, masses: np.ndarray) -> Change:
    """From squared norms by (sample, time)."""
    with np.errstate(all="ignore"):
        part, whole = squares.mean(0), masses.mean(0)
        values = np.where(part == 0, 0, np.sqrt(part / whole))
    # A study with a blow-up rule expects paths to end, and is judged up to then.
    values = np.where(np.isfinite(part + whole), values, 0 if study.ensemble.blowup else np.inf)
    return Change(values, times(study.ensemble, saved_steps(study.ensemble, study.output)))


def edge_name(side: Side) -> str:
    return f"edge-{side.axis}-{side.end}"


def _mass_in(zone: np.ndarray, u: np.ndarray, context: Any) -> np.ndarray:
    return context.integrate(density(u) * zone).reshape(len(u), -1).sum(-1)
