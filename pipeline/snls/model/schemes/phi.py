"""The φ-functions of exponential integrators."""

import math
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.schemes.symbolic import Symbol

_HIGHEST = 20


def phi(n: int, z: Any) -> Any:
    """The function φₙ(z) = Σⱼ zʲ/(j + n)!, without cancellation near z = 0.

    So φ₀ is the exponential, φ₁(z) = (exp(z) − 1)/z, and φ₂(z) = (φ₁(z) − 1)/z.

    Args:
        n: A whole number from 0 to 20.
        z: A real or complex number, or an array of any shape.

    Returns:
        φₙ(z), in the shape of `z`.

    Example:
        >>> snls.phi(2, [0, 1e-9, 1]).round(6)
        array([0.5     , 0.5     , 0.718282])
        >>> @snls.scheme
        ... def exponential_euler(u, step):
        ...     change = step.force(u) + step.noise(u)
        ...     return step.linear(u) + step.multiply(lambda z: snls.phi(1, z), change)
    """
    if not isinstance(n, int | np.integer) or not 0 <= n <= _HIGHEST:
        raise InputError(f"must be a whole number from 0 to {_HIGHEST}, not {n!r}", "n")
    is_traced = isinstance(z, Symbol)  # as it is where L depends on t
    z = z if is_traced else np.asarray(z) * 1.0
    if n == 0:
        return np.exp(z)
    with np.errstate(all="ignore"):  # each form fails only where the other is taken
        series = 0.0
        for j in reversed(range(20 + 2 * n)):  # exact to rounding wherever it is taken
            series = 1 / math.factorial(j + n) + series * z
        recurrence = np.expm1(z) / z
        for lower in range(1, n):
            recurrence = (recurrence - 1 / math.factorial(lower)) / z
    # Below n, the terms of the series fall from the first on.
    values = np.where(abs(z) < n, series, recurrence)
    return values if is_traced else values[()]
