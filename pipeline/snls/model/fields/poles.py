"""Poles that rounding hides: -1/abs(x) is finite, and meaningless, at x = 4e-16.

A pole is told from a step or a removable singularity by how the field changes on the way to
the point: by ever less if it has a limit there, and by as much or more if it has none.
"""

from collections.abc import Callable

import numpy as np

from snls.study.formula.tree import Node

# The field with every point moved by this share of the largest coordinate.
Moved = Callable[[float], np.ndarray]

_NEAR = (1e-13, 1e-11, 1e-9)
_FAR = (1e-7, 1e-5, 1e-3)  # at a double root, as of x^2 - 2*x + 1, rounding drowns the near ones


def may_have_poles(formula: Node, coordinates: set[str]) -> bool:
    for head, parts in formula.walk():
        is_positive_power = head == "^" and not isinstance(parts[1].head, str)
        if parts and head in ("/", "^", "log", "log10", "tan") and not is_positive_power:
            critical = parts[1] if head == "/" else parts[0]
            if critical.names() & coordinates:
                return True
    return False


def poles_of_formula(values: np.ndarray, ideal: np.ndarray, moved: Moved) -> np.ndarray:
    """Mark a formula's poles. `ideal` is its value without rounding, finite at a softened pole."""
    undefined = ~np.isfinite(ideal)
    suspect = undefined | (np.abs(values) > 2 * np.abs(ideal))
    poles = _diverges(values, suspect, moved, _NEAR)
    return poles | _diverges(values, undefined & ~poles, moved, _FAR)


def poles_of_function(values: np.ndarray, moved: Moved) -> np.ndarray:
    """Mark the poles of a Python function."""
    suspect = np.abs(moved(_NEAR[0]) - values) > 1e-9 * np.abs(values).max()
    if suspect.any():  # a function that draws its own random numbers changes without moving
        suspect &= moved(0) == values
    return _diverges(values, suspect, moved, _NEAR)


def _diverges(
    values: np.ndarray, suspect: np.ndarray, moved: Moved, distances: tuple[float, ...]
) -> np.ndarray:
    """Mark the `suspect` points towards which the field grows without bound, from either side."""
    found = np.zeros(values.shape, bool)
    if not suspect.any():
        return found
    for side in 1, -1:
        near, middle, far, away = (moved(side * each)[suspect] for each in (*distances, 1e-2))
        last, second, first = abs(values[suspect] - near), abs(near - middle), abs(middle - far)
        steady = abs(near - far) >= 0.9 * (first + second)
        growing = steady & (last >= 0.5 * second) & (second >= 0.9 * first)
        # Cancellation, as in (exp(x) - 1)/x, grows too, but stays small beside the field.
        large = first > 1e-3 * np.fmax(abs(far), abs(away))
        logarithmic = (second <= 1.1 * first) & (first > 1e-10 * abs(far))
        found[suspect] |= growing & (large | logarithmic)
    return found
