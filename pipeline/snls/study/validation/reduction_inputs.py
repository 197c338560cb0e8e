"""Whether a study's store could give the reductions that it asks for, known before any work."""

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol

from snls.errors import InputError
from snls.study.formula.parser import evaluate, parse
from snls.study.reduction_options import Histogram, Mean, Order, Probability, Request, WeakError
from snls.study.sweeps import Sweep
from snls.study.tables import Ensemble, Output, Problem, name_of
from snls.study.text import unknown
from snls.study.values import blame

ORDER_IN_SPACE_NEEDS = (
    'an order along points needs "problem.points" under [sweep], and a finer '
    "ensemble.reference.points"
)
EVENT_CONSTANTS = ("initial_mass", "trace_q")
NO_VARIABLE = 'uses no saved variable; write a condition such as "mass > 2"'


def only_averaged(name: str) -> str:
    return (
        f"{name} is in output.average, so no single path's value is kept and only `mean` can "
        "reduce it"
    )


def not_a_number(name: str) -> str:
    return f"{name} is a field, and a number is needed: save one under [observables]"


class Shaped(Protocol):
    """What an observable's values are."""

    @property
    def space(self) -> str:
        """Empty for a number."""

    @property
    def is_complex(self) -> bool: ...


def check_requests(
    requests: Iterable[Request],
    problem: Problem,
    ensemble: Ensemble,
    output: Output,
    sweep: Sweep,
    observables: Mapping[str, Shaped] | None = None,
    averaged: Collection[str] = (),
    parameters: Collection[str] = (),
) -> None:
    """Refuse, before any work, a reduction that the study's store couldn't give."""
    observables = observables or {}
    saved = {*map(name_of, output.save), *observables}
    stored = _Stored(problem, ensemble, saved, observables, averaged)
    swept = [key.removeprefix("parameters.") for key in sweep if key.startswith("parameters.")]
    for wanted in requests:
        with blame("reductions"):
            stored.check(wanted, [*parameters, *swept])
        if wanted.needs_reference and not ensemble.reference:
            raise InputError(f"{wanted.name} needs an ensemble.reference", "reductions")
        if isinstance(wanted, Order):
            _check_grids(wanted, ensemble, sweep)
        is_along_tau = getattr(wanted, "along", "tau") == "tau"
        if wanted.name in ("order", "pathwise") and is_along_tau and len(ensemble.taus) < 2:
            raise InputError(f"{wanted.name} needs two step sizes or more", "reductions")
        if getattr(wanted, "discount", False) and (problem.local or problem.forcing):
            raise InputError(
                "the discount is not supported with a local term or a forcing", "reductions"
            )
        for name in sorted(wanted.needs_saved() - saved):
            raise InputError(f'{wanted.name} needs "{name}" in output.save', "reductions")


class _Stored:
    """The variables that a study's store will have, as far as a reduction may name them."""

    def __init__(
        self,
        problem: Problem,
        ensemble: Ensemble,
        saved: set[str],
        observables: Mapping[str, Shaped],
        averaged: Collection[str],
    ) -> None:
        self.names = ["mass", "tail", "blowup_time", *sorted(saved)]
        if problem.components > 1:
            self.names.append("component_mass")
        if ensemble.reference:
            of_reference = [f"reference_{name}" for name in self.names]
            self.names += [*of_reference, "error", "max_error"]
        self.names.append("seconds")
        self.averaged = averaged
        self.fields = {"u", *(name for name, shape in observables.items() if shape.space)}
        self.complex = {name for name, shape in observables.items() if shape.is_complex}

    def check(self, wanted: Request, parameters: list[str]) -> None:
        if isinstance(wanted, Mean | Histogram):
            self._check_known(wanted.observable, self.names)
        if isinstance(wanted, Histogram):
            self._check_number(wanted.observable)
        if isinstance(wanted, WeakError) and wanted.observable in self.averaged:
            raise InputError(only_averaged(wanted.observable))
        if isinstance(wanted, Probability):
            self._check_event(wanted.event, parameters)

    def _check_known(self, name: str, known: list[str]) -> None:
        if name not in known:
            raise InputError(unknown("or unsaved variable", name, known))

    def _check_number(self, name: str) -> None:
        own = name.removeprefix("reference_")
        if own in self.averaged:
            raise InputError(only_averaged(own))
        if own in self.fields:
            raise InputError(not_a_number(name))

    def _check_event(self, event: str, parameters: list[str]) -> None:
        formula = parse(event)
        names = sorted(formula.names())
        known = [*self.names, *EVENT_CONSTANTS, "t", "time", "tau", *parameters]
        for name in names:
            self._check_known(name, known)
            if name in self.names:
                self._check_number(name)
        if not set(names) & set(self.names):
            raise InputError(f"the event {NO_VARIABLE}")
        # A trial finds complex values where real ones are needed.
        is_complex = {name: name.removeprefix("reference_") in self.complex for name in names}
        evaluate(formula, {name: 1j if is_complex[name] else 1.0 for name in names})


def _check_grids(wanted: Order, ensemble: Ensemble, sweep: Sweep) -> None:
    grids = len(sweep.get("problem.points", ()))
    has_finer_grid = ensemble.reference and ensemble.reference.points
    if wanted.along == "points" and (grids < 2 or not has_finer_grid):
        raise InputError(ORDER_IN_SPACE_NEEDS, "reductions")
    if any(wanted.bounds("points")) and not grids:
        reason = 'min_points and max_points need "problem.points" under [sweep]'
        raise InputError(reason, "reductions")
