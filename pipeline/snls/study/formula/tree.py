"""A formula as a tree: its constants and operations, and its value."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study.formula.functions import FUNCTIONS, OF_REALS_ONLY


class Node(NamedTuple):
    """An operation on nodes, or a leaf: a number, or a name."""

    head: str | float
    arguments: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """Yield every part of the formula, each before its arguments."""
        pending = [self]
        while pending:
            yield (part := pending.pop())
            pending += reversed(part.arguments)

    def names(self) -> set[str]:
        """Collect the variables that the formula uses, and the random functions that it calls."""
        return {
            node.head
            for node in self.walk()
            if isinstance(node.head, str)
            and node.head not in (OPERATIONS if node.arguments else CONSTANTS)
        }


CONSTANTS: dict[str, complex] = {"pi": math.pi, "e": math.e, "i": 1j}
RANDOM_FUNCTIONS = ("normal", "uniform", "white")
# In observables only, but for `integral`, which some terms of the equation may use too.
OVER_THE_GRID = ("integral", "largest", "smallest", "at", "winding", "vortices")
# In a statistic only.
MEAN = "mean"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ONLY_REAL = ("<", "<=", ">", ">=", *OF_REALS_ONLY)


def _comparison(test: np.ufunc) -> Callable[..., Any]:
    return lambda left, right: 1.0 * test(left, right)


OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}


def scope(built_in: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the values of a formula's names. A parameter hides a name of snls's own."""
    return {**built_in, **parameters}


def evaluate(formula: Node, values: Mapping[str, Any]) -> Any:
    """Evaluate a formula in floating point. Overflow gives inf, for the caller to refuse."""
    head = formula.head
    if not isinstance(head, str):
        return np.float64(head)
    if not formula.arguments:
        return values[head] if head in values else CONSTANTS[head]
    return apply(head, [evaluate(argument, values) for argument in formula.arguments], values)


def apply(head: str, arguments: list[Any], values: Mapping[str, Any] | None = None) -> Any:
    """Apply one operation to its arguments. `values` holds the random functions."""
    operation = OPERATIONS[head] if head in OPERATIONS else (values or {})[head]
    if head in _ONLY_REAL and any(map(np.iscomplexobj, arguments)):
        raise InputError(f"{head} needs real values")
    with np.errstate(all="ignore"):
        return operation(*arguments)
