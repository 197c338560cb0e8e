"""The entries of [axes]: the labels, units and coordinates that results are shown in."""

import json
from collections.abc import Collection, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from snls.errors import InputError
from snls.study.formula.parser import check_formula, parse
from snls.study.formula.tree import evaluate
from snls.study.text import shortened, unknown
from snls.study.values import Formula, Validated, blame, listed, real_value
from snls.study.variables import FIELD_DIMENSIONS

# The pictures of one path: its density and its spectrum.
PICTURES = ("rho", "u_k")
_USUAL_DECIBELS = 60.0
_LONGEST_TEXT = 100


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable() or len(value) > _LONGEST_TEXT:
        raise InputError(
            f"expected one line of up to {_LONGEST_TEXT} characters, not {shortened(value)}"
        )
    return value


def _limits(value: Any) -> tuple[float, ...]:
    ends = tuple(map(real_value, listed(value)))
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"expected a lower and a higher number, not {shortened(value)}")
    return ends


def read_decibels(value: Any) -> float:
    """The range to draw below the peak. True is the usual one, and False or 0 a plain scale."""
    if isinstance(value, bool):
        return _USUAL_DECIBELS if value else 0.0
    if (decibels := real_value(value)) < 0:
        raise InputError(f"expected true, or how many decibels to show, not {shortened(value)}")
    return decibels


class AxisEntry(Validated):
    label: Annotated[str | None, PlainValidator(_text)] = None
    unit: Annotated[str | None, PlainValidator(_text)] = None
    value: Formula | None = None  # of a coordinate: what to show in its place
    limits: Annotated[tuple[float, ...] | None, PlainValidator(_limits)] = None  # likewise
    decibels: Annotated[float | None, PlainValidator(read_decibels)] = None  # of a field


def read_axes(table: Any) -> dict[str, AxisEntry]:
    if not isinstance(table, dict):
        raise InputError('expected a table such as t = { label = "distance", unit = "m" }')
    if {"t", "time"} <= set(table):
        raise InputError("t and time are one axis; give only one of them")
    axes = {}
    for name, entry in table.items():
        with blame(str(name)):
            if not isinstance(entry, dict | str | AxisEntry):
                raise InputError(f"expected a label, or a table of keys, not {shortened(entry)}")
            keys = {"label": entry} if isinstance(entry, str) else dict(entry)
            given: dict[str, Any] = {key: value for key, value in keys.items() if value is not None}
            axes["t" if name == "time" else name] = AxisEntry(**given)
    return axes


def check_axes(
    axes: Mapping[str, AxisEntry],
    coordinates: Mapping[str, bool],
    variables: Mapping[str, bool],
    parameters: Collection[str],
) -> None:
    """Refuse an entry that would do nothing.

    `coordinates` says of each whether it holds numbers, and `variables` whether it is a field.
    """
    variables = dict.fromkeys(PICTURES, True) | dict(variables)
    for name, axis in axes.items():
        with blame(f"axes.{name}"):
            if name not in coordinates and name not in variables:
                raise InputError(unknown("axis or variable", name, [*coordinates, *variables]))
            if axis.value is not None and not coordinates.get(name):
                raise InputError("is for a coordinate with numbers, such as t, x or k", "value")
            if axis.limits and name not in ("t", *FIELD_DIMENSIONS):
                raise InputError("is for t, or an axis of the grid or its modes", "limits")
            if axis.decibels and not variables.get(name):
                raise InputError("is for a real field or spectrum, rho or u_k", "decibels")
            if axis.value is not None:
                with blame("value"):
                    _check_value(axis.value, name, parameters)


def _check_value(text: str, name: str, parameters: Collection[str]) -> None:
    check_formula(text, [name, *parameters])
    formula, trial = parse(text), dict.fromkeys([name, *parameters], np.float64(0.5))
    if name not in formula.names() or np.iscomplexobj(evaluate(formula, trial)):
        raise InputError(f"must be a real formula in {name}")


def axes_attribute(record: Mapping[str, Any]) -> dict[str, str]:
    """What a reduction's result keeps of its study, so that it can be shown in these terms."""
    if not record.get("axes"):
        return {}
    return {"axes": json.dumps({key: record[key] for key in ("axes", "parameters")})}
