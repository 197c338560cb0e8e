"""A whole study, and the checks that span its tables."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from snls.errors import InputError
from snls.study import misplaced, reader, sweeps
from snls.study.extensions import Observable
from snls.study.formula import RANDOM_FUNCTIONS, RESERVED, check_formula, is_readable
from snls.study.names import SPACE, WAVE_NUMBERS, is_dataset_name
from snls.study.requests import Request, check_requests, request
from snls.study.sections import TABLES, Checks, Ensemble, Noise, Output, Problem, home_of, name_of
from snls.study.timing import saved_steps
from snls.study.values import Number, Section, blame, listed, names_array_file, written_points


class Study(Section):
    """Everything that decides the numbers, and what to reduce them to.

    Each table is an object or a dict with the keys of a study file.
    """

    title: str = ""
    parameters: dict[str, Number] = {}  # noqa: RUF012 (pydantic copies defaults)
    problem: Problem
    noise: Noise
    ensemble: Ensemble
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
        misplaced.check_overrides(keys, overrides)
        return type(self)(**reader.override(keys, overrides))

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        return home_of(key) or super()._unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _let_sweep_supply_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        with blame("sweep"):
            swept = sweeps.read(keys.get("sweep", {}))
        keys = sweeps.with_first_values(keys, swept)
        misplaced.refuse_lists_to_sweep(keys)
        _check_formulas(keys, with_names=False)
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        saved_steps(self.ensemble, self.output)
        self._check_names()
        check_requests(self.reductions, self.problem, self.ensemble, self.output, self.sweep)
        if self.sweep:
            self._check_sweep()
        else:
            _check_formulas(dict(self), with_names=True)
            self._check_reference_grid()
        return self

    def _check_sweep(self) -> None:
        with blame("sweep"):
            sweeps.check_dimensions(self.sweep, map(name_of, self.output.save))
        grids = {case.problem.points for case in cases(self)}
        if len(grids) > 1 and "u" in self.output.save:
            raise InputError('saving "u" is not supported with a sweep of points', "output.save")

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
        for item in self.output.save:
            if isinstance(item, Observable) and is_dataset_name(item.name):
                raise InputError(f"the name {item.name!r} is taken by snls", "output.save")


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


def reference_points(study: Study) -> tuple[int, ...]:
    """The finest grid of a study without a sweep."""
    reference = study.ensemble.reference
    return (reference and reference.points) or study.problem.points


def _check_formulas(keys: dict[str, Any], with_names: bool) -> None:
    """It also runs before the tables read them, as they don't know what a hint may use."""
    tables = {name: keys.get(name) for name in TABLES}
    given = {
        f"{name}.{key}": value
        for name, table in tables.items()
        if isinstance(table, dict | Section)
        for key, value in dict(table).items()
    }
    if isinstance(given.get("problem.domain"), str):  # a list in quotes, which its table reports
        del given["problem.domain"]
    points = given.get("problem.points")
    is_unclear = points is None or isinstance(points, str | Iterator)
    axes = len(listed(points)) if not is_unclear else len(SPACE)
    for key, names in {
        "problem.initial": (*SPACE[:axes], *RANDOM_FUNCTIONS),
        "problem.potential": SPACE[:axes],
        "problem.kernel": SPACE[:axes],
        "problem.local": ("rho",),
        "noise.gamma": ("k", *WAVE_NUMBERS[:axes]),
        **dict.fromkeys(("problem.dispersion", "problem.damping", "noise.alpha"), ()),
        "problem.domain": (),
    }.items():
        allowed = [*names, *misplaced.parameter_names(keys)]
        is_real = key not in ("problem.initial", "noise.gamma")
        for formula in _formulas_in(given.get(key)):
            if with_names or not is_readable(formula):
                with blame(key):
                    check_formula(formula, allowed, real=is_real)


def _formulas_in(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [formula for each in value for formula in _formulas_in(each)]
    return [value] if isinstance(value, str) and not names_array_file(value) else []


def _given(section: Section) -> dict[str, Any]:
    """The keys that were set, with tables as dicts."""
    values = {key: getattr(section, key) for key in section.model_fields_set}
    return {
        key: _given(each) if isinstance(each, Section) else each for key, each in values.items()
    }
