"""A whole study, and the checks that span its tables."""

import itertools
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from snls.errors import InputError
from snls.study import reader, sweeps
from snls.study.extensions import Observable
from snls.study.formula import RANDOM_FUNCTIONS, check_names, parse
from snls.study.names import FORMULA_NAMES, SPACE, WAVE_NUMBERS, is_dataset_name
from snls.study.requests import Request, check_requests, request
from snls.study.sections import Checks, Ensemble, Noise, Output, Problem, name_of
from snls.study.timing import saved_steps
from snls.study.values import Number, Section, blame, listed, written_points

TABLES: dict[str, type[Section]] = {
    "problem": Problem,
    "noise": Noise,
    "ensemble": Ensemble,
    "output": Output,
    "checks": Checks,
}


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
        return type(self)(**reader.override(_given(self), overrides))

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        for table, section in TABLES.items():
            if key in section.model_fields:
                return f"this key belongs under [{table}]"
        return super()._unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _let_sweep_supply_keys(cls, keys: dict[str, Any]) -> dict[str, Any]:
        with blame("sweep"):
            swept = sweeps.read(keys.get("sweep", {}))
        return sweeps.with_first_values(keys, swept)

    @model_validator(mode="after")
    def _check(self) -> Self:
        saved_steps(self.ensemble, self.output)
        self._check_names()
        check_requests(self.reductions, self.problem, self.ensemble, self.output, self.sweep)
        if self.sweep:
            self._check_sweep()
        else:
            self._check_formulas()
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
            if not re.fullmatch(r"[^\W\d]\w*", name) or name in FORMULA_NAMES:
                raise InputError("can't be a parameter's name", f"parameters.{name}")
        for item in self.output.save:
            if isinstance(item, Observable) and is_dataset_name(item.name):
                raise InputError(f"the name {item.name!r} is taken by snls", "output.save")

    def _check_formulas(self) -> None:
        axes = len(self.problem.points)
        for key, formula, names in (
            ("problem.initial", self.problem.initial, (*SPACE[:axes], *RANDOM_FUNCTIONS)),
            ("problem.potential", self.problem.potential, SPACE[:axes]),
            ("problem.kernel", self.problem.kernel, SPACE[:axes]),
            ("problem.local", self.problem.local, ("rho",)),
            ("noise.gamma", self.noise.gamma, ("k", *WAVE_NUMBERS[:axes])),
        ):
            if isinstance(formula, str):
                with blame(key):
                    check_names(parse(formula), [*names, *self.parameters])


def cases(study: Study) -> list[Study]:
    """One study without a sweep for each combination of swept values, the last key fastest."""
    if not study.sweep:
        return [study]
    return [
        study.replace({"sweep": {}, **dict(zip(study.sweep, values, strict=True))})
        for values in itertools.product(*study.sweep.values())
    ]


def reference_points(study: Study) -> tuple[int, ...]:
    """The finest grid of a study without a sweep."""
    reference = study.ensemble.reference
    return (reference and reference.points) or study.problem.points


def _given(section: Section) -> dict[str, Any]:
    """The keys that were set, with tables as dicts."""
    values = {key: getattr(section, key) for key in section.model_fields_set}
    return {
        key: _given(each) if isinstance(each, Section) else each for key, each in values.items()
    }
