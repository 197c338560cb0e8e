"""The φ-functions of exponential integrators."""

import math
from typing import Any

import numpy as np

from snls.errors import InputError

_HIGHEST = 20
# Of the series, which is then exact to rounding wherever it is used.
_TERMS = 60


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
    z = np.asarray(z) * 1.0
    if n == 0:
        return np.exp(z)
    values = np.empty_like(z)
    is_near = np.abs(z) < n  # where the terms of the series fall from the first on
    coefficients = [1 / math.factorial(j + n) for j in range(_TERMS)]
    values[is_near] = np.polynomial.polynomial.polyval(z[is_near], coefficients)
    far = z[~is_near]
    recurrence = np.expm1(far) / far
    for lower in range(1, n):
        recurrence = (recurrence - 1 / math.factorial(lower)) / far
    values[~is_near] = recurrence
    return values[()]
