"""Steps that are too long for a derivative or a `nonlinear_k`, which schemes take explicitly."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from snls.model.equation import Equation
from snls.study.step_sizes import written
from snls.study.study import Study

# The largest τ times rate at which a scheme is stable: that of the classical Runge–Kutta method,
# over the longest flow of the step, or for `midpoint` that at which its iteration converges.
_LIMITS = dict.fromkeys(("split", "split_exact", "strang", "rk4ip"), 2.8)
_LIMITS |= {"yoshida": 2.8 / 1.7, "midpoint": 2.0}
# Euler's force amplifies at any step. So much over a whole run is taken to show.
_EULER_SCHEMES, _MOST_GROWTH = ("sexp", "em", "sem", "cn"), 1e3
_ITERATIONS = 12


def unstable_steps(case: Study, equation: Equation) -> Iterator[str]:
    """Yield a warning for each built-in scheme whose largest step may be unstable."""
    if not equation.is_advective or not 0 < (rate := _fastest_rate(equation)) < np.inf:
        return
    tau, end = case.ensemble.taus[0], float(case.ensemble.t_end)
    for name in (each for each in case.ensemble.schemes if isinstance(each, str)):
        if name in _EULER_SCHEMES:
            longest, other = 2 * math.log(_MOST_GROWTH) / (end * rate**2), ", or rk4ip"
        else:
            longest, other = _LIMITS.get(name, np.inf) / rate, ""
        if tau > longest:
            shorter = tau / Fraction(2) ** math.ceil(math.log2(tau / longest))
            yield (
                f"ensemble.taus: {name} may be unstable at {written(tau)}, since with their "
                f"derivative or nonlinear_k, V and F move the fastest waves at a rate of about "
                f"{rate:.2g}; take {written(shorter)} or less{other}"
            )


def _fastest_rate(equation: Equation) -> float:
    """Estimate the spectral radius of P Q(V u + F) about the initial value, by power iteration."""
    grid, u = equation.grid, equation.initial()
    multiplier = equation.kept * (1 if equation.nonlinear_k is None else equation.nonlinear_k)

    def force(v: np.ndarray) -> np.ndarray:
        terms = equation.potential(v) * v + equation.forcing(v)
        return -1j * grid.to_values(multiplier * grid.to_modes(terms))

    normals = np.random.default_rng(0).normal(size=(2, *u.shape))
    change, size = normals[0] + 1j * normals[1], 1e-7 * (np.linalg.norm(u) or 1)
    with np.errstate(all="ignore"):
        unmoved, rates = force(u), []
        for _ in range(_ITERATIONS):
            change = force(u + size * change / np.linalg.norm(change)) - unmoved
            rates.append(np.linalg.norm(change) / size)
    # The eigenvalues come in pairs, so single iterations may alternate about the radius.
    return float(np.sqrt(rates[-1] * rates[-2]))
