"""Equations whose mean mass at t = 1 has a closed form, for the tests and for the benchmark."""

from math import exp, pi, sinh, tanh
from typing import NamedTuple

import snls


class Known(NamedTuple):
    study: snls.Study
    mean: float
    tolerance: float  # for which the first grid and step won't do, where they have a bias


def _study(problem, noise, scheme="split"):
    return snls.Study(
        problem={"points": 8, "initial": "1"} | problem,
        noise=noise,
        ensemble={"t_end": 1, "schemes": [scheme], "taus": "2^-2", "samples": 1, "seed": 0},
    )


# Over every integer k, not only those of a grid: Σ 1/(1 + k²), Σ 1/(1 + k²)² and Σ exp(−2k²).
_ROUGH_TRACE = pi / tanh(pi)
_TRACE = pi / 2 * (1 / tanh(pi) + pi / sinh(pi) ** 2)
_SMOOTH_TRACE = sum(exp(-2 * k * k) for k in range(-9, 10))

KNOWN = {
    "damped: a bias in the step and the grid": Known(
        _study({"potential": "cos(x)", "damping": 0.5}, {"gamma": "1/sqrt(1 + k^2)"}),
        2 * pi * exp(-1) + _ROUGH_TRACE * (1 - exp(-1)),
        0.15,
    ),
    "undamped: no bias in the step": Known(
        _study({"local": "rho"}, {"gamma": "exp(-k^2)"}), 2 * pi + _SMOOTH_TRACE, 0.1
    ),
    "multiplicative, in Itô's sense": Known(
        _study(
            {"potential": "cos(x)"},
            {"kind": "multiplicative", "calculus": "ito", "field": "modes"}
            | {"gamma": "1/(1 + k^2)", "alpha": 1},
            "sexp",
        ),
        2 * pi * exp(_TRACE / (2 * pi)),
        0.1,
    ),
}
