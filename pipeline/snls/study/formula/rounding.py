"""Formulas in values that are known only to rounding: a grid's middle point may be 4e-16.

Rounding must not decide a comparison, as it would in `0.1*3 <= 0.3`. So each side is evaluated
with a bound on its rounding error, and sides that agree within their bounds are equal. This serves
all values that don't change during a run.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.study.formula.functions import STAIRCASES
from snls.study.formula.tree import COMPARISONS, Node, apply, evaluate
from snls.study.names import SPACE, WAVE_NUMBERS

_EPSILON = float(np.finfo(float).eps)
_CANCELLING = ("+", "-", "sin", "cos", "tan", "sinc", "log", "log10", "acos", "real", "imag")


class Tolerance(NamedTuple):
    """What counts as rounding. Only a look at an older store needs other values than these."""

    # The operations that see past rounding. `where` does so in its condition.
    decisions: tuple[str, ...] = (*COMPARISONS, "sign", "heaviside", "where", *STAIRCASES)
    # A wave number comes from the box's length, which is a difference and may have lost digits.
    wave_number_error: float = 1024 * _EPSILON
    # A parameter may come from a few operations in the user's script, which the bounds don't see.
    margin: float = 4


TOLERANCE = Tolerance()


def evaluate_fixed(
    formula: Node, values: Mapping[str, Any], tolerance: Tolerance = TOLERANCE
) -> Any:
    """Evaluate in plain floating point, but let no rounding decide a comparison or a sign."""
    head, parts = formula
    if not parts:
        return evaluate(formula, values)
    if head not in tolerance.decisions:
        arguments = [evaluate_fixed(each, values, tolerance) for each in parts]
        return apply(str(head), arguments, values)
    if head == "where":
        branches = [evaluate_fixed(each, values, tolerance) for each in parts[1:]]
        return apply("where", [evaluate_ideally(parts[0], values, tolerance), *branches])
    return evaluate_ideally(formula, values, tolerance)


def evaluate_mixed(formula: Node, fixed: Mapping[str, Any], varying: Mapping[str, Any]) -> Any:
    """Evaluate the parts that use no `varying` name by `evaluate_fixed`, and the rest plainly."""
    rest, parts = split_off_fixed(formula, set(varying))
    constants = {name: evaluate_fixed(part, fixed) for name, part in parts.items()}
    return evaluate(rest, {**varying, **constants})


def split_off_fixed(formula: Node, variables: set[str]) -> tuple[Node, dict[str, Node]]:
    """Replace each largest part that uses no variable by a name. Return those parts too."""
    fixed: dict[str, Node] = {}

    def split(part: Node) -> Node:
        head, arguments = part
        if part.names().isdisjoint(variables):
            fixed[name := f"#{len(fixed)}"] = part
            return Node(name)
        if head == "where" and arguments and arguments[0].names().isdisjoint(variables):
            # The choice is fixed though the branches vary, so it is made beforehand.
            choice = Node("where", (arguments[0], Node(1.0), Node(0.0)))
            arguments = (choice, *arguments[1:])
        return Node(head, tuple(map(split, arguments)))

    return split(formula), fixed


def evaluate_ideally(
    formula: Node, values: Mapping[str, Any], tolerance: Tolerance = TOLERANCE
) -> Any:
    """Evaluate with each part that is zero to rounding taken as zero: tan(pi/2) is infinite."""
    with np.errstate(all="ignore"):
        return _with_error(formula, values, tolerance)[0]


def _with_error(formula: Node, values: Mapping[str, Any], tolerance: Tolerance) -> tuple[Any, Any]:
    """Return a formula's value, and a bound on its rounding error."""
    head, parts = formula
    if not parts or (head in values and callable(values[str(head)])):
        value = evaluate(formula, values)
        if head in SPACE:  # a point is the start plus a multiple of the spacing
            return _zeroed(value, 8 * _EPSILON * np.abs(value).max())
        if head in ("k", "kmax", *WAVE_NUMBERS):
            return value, tolerance.wave_number_error * np.abs(value)
        return value, _EPSILON * np.abs(value)
    results = [_with_error(each, values, tolerance) for each in parts]
    arguments, errors = map(list, zip(*results, strict=True))
    head = str(head)
    if head in (*COMPARISONS, "sign", "heaviside"):
        arguments = [_defined(*each, values) for each in zip(arguments, parts, strict=True)]
    if head in COMPARISONS:
        left, right = arguments
        is_tie = np.abs(left - right) <= tolerance.margin * (errors[0] + errors[1])
        return apply(head, [np.where(is_tie & np.isfinite(left - right), right, left), right]), 0.0
    value = apply(head, arguments)
    if head in STAIRCASES:
        return _on_the_stairs(head, value, arguments, [tolerance.margin * each for each in errors])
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


def _on_the_stairs(
    head: str, plain: Any, arguments: list[Any], errors: list[Any]
) -> tuple[Any, Any]:
    """Take an argument that is at a jump to rounding as exactly there: floor(0.3/0.1) is 3."""
    if head == "mod":
        multiple = np.rint(arguments[0] / arguments[1])
        error = errors[0] + np.abs(multiple) * errors[1]
        return np.where(np.abs(arguments[0] - multiple * arguments[1]) <= error, 0, plain), error
    jump = np.rint(2 * arguments[0]) / 2  # `round` jumps at the halves
    return np.where(np.abs(arguments[0] - jump) <= errors[0], apply(head, [jump]), plain), 0.0


def _defined(ideal: Any, formula: Node, values: Mapping[str, Any]) -> Any:
    """Take the plain value where the ideal one is NaN, as that of sin(x)/x is at x = 4e-16."""
    is_undefined = np.isnan(ideal)
    return np.where(is_undefined, evaluate(formula, values), ideal) if is_undefined.any() else ideal


def _zeroed(value: Any, error: Any) -> tuple[Any, Any]:
    is_zero = np.isfinite(value) & (np.abs(value) <= error)
    return np.where(is_zero, 0, value), np.where(is_zero, 0, error)
