"""A whole study, and the checks that span its tables."""

import itertools
import os
import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from snls.errors import InputError
from snls.study import limits, reader, sweeps
from snls.study.axes import check_axes
from snls.study.data_keys import changes_for_data, replaced_files
from snls.study.extents import axis_names
from snls.study.field_kinds import StageField, read_fields
from snls.study.formula.parser import RESERVED
from snls.study.key_properties import explaining_its_keys
from snls.study.observables import check_observables, shapes_of
from snls.study.outline import as_html
from snls.study.parameters import evaluated_keys, keys_that_move_times
from snls.study.record import to_record
from snls.study.reduction_options import Request, request
from snls.study.saved_times import saved_steps
from snls.study.sources import noises_of
from snls.study.store_contents import stored_variables
from snls.study.tables import (
    KEYS,
    Noise,
    StudyKeys,
    name_of,
    saved_by_python,
    where_it_belongs,
)
from snls.study.text import shortened, unknown
from snls.study.user_code.declarations import Observable, OwnScheme
from snls.study.validation import equation_keys, field_uses, misplaced_keys
from snls.study.validation.name_clashes import check_stored_names
from snls.study.validation.reduction_inputs import check_requests
from snls.study.values import (
    Validated,
    blame,
    listed,
    written_points,
)
from snls.study.variables import ALWAYS_SAVED, FIELD_DIMENSIONS, OBSERVABLE_NAMES

# The overrides that remove what a derived study has no use for, and might not fit.
NOT_SHOWN = dict.fromkeys(("reductions", "axes"))


@explaining_its_keys
class Study(StudyKeys):
    """Everything that decides the numbers of a run, and what to reduce them to.

    It has the keys of a study file. Each table is an object, or a dict of that object's keys:
    `help(snls.Problem)` and the like explain them. A study is checked when it is made, and never
    changes. A store belongs to one study, of which only the title, the number of samples, the
    checks, the axes and the reductions may differ from one run to the next.

    Raises:
        InputError: A key is unknown, missing or wrong, or two keys don't fit each other.

    Example:
        >>> swept = snls.Study(
        ...     problem={"points": 32, "initial": "1/(2 - cos(x))", "local": "g*rho"},
        ...     noise={"alpha": 0.5, "gamma": "exp(-k^2)"},
        ...     ensemble={"t_end": 1, "taus": "2^-6", "samples": 100},
        ...     sweep={"g": [-1, 1]},
        ... )
        >>> swept.sweep
        {'parameters.g': (-1.0, 1.0)}
    """

    fields: Annotated[
        dict[str, Any], PlainValidator(lambda table: read_fields(table, _stage)), KEYS["fields"]
    ] = {}  # noqa: RUF012
    sweep: Annotated[sweeps.Sweep, PlainValidator(sweeps.read), KEYS["sweep"]] = {}  # noqa: RUF012
    reductions: Annotated[
        tuple[Request, ...],
        PlainValidator(lambda value: tuple(map(request, listed(value)))),
        KEYS["reductions"],
    ] = ()

    @classmethod
    def load(
        cls, source: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> Self:
        """Read a study from a TOML file, or take a built-in workflow.

        Args:
            source: The file's path, or the workflow's name. The files that a study file names
                are found relative to it.
            overrides: Other values for some keys, as in `replace`.

        Returns:
            The checked study.

        Raises:
            InputError: There is no such file or workflow, or the study in it is wrong.

        Example:
            >>> snls.Study.load("demo", {"ensemble.samples": 8}).ensemble.samples
            8
        """
        with reader.loading(source):
            return cls(**reader.read_study(source, overrides or {}))

    def replace(self, overrides: Mapping[str, Any]) -> Self:
        """Make a copy with other values for some keys.

        Args:
            overrides: Values by the full path of a key or a table, such as 'noise.alpha' or
                'output'. Noises and components count from 1, as in 'noise.2.alpha' and
                'problem.local.2'. None removes a key, and setting a swept key ends its sweep.

        Returns:
            A new, checked study. This one stays as it is.

        Raises:
            InputError: A key is unknown, or the changed study is wrong.

        Example:
            >>> linear = study.replace({"noise.alpha": 2, "problem.local": None})
            >>> linear.noise.alpha, linear.problem.local, study.noise.alpha
            (2.0, None, 0.5)
        """
        keys = _with_values(_given(self), self._formulas)
        misplaced_keys.check_overrides(keys, overrides)
        overrides = replaced_files(keys, overrides) | dict(overrides)
        copy = type(self)(**reader.override(keys, overrides))
        copy._solved = self._solved
        return copy

    def _repr_html_(self) -> str:
        return as_html(to_record(self))

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        return where_it_belongs(key) or super()._unknown_key(key)

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, keys: dict[str, Any], read_tables: ModelWrapValidatorHandler[Self]) -> Self:
        with blame("sweep"):
            swept = sweeps.read(keys.get("sweep", {}))
            sweeps.check_noise_numbers(swept, keys.get("noise"))
        keys = sweeps.with_first_values(keys, swept)
        misplaced_keys.refuse_lists_to_sweep(keys)
        equation_keys.check_formulas(keys, with_names=False)
        formulas, values = evaluated_keys(keys, swept)
        study = read_tables(_with_values(keys, values))
        if changes := changes_for_data(dict(study)):
            # The tables are read again, as this object, from keys that need no file any more.
            study = read_tables(_with_values({"fields": {}} | _given(study), changes))
        study._formulas = formulas
        study._check()
        return study

    def _check(self) -> None:
        saved_steps(self.ensemble, self.output)
        self._check_names()
        equation_keys.check_lists(dict(self))
        field_uses.check_fields(dict(self))
        self._check_observables()
        has_own_times = bool(keys_that_move_times(self._formulas, self.sweep))
        check_stored_names(dict(self), shapes_of(self), has_own_times)
        if self.sweep:
            self._check_sweep()
        else:
            equation_keys.check_formulas(dict(self), with_names=True)
            field_uses.check_uses(dict(self))
            self._check_reference_grid()
            equation_keys.check_dispersion_envelopes(noises_of(self), self.parameters)
            equation_keys.check_functions(dict(self))
        self._check_axes()
        check_requests(dict(self), shapes_of(self), partial(cases, self))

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

    def _check_axes(self) -> None:
        if not self.axes:
            return
        count = len(self.problem.points)
        coordinates = dict.fromkeys(("t", *axis_names("x", count), *axis_names("k", count)), True)
        # What could be swept counts too, since setting a key ends its sweep.
        sweepable = [key.rpartition(".")[2] for key in sweeps.SWEEPABLE]
        coordinates |= dict.fromkeys([*self.parameters, *sweepable], True)
        for name, values in zip(sweeps.dimensions(self.sweep), self.sweep.values(), strict=True):
            coordinates[name] = all(isinstance(each, int | float) for each in values)
        variables = {
            name: each.dtype == "float64" and not set(each.sizes).isdisjoint(FIELD_DIMENSIONS)
            for name, each in stored_variables(dict(self), shapes_of(self)).items()
        }
        check_axes(self.axes, coordinates, variables, self.parameters)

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


def _stage(given: Any) -> Study:
    """Read the study of a stage."""
    if isinstance(given, dict):
        given = Study(**given)
    elif isinstance(given, str | os.PathLike):
        given = Study.load(given)
    elif not isinstance(given, Study):
        raise InputError(f"expected a study file or a workflow's name, not {shortened(given)}")
    if _count_stages(given) >= limits.STAGES:
        raise InputError(f"a study may have {limits.STAGES} stages before it at most")
    return given


def _count_stages(study: Study) -> int:
    stages = (each.study for each in study.fields.values() if isinstance(each, StageField))
    return sum(1 + _count_stages(stage) for stage in stages)


def cases(study: Study) -> list[Study]:
    """Make one study for each combination of swept values. The last key varies fastest."""
    if not study.sweep:
        return [study]
    return [
        study.replace({"sweep": {}, **NOT_SHOWN, **dict(zip(study.sweep, values, strict=True))})
        for values in itertools.product(*study.sweep.values())
    ]


def own_code(study: Study) -> list[tuple[str, OwnScheme | Observable]]:
    """List the user's own schemes and observables, each after the key that holds it."""
    items = [("ensemble.schemes", each) for each in study.ensemble.schemes]
    if (reference := study.ensemble.reference) and reference.scheme not in study.ensemble.schemes:
        items.append(("ensemble.reference.scheme", reference.scheme))
    saved = [("output.save", each) for each in study.output.save]
    return [(key, item) for key, item in (*items, *saved) if not isinstance(item, str)]


def reference_points(study: Study) -> tuple[int, ...]:
    """Return the reference's grid, or else the problem's. The study must have no sweep."""
    reference = study.ensemble.reference
    return (reference and reference.points) or study.problem.points


def _with_values(keys: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Set some keys by their full paths. Unlike an override, this ends no sweep."""
    tables = {path.partition(".")[0] for path in values}
    return keys | reader.override({name: _given(keys[name]) for name in tables}, values)


def _given(value: Any) -> Any:
    """Turn tables back into dicts, with only the keys that the user set."""
    if isinstance(value, dict):
        return {key: _given(each) for key, each in value.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Noise):
        return list(map(_given, value))
    if isinstance(value, StageField):  # whose study stays as it was checked
        return dict(value)
    if not isinstance(value, Validated):
        return value
    return {key: _given(getattr(value, key)) for key in value.model_fields_set}
