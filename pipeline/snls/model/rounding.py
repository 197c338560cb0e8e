"""Formulas on a grid whose points are known only to rounding: the middle one may be 4e-16."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from snls.study.formula import COMPARISONS, Node, apply, evaluate
from snls.study.names import SPACE

_EPSILON = float(np.finfo(float).eps)
_CANCELLING = ("+", "-", "sin", "cos", "tan", "sinc", "log", "acos", "real", "imag")


def evaluate_on_grid(formula: Node, values: Mapping[str, Any]) -> Any:
    """In plain floating point, but `==`, `!=` and the condition of `where` see past rounding."""
    head, parts = formula
    if not parts:
        return evaluate(formula, values)
    if head in ("==", "!="):
        return evaluate_ideally(formula, values)
    first = (evaluate_ideally if head == "where" else evaluate_on_grid)(parts[0], values)
    return apply(
        str(head), [first, *(evaluate_on_grid(each, values) for each in parts[1:])], values
    )


def evaluate_ideally(formula: Node, values: Mapping[str, Any]) -> Any:
    """With every part that is zero to rounding taken as zero, so that tan(pi/2) is infinite."""
    with np.errstate(all="ignore"):
        return _with_error(formula, values)[0]


def _with_error(formula: Node, values: Mapping[str, Any]) -> tuple[Any, Any]:
    """The value, and a bound on its rounding error."""
    head, parts = formula
    if not parts or (head in values and callable(values[str(head)])):
        value = evaluate(formula, values)
        if head in SPACE:  # a point is the start plus a multiple of the spacing
            return _zeroed(value, 8 * _EPSILON * np.abs(value).max())
        return value, _EPSILON * np.abs(value)
    arguments, errors = map(list, zip(*(_with_error(each, values) for each in parts), strict=True))
    head = str(head)
    if head in COMPARISONS:
        left, right = arguments
        is_tie = np.abs(left - right) <= errors[0] + errors[1]
        return apply(head, [np.where(is_tie & np.isfinite(left - right), right, left), right]), 0.0
    value = apply(head, arguments)
    error = _EPSILON * np.abs(value)
    for index in range(len(parts)):
        moved = list(arguments)
        moved[index] = arguments[index] + errors[index]
        change = np.abs(apply(head, moved) - value)
        error = error + np.where(np.isfinite(change), change, 0)
    if head in ("+", "-"):  # here a moved argument may be rounded back
        error = np.maximum(error, errors[0] + errors[1])
    if head == "tan":
        is_pole = np.abs(np.cos(arguments[0])) <= 2 * errors[0]
        value = np.where(is_pole, np.inf, value)
    return _zeroed(value, error) if head in _CANCELLING else (value, error)


def _zeroed(value: Any, error: Any) -> tuple[Any, Any]:
    is_zero = np.isfinite(value) & (np.abs(value) <= error)
    return np.where(is_zero, 0, value), np.where(is_zero, 0, error)
