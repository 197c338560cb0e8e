"""From a study and a tolerance to the answer."""

import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from snls.checks.blind_spots.examination import Examination
from snls.checks.check import StudyChecks
from snls.errors import InputError, warn
from snls.launch.compile_notices import announced
from snls.launch.compute import Computer
from snls.launch.memory import check_fields_fit
from snls.launch.plan import check_study
from snls.launch.progress import say
from snls.launch.queues.cluster_file import ClusterFile
from snls.launch.worker_choice import Where
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from snls.model.refinement import on_grid
from snls.multilevel.level_stores import LevelStores
from snls.multilevel.levels import ROUNDING, Level, Measured, first_resolution, study_of
from snls.multilevel.quantity import Quantity
from snls.multilevel.strategy import Decision, Strategy
from snls.multilevel.survey import Answer, Survey
from snls.multilevel.work import Work
from snls.store.backends.files import Location
from snls.study.step_sizes import written
from snls.study.study import Study
from snls.study.tables import name_of
from snls.study.values import blame, real_value, written_points

if TYPE_CHECKING:
    import xarray as xr

_PILOT = 48
_UNSEEN = "make it smoother, or switch that check off under [checks]"
_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def estimate(
    study: Study | str | os.PathLike[str],
    observable: str = "mass",
    *,
    tolerance: float,
    store: Location,
    client: Any = None,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
    single_level: bool = False,
    budget: float | str | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """The mean of `observable` at t_end, for the equation itself and to a tolerance.

    Bias and sampling error together are within `tolerance` 95 times in 100.

    The result has `estimate`, `low`, `high`, `stderr`, `bias`, `converged` and `cause`, and the
    levels along `level`. Their stores go into the folder `store`, where a later call finds them.
    `budget` is in seconds, or as in "10m". The workers are chosen as for `run`.
    """
    study = study if isinstance(study, Study) else Study.load(study)
    where = Where(client, workers, None if cluster is None else ClusterFile.load(cluster))
    result = estimate_on(where, study, observable, tolerance, store, single_level, budget, progress)
    if not result["converged"]:
        warn(f"not converged: {result['cause'].item()}")
    return result


def estimate_on(
    where: Where,
    study: Study,
    observable: str,
    tolerance: float | str,
    store: Location,
    single_level: bool,
    budget: float | str | None,
    progress: bool,
) -> "xr.Dataset":
    quantity, seconds = Quantity(study, observable), _seconds(budget)
    check_fields_fit(study)
    study = _seeing_its_formulas(study)
    first = first_resolution(study)
    # A study that has no finer grid is refused now.
    check_study(study_of(Level.above(first, "grid"), study, quantity))
    tolerance = _checked_tolerance(tolerance, study, quantity)
    stores = LevelStores(store, study, quantity)
    # The levels refine the step and the grid, but the box stays as it is.
    only_box = study.replace({"checks.grid": False, "checks.step": False})
    box = StudyChecks(only_box).without_simulating()
    for message in *advise(study), *box.warnings():
        warn(message)
    if progress:
        scheme = name_of(study.ensemble.schemes[0])
        say(f"Choosing levels for {scheme}, from {first.steps:,} steps and {first.grid} points")
    with announced(progress), ExitStack() as stack:
        work = Work(stores, where, seconds, progress, stack)
        outcome = run_rounds(study, tolerance, single_level, stores.found, work.carry_out)
    from snls.multilevel.result import as_dataset  # slow to import, so workers first

    return as_dataset(study, quantity, *outcome).assign_attrs(store=stores.url)


def run_rounds(
    study: Study,
    tolerance: float,
    single_level: bool,
    found: Mapping[Level, Measured],
    carry_out: Callable[[Decision, Survey], str],
) -> tuple[Survey, Answer, str]:
    """Until the tolerance is met, or there is a cause. `carry_out` adds to `found`."""
    pilot, cause = _PILOT if equation_of(study).is_random else 2, ""
    while True:
        survey = Survey(found, first_resolution(study), tolerance)
        decision = Strategy(survey, pilot, single_level).decide()
        if decision.answer:
            return survey, decision.answer, ""
        if cause := decision.cause or cause:
            answer = survey.best(single_level)
            if survey.unmeasured and math.isfinite(answer.reach):
                left_out = " and the ".join(survey.unmeasured)
                cause += f". The interval leaves out the bias in the {left_out}"
            return survey, answer, cause
        cause = carry_out(decision, survey)


def _seeing_its_formulas(study: Study) -> Study:
    """Levels that all miss a feature agree with each other, so the first must see every one."""
    checks, scheme, tau = study.checks, study.ensemble.schemes[0], study.ensemble.taus[0]
    examination = Examination(study, equation_of(study))
    if checks.grid and (spot := examination.between_points(checks.grid)):
        if not (points := examination.points_that_see(spot, checks.grid)):
            raise InputError(f"has a feature that no grid in reach sees; {_UNSEEN}", spot.key)
        start = f"{written_points(points)} points"
        warn(f"the grid misses {spot.subject}, so the levels start from {start}")
        study = on_grid(study, points)
    if checks.step and (spot := examination.between_steps(scheme, tau, checks.step)):
        if not (finer := examination.step_that_sees(scheme, tau, checks.step)):
            raise InputError(f"has a feature that no step in reach sees; {_UNSEEN}", spot.key)
        warn(f"the step misses {spot.subject}, so the levels start from tau = {written(finer)}")
        unused = dict.fromkeys(("ensemble.reference", "output.save_every", "reductions"))
        study = study.replace(unused | {"ensemble.taus": finer})
    return study


def _checked_tolerance(given: float | str, study: Study, quantity: Quantity) -> float:
    with blame("tolerance"):
        if not (tolerance := real_value(given)) > 0:
            raise InputError(f"must be above 0, not {given}")
        # Only a tolerance that looks small is worth a path to see the size of the values.
        equation = equation_of(study)
        mass = equation.grid.integrate(abs(equation.initial()) ** 2)
        if tolerance > 1e-8 * max(1.0, float(np.sum(mass))):
            return tolerance
        size = 1.0 if quantity.is_probability else _size(study, quantity)
        if tolerance < max(ROUNDING * size, 1e-150):
            raise InputError(
                f"{tolerance:g} is below rounding, which is about {ROUNDING * size:.0e} for "
                f"values of about {size:.2g}"
            )
    return tolerance


def _size(study: Study, quantity: Quantity) -> float:
    path = Computer()(study_of(Level(first_resolution(study)), study, quantity))
    value = quantity.values({name: values.ravel()[-1:] for name, values in path.items()})
    return float(np.nan_to_num(abs(value[0])))


def _seconds(budget: float | str | None) -> float:
    if budget is None:
        return math.inf
    written = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", str(budget).lower())
    if not written or written[2] not in _UNITS or not float(written[1]):
        raise InputError(f"expected a time such as 90s, 10m or 2h, not {budget!r}", "budget")
    return float(written[1]) * _UNITS[written[2]]
