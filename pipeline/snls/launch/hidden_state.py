"""Whether a user's step or observable depends on more than its arguments.

A worker calls one function for all step sizes in turn, for one batch of paths after another, and
for each case of a sweep. So each function is tried alone, and then among such other calls.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from snls.errors import InputError, warn
from snls.launch.pickling import fresh_copy
from snls.model.building import equation_of
from snls.model.context import Context
from snls.model.equation import Equation
from snls.model.refinement import finer_equation
from snls.solver import user_calls
from snls.solver.tracks import has_finer_reference, tracks_of
from snls.study.study import NOT_SHOWN, Study, own_code, reference_points
from snls.study.tables import name_of
from snls.study.user_code.declarations import Observable, StepScheme

_STEPS = 3
# Differences, as shares of what a step changes. An iteration that starts from its last result
# stays between the two.
_ROUNDING, _WRONG = 1e-9, 1e-3
_MIXED = "depends on its earlier calls, and a run mixes those of all step sizes, paths and cases"


def check_hidden_state(study: Study) -> None:
    """Refuse code whose results the order of a run would spoil, and warn of milder kinds."""
    for key, name in _functions(study):
        with suppress(_Failure):
            trial = _Trial(study, name)
            if trial.repeated() > _ROUNDING:
                warn(
                    f"{key}: {name} gives two results for the same arguments, as with random "
                    "numbers of its own, so its paths can't be replayed or repaired"
                )
                continue
            if (moved := trial.among_other_calls()) > _WRONG:
                raise InputError(
                    f"the result of {name} {_MIXED}. Compute it from its arguments alone; or keep "
                    "its memory by context.tau, and set that anew when context.time is 0",
                    key,
                )
            if moved > _ROUNDING:
                warn(f"{key}: the result of {name} {_MIXED}, which moves it by {moved:.0e}")
            if trial.without_its_past() > _ROUNDING:
                warn(
                    f"{key}: {name} remembers its earlier calls, which no checkpoint can keep, "
                    "so a block that is interrupted starts again"
                )
            if trial.beside_another_path() > _WRONG:
                warn(
                    f"{key}: the result of {name} for one path depends on the others; the first "
                    "axis of u runs over paths, so a sum or a maximum must leave it out"
                )


def keeps_state(study: Study) -> bool:
    """Whether any of the user's functions remembers its earlier calls."""
    for _, name in _functions(study):
        with suppress(_Failure):
            if _Trial(study, name).without_its_past() > _ROUNDING:
                return True
    return False


def mixes_its_calls(study: Study) -> str:
    """The name of a function that `check_hidden_state` would refuse. Empty if there is none."""
    for _, name in _functions(study):
        with suppress(_Failure):
            trial = _Trial(study, name)
            if trial.repeated() <= _ROUNDING and trial.among_other_calls() > _WRONG:
                return name
    return ""


def _functions(study: Study) -> list[tuple[str, str]]:
    """The key and name of each of the user's functions that a run calls at its steps."""
    return [
        (key, code.name)
        for key, code in own_code(study)
        if isinstance(code, StepScheme | Observable)
    ]


class _Failure(Exception):
    """The code raised an error on trial values. If it does so in the run, that is reported."""


class _Result(NamedTuple):
    values: np.ndarray  # of the first path
    scale: float

    def distance(self, other: "_Result") -> float:
        """The relative difference of two results. Zero if either is not finite."""
        with np.errstate(all="ignore"):
            share = np.abs(self.values - other.values).max() / max(self.scale, other.scale)
        return float(share) if np.isfinite(share) else 0.0


class _Track(NamedTuple):
    """The user's code at one step size."""

    codes: list[StepScheme | Observable]
    tau: float
    equation: Equation
    number: int

    def call(self, step: int, batch: int = 0, companion: int = 0) -> dict[str, _Result]:
        """Call the code on two paths near the initial value. `companion` changes the second."""
        equation, initial = self.equation, self.equation.initial()
        size, labels = np.abs(initial).max() or 1.0, (self.number, step, batch)
        ripples = [_ripple(equation, *labels, row) for row in (0, 1 + companion)]
        u, context = (
            initial + size * np.stack(ripples),
            Context(equation, self.tau, step * self.tau),
        )
        dW = np.sqrt(self.tau) * np.stack([_ripple(equation, *labels, 3).real + 0j] * 2)
        results = {}
        try:
            for code in self.codes:
                if isinstance(code, Observable):
                    value = user_calls.observe(code, equation.for_users(u.copy()), context)[0]
                    results[code.name] = _Result(value, abs(value) + 1e-4 * size)
                    continue
                increments = [dW.copy() for _ in equation.noises]
                new = user_calls.take_step(code, equation, u.copy(), increments, context)[0]
                results[code.name] = _Result(new, np.abs(new - u[0]).max() + 1e-4 * size)
        except InputError:
            raise _Failure from None
        return results


class _Trial:
    """Each method gives how far one function's results move, on a fresh copy of the code."""

    def __init__(self, study: Study, name: str) -> None:
        self._study, self._name = study, name
        tracks = _tracks(study)[-1]
        # The last has the largest step, and the others take theirs before it.
        *_, own = (track for track in tracks if name in map(name_of, track.codes))
        self._number = own.number
        self._alone = [own.call(step)[name] for step in range(_STEPS)]

    def repeated(self) -> float:
        return self._alone[0].distance(self._first_call(0))

    def among_other_calls(self) -> float:
        first_case, last_case = _tracks(self._study)
        for step in range(_STEPS):
            for track in first_case:
                track.call(step, batch=1)
        distances = []
        for step, alone in enumerate(self._alone):
            results = [track.call(step) for track in last_case]
            distances.append(alone.distance(results[self._number][self._name]))
        return max(distances)

    def without_its_past(self) -> float:
        try:
            return self._alone[-1].distance(self._first_call(_STEPS - 1))
        except _Failure:  # it misses what the first step would have left
            return np.inf

    def beside_another_path(self) -> float:
        return self._alone[0].distance(self._first_call(0, companion=1))

    def _first_call(self, step: int, companion: int = 0) -> _Result:
        track = _tracks(self._study)[-1][self._number]
        return track.call(step, companion=companion)[self._name]


def _tracks(study: Study) -> tuple[list[_Track], list[_Track]]:
    """The tracks of a sweep's first and last cases, which share one fresh copy of the code."""
    study = fresh_copy(study)
    if not study.sweep:
        return (tracks := _tracks_of_case(study)), tracks
    first, last = (
        study.replace({key: values[end] for key, values in study.sweep.items()} | NOT_SHOWN)
        for end in (0, -1)
    )
    return _tracks_of_case(first), _tracks_of_case(last)


def _tracks_of_case(case: Study) -> list[_Track]:
    tracks, _, references = tracks_of(case.ensemble)
    own = finest = equation_of(case)
    if has_finer_reference(case):
        finest = finer_equation(case, reference_points(case))
    found = []
    for number, (scheme, tau, _) in enumerate(tracks):
        codes = [
            each
            for each in (scheme, *case.output.save)
            if isinstance(each, StepScheme | Observable)
        ]
        found.append(_Track(codes, float(tau), finest if number in references else own, number))
    return found


def _ripple(equation: Equation, *labels: int) -> np.ndarray:
    """A smooth random field of about the size 0.1, with the labels as its seed."""
    grid = equation.grid
    numbers = np.random.default_rng(labels).uniform(-0.1, 0.1, (3, 2)) @ np.array([1, 1j])
    turn = sum(2 * np.pi * x / length for x, length in zip(grid.x, grid.lengths, strict=True))
    wave = numbers[0] + numbers[1] * np.cos(turn) + numbers[2] * np.sin(turn)
    return np.broadcast_to(wave * grid.inside, equation.kept.shape)
