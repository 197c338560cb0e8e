"""The user's event, and the study that observes it."""

import math
import re
from typing import Any, NamedTuple

from snls.errors import InputError
from snls.model.building import equation_of
from snls.model.invariants import noise_trace
from snls.rare_events.score import TIME, Score, is_condition, margin
from snls.study.formula.parser import check_formula, is_readable, parse, spelled
from snls.study.formula.rounding import evaluate_fixed
from snls.study.formula.tree import OVER_THE_GRID, Node
from snls.study.named_fields import field_names, is_random
from snls.study.observables import formulas_of, shapes_of, with_their_parts
from snls.study.single_numbers import (
    built_in_numbers,
    check_new_samples,
    check_number,
    check_one_equation,
    with_its_stages,
)
from snls.study.sources import sources_of
from snls.study.study import NOT_SHOWN, Study
from snls.study.text import shortened, unknown
from snls.study.values import blame
from snls.study.variables import EVENT_CONSTANTS, OBSERVABLE_NAMES

_EXAMPLE = '"peak > 24"'


class EventScale(NamedTuple):
    """How a level of the score reads in the event's own terms: as offset + sign × level."""

    subject: str
    offset: float = 0.0
    sign: float = 1.0

    @property
    def relation(self) -> str:
        return ">" if self.sign > 0 else "<"

    def value(self, score: Any) -> Any:
        return self.offset + self.sign * score

    def phrase(self, score: float) -> str:
        return f"{self.subject} {self.relation} {self.value(score):.4g}"


class Event:
    def __init__(self, study: Study, text: str, anytime: bool) -> None:
        _check_study(study)
        if not isinstance(text, str):
            raise InputError(f"expected a comparison, as in {_EXAMPLE}, not {text!r}", "event")
        self.text, self._given = text, study
        self._saved = built_in_numbers(study)
        self._parts: dict[str, str] = {}  # such as largest(rho), each under a name of its own
        with blame("event"):
            written = self._with_conditions(parse(text))
            if not is_condition(written):
                raise InputError(f"{shortened(text)} is no comparison of numbers, as {_EXAMPLE} is")
            condition = self._in_saved_numbers(written)
            self.score = Score(margin(condition), bool(anytime))
            if not self.score.names():
                raise InputError("uses nothing of the solution, so nothing in it is random")
        self.study = self._observing_study()
        if not equation_of(self.study).is_random:
            reason = "the study has no noise, and draws nothing, so `snls run` tells if it happens"
            raise InputError(f"has nothing random in it: {reason}", "event")
        self.scale = _scale(written, condition)
        rule = study.ensemble.blowup
        self.drops_a_rule = bool(rule) and self._with_conditions(parse(str(rule))) != written

    def at_both_steps(self) -> list[Study]:
        """The study, and the same at half its step, on the same Brownian path."""
        tau = self.study.ensemble.taus[0]
        half: dict[str, Any] = {"ensemble.taus": tau / 2}
        if self.score.anytime:
            half["output.save_every"] = tau / 2
        return [self.study.replace({"ensemble.taus": [tau, tau / 2]}), self.study.replace(half)]

    def in_its_own_words(self, message: str) -> str:
        """Write out the parts of the event, whose names the user has never seen."""
        return re.sub(r"\w+", lambda word: self._parts.get(word[0], word[0]), message)

    def _with_conditions(self, part: Node) -> Node:
        """Write out each observable that is a condition itself."""
        head, arguments = part
        if arguments:
            is_inside = head in OVER_THE_GRID
            return part if is_inside else Node(head, tuple(map(self._with_conditions, arguments)))
        if head in self._given.observables:
            own = self._with_conditions(parse(self._given.observables[str(head)]))
            return own if is_condition(own) else part
        return part

    def _in_saved_numbers(self, part: Node) -> Node:
        """Put numbers in place of what is fixed, and names in place of functions over the grid."""
        study, (head, arguments) = self._given, part
        if self._is_an_observable(part):
            taken = {*study.observables, *study.parameters, *study.fields, *self._parts}
            name = next(f"part{n}" for n in range(1, len(taken) + 2) if f"part{n}" not in taken)
            self._parts[name] = spelled(part)
            return Node(name)
        if part.names() <= set(study.parameters) and not is_condition(part):
            if (value := complex(evaluate_fixed(part, study.parameters))).imag:
                raise InputError(f"{spelled(part)} is complex, and can't be compared")
            if not math.isfinite(value.real):
                raise InputError(f"{spelled(part)} is not finite")
            return Node(value.real)
        if arguments and not is_random(Node(head, (Node(0.0),))):
            return Node(head, tuple(map(self._in_saved_numbers, arguments)))
        self._check_name(str(head))
        return Node(noise_trace(equation_of(study))) if head == "trace_q" else part

    def _is_an_observable(self, part: Node) -> bool:
        """As largest(rho) is. So is abs(at(u, 0)), since a score takes real numbers only."""
        in_no_observable = part.names() & {*self._saved, *EVENT_CONSTANTS, TIME} - {"u"}
        if part.head in ("abs", "real", "imag") and not in_no_observable:
            return any(map(self._may_be_complex, part.walk()))
        return part.head in OVER_THE_GRID and bool(part.arguments)

    def _may_be_complex(self, part: Node) -> bool:
        if part.head in OVER_THE_GRID and part.arguments:
            return True
        shape = shapes_of(self._given).get(str(part.head))
        return bool(shape and shape.is_complex)

    def _check_name(self, name: str) -> None:
        study = self._given
        known = [*self._saved, *study.observables, *EVENT_CONSTANTS, TIME]
        if name == "blowup_time":
            rule = study.ensemble.blowup or "largest(rho) > 1000"
            reason = "blowup_time says nothing of how near a path came to blowing up"
            raise InputError(f'{reason}; ask for its rule, as in --event "{rule}" --anytime')
        if name in ("rho", "u", *field_names(study.fields, study.problem.components, ())):
            remedy = "take its integral, largest or smallest value"
            raise InputError(f"{name} is a field, and a number is needed: {remedy}")
        if name not in known:
            check_formula(self.text, [*known, *study.parameters, *_functions_over_the_grid()])
            raise InputError(unknown("observable", name, known))
        check_number(study, name)

    def _observing_study(self) -> Study:
        """The first scheme at the finest step, which saves what the score needs and no more."""
        study, names = self._given, sorted(self.score.names())
        try:
            study = study.replace({"observables": study.observables | self._parts})
        except InputError as error:
            raise InputError(error.reason, "event") from None
        for name, text in self._parts.items():
            with blame("event"):
                check_number(study, name, called=text)
        formulas = formulas_of(study)
        observables = {name: spelled(formulas[name]) for name in names if name in formulas}
        if not all(map(is_readable, observables.values())):  # too long, once written out
            observables = with_their_parts(names, study.observables)
        ensemble, tau = study.ensemble, min(study.ensemble.taus)
        every = tau if self.score.anytime else ensemble.t_end
        saved = [self._saved[name] for name in names if name in self._saved and name != "mass"]
        gone = {*study.observables, *OBSERVABLE_NAMES, *self._saved} - set(observables)
        return study.replace(
            NOT_SHOWN
            | {"ensemble.schemes": ensemble.schemes[:1], "ensemble.taus": tau}
            | {"ensemble.reference": None, "ensemble.blowup": None, "ensemble.samples": 1}
            | {"observables": observables, "output": {"save": saved, "save_every": every}}
            | {"axes": {name: each for name, each in study.axes.items() if name not in gone}}
        )


def _functions_over_the_grid() -> list[str]:
    return [f"{name}()" for name in OVER_THE_GRID]


def _scale(written: Node, condition: Node) -> EventScale:
    """For one comparison with a number, the other side. Otherwise the score itself."""
    if condition.head in ("<", "<=", ">", ">="):
        sign = 1.0 if condition.head in (">", ">=") else -1.0
        for side, own_sign in (0, sign), (1, -sign):
            if isinstance(bound := condition.arguments[1 - side].head, float):
                return EventScale(spelled(written.arguments[side]), bound, own_sign)
    return EventScale("the score")


def _check_study(study: Study) -> None:
    check_one_equation(study, "a probability")
    check_new_samples(study, "a rare event")
    for place, each in with_its_stages(study):
        for key, source in sources_of(dict(each)).items():
            if callable(source) and is_random(source):
                raise InputError(
                    "a function that takes rng draws numbers that snls can't move towards an "
                    "event; write it as a formula in normal(n), uniform(n) or white(n), or with a "
                    "random field",
                    place + key,
                )
