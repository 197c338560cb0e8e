"""Sweeps: keys that take several values, each adding a dimension to the results."""

import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.formula.parser import is_readable, parse
from snls.study.parameters import OWN_TIMES
from snls.study.sources import home
from snls.study.tables import KEYS
from snls.study.text import plain_name, shortened, unknown
from snls.study.values import (
    blame,
    calculus_name,
    dotted,
    grid_points,
    listed,
    names_array_file,
    real_value,
)

Sweep = dict[str, tuple[Any, ...]]

SWEEPABLE = tuple(path for path, key in KEYS.items() if key.can_be_swept)


def dimensions(keys: Iterable[str]) -> list[str]:
    """Name each swept key's dimension: its last part, or alpha_2 if two noises share that."""
    parts = [key.split(".") for key in keys]
    names = [each[-1] for each in parts]
    return [
        f"{name}_{each[1]}" if len(each) == 3 and names.count(name) > 1 else name
        for name, each in zip(names, parts, strict=True)
    ]


def read(table: Any) -> Sweep:
    """Read [sweep] into full keys and their values. A bare name is a parameter."""
    if not isinstance(table, dict):
        raise InputError('expected a table such as "noise.alpha" = [0.5, 1, 2]')
    sweep: Sweep = {}
    for key, values in dotted(table):
        full_key = key if "." in key else f"parameters.{key}"
        if not full_key.startswith("parameters.") and _of_any_noise(key) not in SWEEPABLE:
            raise InputError(_why_not_sweepable(key), key)
        if spellings(full_key) & set(sweep):
            raise InputError("is swept twice", key)
        with blame(key):
            sweep[full_key] = _values(_of_any_noise(full_key), listed(values))
    if math.prod(map(len, sweep.values())) > limits.SWEEP_CASES:
        raise InputError(f"a sweep may have {limits.SWEEP_CASES} combinations at most")
    return sweep


def spellings(key: str) -> set[str]:
    """Return the ways to write a key: the first noise may go without its number."""
    short = re.sub(r"^noise\.1\.", "noise.", key)
    return {short, re.sub(r"^noise\.(?!\d)", "noise.1.", short)}


def check_noise_numbers(sweep: Sweep, noise: Any) -> None:
    count = len(noise) if isinstance(noise, list | tuple) else 1
    for key in sweep:
        table, *number, name = key.split(".")
        if table == "noise" and not number and count > 1:
            raise InputError(f"there are {count} noises; say which, as in noise.1.{name}", key)
        if table == "noise" and number and int(number[0]) > count:
            raise InputError(f"the noises go from 1 to {count}", key)


def _why_not_sweepable(key: str) -> str:
    if key in OWN_TIMES:
        return "can't be swept; write a parameter into it, and sweep that"
    entry = KEYS.get(re.sub(r"\.\d+$", "", _of_any_noise(key)))
    if entry and key.startswith(("problem.", "noise.")):
        if entry.home or entry.has_formulas:
            return "can't be swept; write a parameter into it, and sweep that"
        return "can't be swept; run one study for each value"
    return unknown("or unsupported key to sweep,", key, SWEEPABLE)


def _of_any_noise(key: str) -> str:
    return re.sub(r"^noise\.[1-9][0-9]{0,5}\.", "noise.", key)


def _values(key: str, values: list[Any]) -> tuple[Any, ...]:
    if not 1 <= len(values) <= limits.SWEEP_CASES:
        raise InputError(f"needs between 1 and {limits.SWEEP_CASES} values")
    if key == "problem.points":
        values = _grids(values)
    else:
        # One formula that needs t or a parameter makes all the labels text.
        has_names = home(key) == "number" and any(map(_has_names, values))
        is_number = key.startswith("parameters.") or (home(key) == "number" and not has_names)
        values = [_value(each, is_number) for each in values]
    seen: dict[object, Any] = {}
    for value in values:
        meaning = _meaning(key, value)
        if meaning in seen:
            both = f", as {shortened(seen[meaning])} and {shortened(value)}"
            raise InputError("lists a value twice" + (both if seen[meaning] != value else ""))
        seen[meaning] = value
    return tuple(values)


def _meaning(key: str, value: Any) -> object:
    """Reduce a swept value to a form that all its spellings share."""
    if not isinstance(value, str):
        return value
    if key == "noise.field":
        return plain_name(value)
    try:
        return calculus_name(value) if key == "noise.calculus" else parse(value)
    except InputError:
        return value  # its own key reports the fault, with more context


def _has_names(value: Any) -> bool:
    return isinstance(value, str) and is_readable(value) and bool(parse(value).names())


def _value(value: Any, is_number: bool) -> float | str:
    if not isinstance(value, str | numbers.Real) or names_array_file(value):
        raise InputError(f"only numbers and formulas can be swept, not {shortened(value)}")
    return real_value(value) if is_number else str(value)


def _grids(values: list[Any]) -> list[Any]:
    grids = list(map(grid_points, values))
    if len(set(map(len, grids))) > 1:
        raise InputError("every grid needs the same number of axes, as in [[16, 16], [32, 32]]")
    return [grid[0] if len(grid) == 1 else grid for grid in grids]


def coordinate(values: Iterable[Any]) -> list[Any]:
    """Label a swept dimension. A grid of several axes becomes text, as in 16x32."""
    return ["x".join(map(str, each)) if isinstance(each, tuple | list) else each for each in values]


def case_name(sweep: Sweep, index: int) -> str:
    """Name a case by its swept values, as in "alpha = 0.5, g = 2"."""
    places = np.unravel_index(index, [len(values) for values in sweep.values()])
    labels = (coordinate(values)[at] for values, at in zip(sweep.values(), places, strict=True))
    return ", ".join(
        f"{name} = {label:.12g}" if isinstance(label, float) else f"{name} = {label}"
        for name, label in zip(dimensions(sweep), labels, strict=True)
    )


def with_first_values(keys: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """Give each swept key its first value, unless its table has one."""
    keys = dict(keys)
    for key, values in sweep.items():
        table, *number, name = key.split(".")
        given, index = keys.get(table, {}), int(number[0]) - 1 if table == "noise" and number else 0
        if isinstance(given, dict) and not index:
            keys[table] = {name: values[0]} | given
        elif isinstance(given, list) and index < len(given) and isinstance(given[index], dict):
            keys[table] = [*given[:index], {name: values[0]} | given[index], *given[index + 1 :]]
    return keys
