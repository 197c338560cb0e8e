"""The catalogue of what [fields] can name. A formula is the fifth kind, and is kept as text."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from snls.errors import InputError
from snls.study import limits
from snls.study.data.measured import COORDINATES, LEADING, Data
from snls.study.data.selection import read_data
from snls.study.field_values import read_field
from snls.study.formula.parser import parse
from snls.study.text import plain_maths, shortened
from snls.study.values import (
    Coefficients,
    Formula,
    Formulas,
    Validated,
    blame,
    dotted,
    formula_text,
    listed,
    names_array_file,
    number_or_formula,
    one_of,
)


def _variable(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        return tuple(map(_name_or_number, value))
    return _name_or_number(value)


def _name_or_number(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"expected a variable's name or a column's number, not {shortened(value)}")
    return value


def _coordinate(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return _name_or_number(value)
    if len(value) != 2:
        raise InputError("expected a variable's name, or the first and last point as [start, end]")
    return tuple(map(number_or_formula, value))


def _axes(value: Any) -> tuple[str, ...]:
    names = tuple(map(one_of("axis", *COORDINATES, *LEADING), listed(value)))
    if len(set(names)) < len(names):
        raise InputError("names an axis twice")
    return names


def _beyond(value: Any) -> float | str:
    return value if value == "edge" else number_or_formula(value)


def _settings(value: Any) -> dict[str, Any]:
    """Read `set`. As in a sweep, a bare name is a parameter."""
    if not isinstance(value, dict):
        raise InputError('expected a table such as { "parameters.w" = 1 }')
    settings = {}
    for key, each in dotted(value):
        if key.startswith("fields.") and key.endswith((".file", ".study")):
            raise InputError(
                "can't give a field another file; name a second field, and use that", key
            )
        settings[key if "." in key else f"parameters.{key}"] = each
    for key, each in settings.items():
        with blame(key):
            settings[key] = _with_files_read(each)
    return settings


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__") and not np.isscalar(value)


def _with_files_read(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_with_files_read, value))
    return read_field(value) if names_array_file(value) or _is_array(value) else value


_Coordinate = Annotated[Any, PlainValidator(_coordinate)]
_Settings = Annotated[dict[str, Any], PlainValidator(_settings)]


class DataField(Validated):
    """Values from a file. Once they are read, `file` holds them, so that a copy needs no file."""

    file: Any
    variable: Annotated[Any, PlainValidator(_variable)] = None
    x: _Coordinate = None
    y: _Coordinate = None
    z: _Coordinate = None
    k: _Coordinate = None
    kx: _Coordinate = None
    ky: _Coordinate = None
    kz: _Coordinate = None
    axes: Annotated[Any, PlainValidator(_axes)] = None
    sel: dict[str, str | int | float] = {}  # noqa: RUF012 (pydantic copies defaults)
    beyond: Annotated[Any, PlainValidator(_beyond)] = None

    @property
    def data(self) -> Data:
        return self.file

    @model_validator(mode="after")
    def _read(self) -> Self:
        given = sorted(self.model_fields_set - {"file", "beyond"})
        options, source = {key: getattr(self, key) for key in given}, self.file
        if isinstance(source, Data) and source.options != options:
            if source.path is None:
                raise InputError("was read with other keys; give it again", "file")
            source = source.path
        if isinstance(source, str | Path):
            source = Path(source)
        elif not isinstance(source, Data) and not hasattr(source, "__array__"):
            raise InputError(f"expected a path or an array, not {shortened(source)}", "file")
        data = source if isinstance(source, Data) else read_data(source, options)
        if self.beyond is not None and not data.coordinates:
            raise InputError("needs coordinates, and these data have none", "beyond")
        vars(self)["file"] = data
        return self


def _true(value: Any) -> bool:
    if value is not True:
        raise InputError(f"must be true, not {shortened(value)}")
    return True


class GroundStateField(Validated):
    ground_state: Annotated[bool, PlainValidator(_true)]
    mass: Coefficients | None = None
    chemical_potential: Coefficients | None = None
    guess: Formulas | None = None
    set: _Settings = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mass is None) == (self.chemical_potential is None):
            raise InputError("a ground state needs a mass or a chemical_potential, and not both")
        fixed = ("points", "domain", "boundary", "components", "initial", "initial_k")
        for key in self.set:
            table, name, *_ = key.split(".")
            if table not in ("parameters", "problem", "fields") or (
                table == "problem" and name in fixed
            ):
                reason = f"can't change {key}; it takes parameters, fields and the equation's terms"
                raise InputError(reason, "set")
        return self


class StageField(Validated):
    """Where another study ends. `study` is that `Study`, before `set`."""

    study: Any
    set: _Settings = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in self.set:
            if key == "ensemble.samples" or key.startswith(("output.", "reductions.")):
                raise InputError(f"{key} makes no difference to where a sample ends", "set")
        return self


class RandomField(Validated):
    random: Annotated[str, PlainValidator(one_of("law", "real", "complex", "modes", "scalar"))]
    gamma: Formula | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.random == "scalar" and self.gamma is not None:
            raise InputError("a scalar is one number for all points, and has none", "gamma")
        if self.random != "scalar" and self.gamma is None:
            raise InputError('is required, as in gamma = "exp(-k^2)"; 1 is white', "gamma")
        return self


NamedField = str | DataField | GroundStateField | StageField | RandomField
# Each kind by the key that marks it.
FIELD_KINDS: dict[str, type[Validated]] = {
    "file": DataField,
    "ground_state": GroundStateField,
    "study": StageField,
    "random": RandomField,
}


def read_fields(table: Any, read_stage: Callable[[Any], Any]) -> dict[str, NamedField]:
    """Read [fields]. `read_stage` makes a study of a path, a workflow's name or a table."""
    if not isinstance(table, dict):
        raise InputError('expected a table of names, as in trap = "x^2/2"')
    if len(table) > limits.FIELDS:
        raise InputError(f"a study may have {limits.FIELDS} fields at most")
    fields = {}
    for name, given in table.items():
        with blame(str(name)):
            if not re.fullmatch(r"[^\W\d]\w{0,39}", str(name)) or plain_maths(name) != name:
                raise InputError(
                    "a name starts with a letter, and holds at most 40 letters or digits"
                )
            fields[name] = _named_field(given, read_stage)
    return fields


def _named_field(given: Any, read_stage: Callable[[Any], Any]) -> Any:
    if isinstance(given, tuple(FIELD_KINDS.values())):
        return given
    if names_array_file(given) or isinstance(given, Data) or _is_array(given):
        return DataField(file=given)
    if callable(given):
        raise InputError("can't be a function; give its values, or give it as the key itself")
    if not isinstance(given, dict):
        return formula_text(given)
    if len(marks := [key for key in FIELD_KINDS if key in given]) != 1:
        raise InputError(f"needs exactly one of the keys {', '.join(FIELD_KINDS)}")
    if marks == ["study"]:
        with blame("study"):
            given = given | {"study": read_stage(given["study"])}
    return FIELD_KINDS[marks[0]](**{str(key): value for key, value in given.items()})


def formulas_in(field: NamedField) -> Iterator[tuple[str, str]]:
    """Yield each formula that a field's entry holds, after its key within the entry."""
    held: Mapping[str, Any] = {"": field}
    if isinstance(field, DataField):
        held = {
            **field.data.conversions,
            "beyond": None if field.beyond == "edge" else field.beyond,
        }
    elif isinstance(field, GroundStateField):
        held = {key: getattr(field, key) for key in ("mass", "chemical_potential", "guess")}
    elif isinstance(field, RandomField):
        held = {"gamma": field.gamma}
    for key, value in held.items():
        yield from ((key, each) for each in listed(value) if isinstance(each, str))


def names_in(field: NamedField) -> set[str]:
    """Collect the names in a field's formulas, but for those under `set`."""
    return {name for _, text in formulas_in(field) for name in parse(text).names()}
