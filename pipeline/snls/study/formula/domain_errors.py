"""Why a formula has no finite value at a point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from snls.study.formula.tree import Node


class DomainError(NamedTuple):
    reason: str
    vanishing: Node | None = None  # at a pole, or at 0/0: the part that is zero


def find_fault(formula: Node, value_of: Callable[[Node], Any]) -> DomainError:
    """Find the innermost operation that fails. `value_of` gives any part's value there."""
    head, parts = formula
    if head == "where" and parts:
        condition = value_of(parts[0])
        parts = (parts[0], parts[1] if condition != 0 else parts[2])
    values = [value_of(part) for part in parts]
    for part, value in zip(parts, values, strict=True):
        if not np.isfinite(value):
            return find_fault(part, value_of)
    if head in ("/", "mod") and values[1] == 0:
        return DomainError("it divides by zero", parts[1])
    if head == "^" and values[0] == 0:
        return DomainError("it takes a negative power of zero", parts[0])
    if head in ("log", "log10") and values[0] == 0:
        return DomainError("it takes the log of zero", parts[0])
    if head == "tan":
        return DomainError("tan has a pole", Node("cos", parts))
    if head in ("sqrt", "log", "log10", "asin", "acos"):
        return DomainError(f"{head}({values[0]:.6g}) is outside the domain of {head}")
    if head == "factorial" and values[0] < 0:
        return DomainError(f"factorial has a pole at {values[0]:.6g}")
    if head == "hermite" and (values[0] < 0 or values[0] % 1):
        return DomainError(f"hermite's degree must be one of 0, 1, 2, …, not {values[0]:.6g}")
    if head == "besselj" and np.isnan(value_of(formula)):
        return DomainError("besselj needs a real order, and a whole one for a negative argument")
    if head == "^" and np.isrealobj(values[0]) and np.isnan(value_of(formula)):
        return DomainError(
            f"({values[0]:.6g})^{values[1]:.6g} is outside the domain of a real power"
        )
    return DomainError("it overflows")
