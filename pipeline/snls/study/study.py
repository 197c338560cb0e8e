"""A whole study, and the checks that span its tables."""

import itertools
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from snls.errors import InputError
from snls.study import limits, reader, sweeps
from snls.study.formula.parser import RESERVED
from snls.study.observables import check_observables, shapes_of
from snls.study.reduction_options import Request, request
from snls.study.saved_times import saved_steps
from snls.study.sources import noises_of
from snls.study.tables import (
    Checks,
    Ensemble,
    Noise,
    Output,
    Problem,
    home_of,
    name_of,
    saved_by_python,
)
from snls.study.text import shortened, unknown
from snls.study.user_code.declarations import Observable, Scheme, StepScheme
from snls.study.validation import equation_keys, misplaced_keys
from snls.study.validation.name_clashes import check_stored_names
from snls.study.validation.reduction_inputs import check_requests
from snls.study.values import (
    Number,
    Validated,
    blame,
    formula_text,
    listed,
    written_points,
)
from snls.study.variables import ALWAYS_SAVED, OBSERVABLE_NAMES


class Study(Validated):
    """Everything that decides the numbers, and what to reduce them to.

    Each table is an object or a dict with the keys of a study file.
    """

    title: str = ""
    parameters: dict[str, Number] = {}  # noqa: RUF012 (pydantic copies defaults)
    problem: Problem
    noise: Annotated[Noise | tuple[Noise, ...], PlainValidator(lambda value: _noises(value))]
    ensemble: Ensemble
    observables: dict[str, Annotated[str, PlainValidator(formula_text)]] = {}  # noqa: RUF012
    output: Output = Output()
    checks: Checks = Checks()
    sweep: Annotated[dict[str, tuple[Any, ...]], PlainValidator(sweeps.read)] = {}  # noqa: RUF012
    reductions: Annotated[
        tuple[Request, ...], PlainValidator(lambda value: tuple(map(request, listed(value))))
    ] = ()

    @classmethod
    def load(
        cls, source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> Self:
        """Read a study file, or a built-in workflow by name. `overrides` is as in `replace`."""
        return cls(**reader.read_study(source, overrides or {}))

    def replace(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with other values for some keys, as in {"noise.alpha": 2}."""
        keys = _given(self)
        misplaced_keys.check_overrides(keys, overrides)
        return type(self)(**reader.override(keys, overrides))

    def _repr_html_(self) -> str:
        from snls.study.outline import as_html  # both import this module
        from snls.study.record import to_record

        return as_html(to_record(self))

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        return home_of(key) or super()._unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _let_sweep_supply_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        with blame("sweep"):
            swept = sweeps.read(keys.get("sweep", {}))
            sweeps.check_noise_numbers(swept, keys.get("noise"))
        keys = sweeps.with_first_values(keys, swept)
        misplaced_keys.refuse_lists_to_sweep(keys)
        equation_keys.check_formulas(keys, with_names=False)
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        saved_steps(self.ensemble, self.output)
        self._check_names()
        equation_keys.check_lists(dict(self))
        self._check_observables()
        check_stored_names(dict(self), shapes_of(self))
        if self.sweep:
            self._check_sweep()
        else:
            equation_keys.check_formulas(dict(self), with_names=True)
            self._check_reference_grid()
            equation_keys.check_dispersion_envelopes(noises_of(self))
            equation_keys.check_functions(dict(self))
        check_requests(dict(self), shapes_of(self))
        return self

    def _check_sweep(self) -> None:
        grids = {case.problem.points for case in cases(self)}
        if len(grids) > 1 and "u" in saved_by_python(self.output):
            raise InputError('saving "u" is not supported with a sweep of points', "output.save")
        for name, shape in shapes_of(self).items():
            if len(grids) > 1 and shape.space:
                raise InputError(
                    "a field is not supported with a sweep of points", f"observables.{name}"
                )

    def _check_observables(self) -> None:
        check_observables(self)
        known = [*self.observables, *map(name_of, self.output.save), *OBSERVABLE_NAMES]
        for name in self.output.average:
            if name in (*ALWAYS_SAVED, "mass_integral"):
                raise InputError(f"{name} is always kept for each path", "output.average")
            if name not in known:
                raise InputError(unknown("observable", name, known), "output.average")

    def _check_reference_grid(self) -> None:
        own, finer = self.problem.points, reference_points(self)
        if len(finer) != len(own) or any(map(int.__lt__, finer, own)):
            raise InputError(
                f"{written_points(finer)} must be at least problem.points = {written_points(own)} "
                f"along each axis; try {written_points(4 * size for size in own)}",
                "ensemble.reference.points",
            )

    def _check_names(self) -> None:
        for name in self.parameters:
            if not re.fullmatch(r"[^\W\d]\w*", name) or name in RESERVED:
                raise InputError("can't be a parameter's name", f"parameters.{name}")


def cases(study: Study) -> list[Study]:
    """One study without a sweep for each combination of swept values, the last key fastest."""
    if not study.sweep:
        return [study]
    return [
        study.replace(
            {"sweep": {}, "reductions": (), **dict(zip(study.sweep, values, strict=True))}
        )
        for values in itertools.product(*study.sweep.values())
    ]


def own_code(study: Study) -> list[tuple[str, Scheme | StepScheme | Observable]]:
    """The user's schemes and observables, each with its key."""
    items = [("ensemble.schemes", each) for each in study.ensemble.schemes]
    if (reference := study.ensemble.reference) and reference.scheme not in study.ensemble.schemes:
        items.append(("ensemble.reference.scheme", reference.scheme))
    saved = [("output.save", each) for each in study.output.save]
    return [(key, item) for key, item in (*items, *saved) if not isinstance(item, str)]


def reference_points(study: Study) -> tuple[int, ...]:
    """The finest grid of a study without a sweep."""
    reference = study.ensemble.reference
    return (reference and reference.points) or study.problem.points


def _noises(value: Any) -> Noise | tuple[Noise, ...]:
    def table(given: Any) -> Noise:
        if not isinstance(given, dict | Noise):
            raise InputError(f"should be a table of keys, not {shortened(given)}")
        if isinstance(given, dict) and "1" in given:
            raise InputError("for several noises, write [[noise]] above each, with no number")
        return given if isinstance(given, Noise) else Noise(**given)

    tables, noises = value if isinstance(value, list | tuple) else [value], []
    if not 1 <= len(tables) <= limits.NOISES:
        raise InputError(f"needs between 1 and {limits.NOISES} tables; alpha = 0 is no noise")
    for number, given in enumerate(tables, 1):
        with blame(str(number) if len(tables) > 1 else ""):
            noises.append(table(given))
    return noises[0] if len(noises) == 1 else tuple(noises)


def _given(value: Any) -> Any:
    """The keys that were set, with tables as dicts."""
    if isinstance(value, tuple) and value and isinstance(value[0], Noise):
        return list(map(_given, value))
    if not isinstance(value, Validated):
        return value
    return {key: _given(getattr(value, key)) for key in value.model_fields_set}
