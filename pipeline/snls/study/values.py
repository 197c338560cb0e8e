"""The kinds of value that a study's keys take, and the base class that reports their faults."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, ValidationError

from snls.errors import InputError
from snls.study import limits
from snls.study.formula.parser import check_formula, parse
from snls.study.formula.rounding import evaluate_fixed
from snls.study.names import DATA_SUFFIXES
from snls.study.step_sizes import duration, names_in_times
from snls.study.text import plain_maths, plain_name, shortened, unknown


class Validated(BaseModel):
    """An immutable table of keys whose every fault is an `InputError` that names the key."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    def __init__(self, /, **keys: Any) -> None:
        known = type(self).model_fields
        for key in keys:
            if key not in known:
                raise InputError(self._unknown_key(key), key)
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _first_fault(error) from None

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        return unknown("key", key, cls.model_fields)


def _first_fault(error: ValidationError) -> InputError:
    """Reword the first of pydantic's complaints as an `InputError` with its key."""
    fault = error.errors()[0]
    path = [part for part in fault["loc"] if isinstance(part, str)]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.reason, ".".join(filter(None, [*path, cause.key])))
    if fault["type"] == "missing":
        return InputError("is required", ".".join(path))
    expected = "should be a table of keys" if fault["type"] == "model_type" else fault["msg"]
    expected = expected.replace("Input should", "should")
    return InputError(f"{expected}, not {shortened(fault['input'])}", ".".join(path))


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Put `key` in front of the key of any `InputError` from inside."""
    try:
        yield
    except InputError as error:
        raise InputError(error.reason, ".".join(filter(None, [key, error.key]))) from None


def listed(value: Any) -> list[Any]:
    """Return a list as it is, and a single value as a list of one."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | dict | BaseModel)
    return list(value) if is_list else [value]


def number_or_formula(value: object) -> float | str:
    if isinstance(value, str):
        parse(value)
        return plain_maths(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number or a formula in quotes, not {shortened(value)}")
    with suppress(OverflowError):
        if abs(number := float(value)) < 1e308:
            return number
    raise InputError(f"must be finite, not {shortened(value)}")


def real_value(value: object, parameters: Mapping[str, float] | None = None) -> float:
    """Read a finite real number, or evaluate a formula in the parameters to one."""
    if isinstance(value, str):
        check_formula(value, list(parameters or ()), takes_parameters=parameters is not None)
    given = number_or_formula(value)
    if not isinstance(given, str):
        return given
    result = evaluate_fixed(parse(given), parameters or {})
    if np.imag(result) != 0 or not math.isfinite(abs(result)):
        raise InputError(f"{shortened(given)} is not a finite real number")
    return float(np.real(result))


def whole_number(value: object, least: int, most: int) -> int:
    is_integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number: Any = value if is_integer else real_value(value)
    if number != int(number):
        raise InputError(f"must be a whole number, not {shortened(value)}")
    if number < least:
        raise InputError(f"must be at least {least}, not {shortened(value)}")
    if number > most:
        raise InputError(f"{shortened(value)} is beyond the limit of {most:,}")
    return int(number)


def grid_points(value: Any) -> tuple[int, ...]:
    points = tuple(whole_number(count, 1, limits.GRID_POINTS) for count in listed(value))
    if not 1 <= len(points) <= 3:
        raise InputError(f"needs one to three sizes, one for each axis, not {len(points)}")
    if math.prod(points) > limits.GRID_POINTS:
        raise InputError(f"{math.prod(points):,} is beyond the limit of {limits.GRID_POINTS:,}")
    if max(points[1:], default=0) > limits.POINTS_ALONG_Y_OR_Z:
        raise InputError(f"the limit along y and z is {limits.POINTS_ALONG_Y_OR_Z:,}")
    return points


def written_points(points: Iterable[int]) -> str:
    """Spell a grid's sizes as a study file does: 64, or [16, 32]."""
    sizes = list(points)
    return str(sizes[0] if len(sizes) == 1 else sizes)


def one_of(kind: str, *names: str) -> Callable[[object], str]:
    """Make a reader that takes one of `names`, in any case. `kind` says what they are."""

    def check(value: object) -> str:
        if isinstance(value, str) and plain_name(value) in names:
            return plain_name(value)
        raise InputError(unknown(kind, value, names))

    return check


def calculus_name(value: Any) -> str:
    spelling = re.sub("[ôōÔŌ]", "o", value) if isinstance(value, str) else value
    return one_of("calculus", "stratonovich", "ito")(spelling)


def domain_pairs(value: Any) -> tuple[tuple[float | str, ...], ...]:
    pairs = [listed(pair) for pair in listed(value)]
    if all(len(pair) == 1 for pair in pairs):
        pairs = [[pair[0] for pair in pairs]]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError('expected [start, end] or one such pair per axis, as in [0, "2*pi"]')
    return tuple(tuple(map(number_or_formula, pair)) for pair in pairs)


def square_matrix(value: Any) -> tuple[tuple[str, ...], ...]:
    rows = [listed(row) for row in listed(value)]
    if isinstance(value, str) or not rows or any(len(row) != len(rows) for row in rows):
        raise InputError('must be a square list of rows, as [[0, "-i"], ["i", 0]] is')
    return tuple(tuple(map(formula_text, row)) for row in rows)


def names_array_file(value: object) -> bool:
    is_name = isinstance(value, str) and value.lower().rstrip("/").endswith(DATA_SUFFIXES)
    return is_name or isinstance(value, Path)


def formula_text(value: Any) -> str:
    if callable(value) or names_array_file(value) or isinstance(value, np.ndarray):
        raise InputError("must be a formula; a Python function or an array is not supported here")
    if isinstance(value, complex):
        return f"{float(value.real)!r} + {float(value.imag)!r}*i"
    return str(number_or_formula(value))


def by_component(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Extend a reader of one value to a list with one value for each component."""

    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return read(value)
        if not 1 <= len(value) <= limits.COMPONENTS:
            raise InputError(f"a list has one entry for each component, not {len(value)}")
        entries = []
        for number, each in enumerate(value, 1):
            with blame(str(number)):
                entries.append(read(each))
        return tuple(entries)

    return check


def dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested tables, which TOML makes of a key such as noise.alpha without quotes."""
    for name, given in table.items():
        if isinstance(given, dict):
            yield from dotted(given, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", given


def unless_it_has_names(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Let times that use parameters stay as they are written, since only a `Study` has those."""
    return lambda value: value if names_in_times(value) else read(value)


Duration = Annotated[Fraction, PlainValidator(unless_it_has_names(duration))]
Points = Annotated[tuple[int, ...], PlainValidator(grid_points)]
Number = Annotated[float, BeforeValidator(lambda value: real_value(value))]
Formula = Annotated[str, PlainValidator(formula_text)]
Matrix = Annotated[tuple[tuple[str, ...], ...], PlainValidator(square_matrix)]
# Each of the next two is one value for all components, or a tuple with one for each.
# A number, or a formula in the study's parameters.
Coefficients = Annotated[Any, PlainValidator(by_component(number_or_formula))]
Formulas = Annotated[Any, PlainValidator(by_component(formula_text))]
