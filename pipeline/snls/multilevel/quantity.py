"""What is estimated: a formula in a study's numbers at the last time."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.building import equation_of
from snls.model.fields.checked_values import is_drawn_by_point
from snls.study.formula.indicators import Switches
from snls.study.formula.parser import check_formula, parse
from snls.study.formula.rounding import evaluate_mixed
from snls.study.formula.tree import COMPARISONS, Node
from snls.study.observables import formulas_of, with_their_parts
from snls.study.single_numbers import check_new_samples, check_number, check_one_equation
from snls.study.sources import sources_of
from snls.study.study import NOT_SHOWN, Study
from snls.study.tables import name_of
from snls.study.text import unknown
from snls.study.values import blame
from snls.study.variables import OBSERVABLE_NAMES

_ALWAYS = ("mass", "blowup_time")
# These can hide how a value varies from all the samples that have been drawn.
_KINKS = (*COMPARISONS, "sign", "where", "max", "min", "abs")


class Quantity:
    def __init__(self, study: Study, text: str) -> None:
        _check_study(study)
        if not isinstance(text, str):
            raise InputError(f"expected a name or a formula, not {text!r}", "observable")
        self.text, self._study = text, study
        own = {name_of(item): item for item in study.output.save}
        known = list(dict.fromkeys([*_ALWAYS, *OBSERVABLE_NAMES, *own, *study.observables]))
        with blame("observable"):
            self._formula = parse("value" if text in known else text)
            self._aliases = {"value": text} if text in known else {}
            used = {self._aliases.get(name, name) for name in self._formula.names()}
            if strange := used - {*known, *study.parameters}:
                raise InputError(unknown("observable", min(strange), known))
            if text not in known:
                check_formula(text, used, real=True)
            self.names = sorted(used.intersection(known))
            if not self.names:
                raise InputError('uses nothing of the solution; try "mass"')
            for name in self.names:
                check_number(study, name)
        self._save = [
            own.get(name, name) for name in self.names if name in (*own, *OBSERVABLE_NAMES)
        ]
        fixed = {"t": float(study.ensemble.t_end)} | study.parameters
        written_out = self._written_out(self._formula, formulas_of(study))
        self._switches = Switches(written_out, fixed)
        self.has_kinks = any(part.head in _KINKS for part in written_out.walk())
        # Empty unless it takes only a few values, as an event does.
        self.outcomes = self._switches.outcomes()
        self.is_probability = self._switches.is_event()
        # Otherwise an unstable step, on which every path overflows, would pass for an answer.
        self._counts_blow_ups = bool(self.outcomes) and (
            study.ensemble.blowup is not None or "blowup_time" in self.names
        )

    @cached_property
    def is_random(self) -> bool:
        return equation_of(self._study).is_random

    def _written_out(self, part: Node, formulas: Mapping[str, Node]) -> Node:
        """Put its formula in place of each observable that holds a comparison or a kink."""
        if part.arguments:
            arguments = (self._written_out(each, formulas) for each in part.arguments)
            return Node(part.head, tuple(arguments))
        name = self._aliases.get(str(part.head), part.head)
        own = formulas.get(str(name))
        if own and any(each.head in _KINKS for each in own.walk()):
            return own
        return Node(name)

    def jump(self, saved: Mapping[str, np.ndarray]) -> float:
        """How far an event in the formula would move the value, even if no sample has met it."""
        return self._switches.jump(saved) if self._switches and self.is_random else 0.0

    def saving(self) -> dict[str, Any]:
        """The overrides that make a study save this quantity, and as little else as it can."""
        rule = parse(self._study.ensemble.blowup or "0").names()
        observables = with_their_parts([*self.names, *rule], self._study.observables)
        return {
            "observables": observables,
            "output.save": self._save,
            "output.save_every": self._study.ensemble.t_end,
            "output.average": None,
            **NOT_SHOWN,
            "checks": None,
        }

    def values(self, saved: Mapping[str, np.ndarray]) -> np.ndarray:
        """The value for each sample; NaN where the path has none that can be believed."""
        names = dict(saved) | {alias: saved[name] for alias, name in self._aliases.items()}
        with np.errstate(all="ignore"):
            values = np.asarray(evaluate_mixed(self._formula, self._study.parameters, names), float)
        endings = ["unconverged_time", "undefined_time"]
        if not self._counts_blow_ups:
            endings.append("blowup_time")
        is_sound = np.isfinite(values)
        for name in saved.keys() & endings:
            is_sound &= np.isinf(saved[name])
        return np.where(is_sound, values, np.nan)


def _check_study(study: Study) -> None:
    check_one_equation(study, "an estimate")
    for key, source in sources_of(dict(study)).items():
        if is_drawn_by_point(source):
            is_initial = key.startswith("problem.initial")
            remedy = "draw its modes with problem.initial_k" if is_initial else "use a random field"
            reason = "is drawn anew at each grid point, so finer grids approach no one equation"
            raise InputError(f"{reason}; {remedy}", key)
    check_new_samples(study, "an estimate")
