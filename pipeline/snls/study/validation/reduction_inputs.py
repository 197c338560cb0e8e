"""What a study's store will offer its reductions, known before any work."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from snls.errors import InputError
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate
from snls.study.names import GRID_CONSTANTS, WAVE_NUMBERS
from snls.study.observables import Shape
from snls.study.saved_times import saved_times
from snls.study.statistic_formulas import MeanFormula, Saved, split_into_means, times_in_window
from snls.study.store_contents import Keys, Variable, is_averaged, stored_variables
from snls.study.sweeps import dimensions
from snls.study.tables import StudyKeys
from snls.study.text import shortened, unknown
from snls.study.values import blame
from snls.study.variables import EVENT_CONSTANTS, FIELD_DIMENSIONS, OBSERVABLE_NAMES

Cases = Callable[[], Sequence[StudyKeys]]  # they take time to make, and few checks need them

# A reduction of a finished store refuses with the same words.
ORDER_IN_SPACE_NEEDS = (
    'an order along points needs "problem.points" under [sweep], and a finer '
    "ensemble.reference.points"
)
NO_VARIABLE = 'uses no saved variable; write a condition such as "mass > 2"'


def only_averaged(name: str) -> str:
    return (
        f"{name} is in output.average, so no single path's value is kept and only `mean` and "
        "`statistic` can reduce it"
    )


def not_a_number(name: str) -> str:
    return f"{name} is a field, and a number is needed: save one under [observables]"


def swept_dimension(along: str, names: Mapping[str, str]) -> str:
    """Find a swept key by itself or by its dimension. `names` has the dimension of each key."""
    for key, name in names.items():
        if along in (key, name):
            return key
    swept = f"the study sweeps {', '.join(names.values())}" if names else "put it under [sweep]"
    raise InputError(f"{shortened(along)} is not swept; {swept}")


def check_power_law(along: str, values: Sequence[Any]) -> None:
    if not all(isinstance(each, int | float) and each > 0 for each in values):
        raise InputError(f"an exponent needs positive numbers, and not all values of {along} are")
    if len(values) < 2:
        raise InputError(f"an exponent needs two values of {along} or more")


def check_requests(keys: Keys, shapes: Mapping[str, Shape], cases: Cases) -> None:
    """Refuse a reduction that the study's store couldn't give."""
    for wanted in keys["reductions"]:
        with blame("reductions"):
            if wanted.needs_reference and not keys["ensemble"].reference:
                raise InputError(f"{wanted.name} needs an ensemble.reference")
            wanted.check(PlannedStore(keys, stored_variables(keys, shapes), wanted.name, cases))


class PlannedStore:
    """The store that a study will have. Each `require_…` refuses if it lacks something."""

    def __init__(
        self, keys: Keys, variables: dict[str, Variable], reduction: str, cases: Cases
    ) -> None:
        self._cases = cases
        self.keys, self._variables, self._reduction = keys, variables, reduction

    def require_variable(self, name: str) -> None:
        """It may be kept for each path, or only as an average."""
        if name in self._variables:
            return
        if name in OBSERVABLE_NAMES:
            raise InputError(f'{self._reduction} needs "{name}" in output.save')
        raise InputError(unknown("or unsaved variable", name, self._variables))

    def require_for_each_path(self, name: str) -> None:
        self.require_variable(name)
        if is_averaged(name, self.keys):
            raise InputError(only_averaged(name.removeprefix("reference_")))

    def require_number(self, name: str) -> None:
        self.require_for_each_path(name)
        # A swept parameter may be named k too, but comes before the samples.
        variable = self._variables[name]
        if set(list(variable.sizes)[variable.sample_axis :]) & set(FIELD_DIMENSIONS):
            raise InputError(not_a_number(name))

    def require_of_reference_too(self, name: str) -> None:
        """The schemes and the reference must both have it at the saved times."""
        self.require_for_each_path(name)
        if f"reference_{name}" not in self._variables or "time" not in self._variables[name].sizes:
            raise InputError(f"the reference has no {name} to compare with at the last time")

    def require_two_steps(self) -> None:
        if len(self.keys["ensemble"].taus) < 2:
            raise InputError(f"{self._reduction} needs two step sizes or more")

    def require_event(self, event: str) -> None:
        """The formula must be a real condition on saved numbers."""
        formula = parse(event)
        known = [*self._variables, *self._fixed_names()]
        trial: dict[str, complex] = {}
        for name in sorted(formula.names()):
            if name not in known:
                raise InputError(unknown("or unsaved variable", name, known))
            trial[name] = 1.0
            if name in self._variables:
                self.require_number(name)
                if self._variables[name].dtype == "complex128":
                    trial[name] = 1j
        if trial.keys().isdisjoint(self._variables):
            raise InputError(f"the event {NO_VARIABLE}")
        evaluate(formula, trial)  # fails if a complex value stands where a real one is needed

    def require_statistic(self, text: str, window: str | None) -> MeanFormula:
        saved = {
            name: Saved(each.sizes, each.dtype == "complex128", is_averaged(name, self.keys))
            for name, each in self._variables.items()
        }
        axes = {name for each in saved.values() for name in each.dimensions} & {*FIELD_DIMENSIONS}
        modulus = ["k"] if axes & set(WAVE_NUMBERS) else []
        fixed = [*self._fixed_names(), *sorted(axes), *modulus, *GRID_CONSTANTS]
        with blame("of"):
            formula = split_into_means(text, saved, fixed, bool(window))
        for case in self._cases() if window else ():
            with blame("over_time"):
                times_in_window(
                    window or "", case.parameters, saved_times(case.ensemble, case.output)
                )
        return formula

    def require_swept_numbers(self, along: str) -> None:
        sweep = self.keys["sweep"]
        with blame("along"):
            key = swept_dimension(along, dict(zip(sweep, dimensions(sweep), strict=True)))
            check_power_law(along, sweep[key])

    def _fixed_names(self) -> list[str]:
        swept = [key.removeprefix("parameters.") for key in self.keys["sweep"]]
        parameters = [*self.keys["parameters"], *(name for name in swept if "." not in name)]
        return [*EVENT_CONSTANTS, "t", "time", "tau", *parameters]
