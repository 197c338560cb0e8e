"""The kernel's energy, momentum and norms, beside their NumPy forms in `model.observables`."""

import numpy as np
import pytest

from snls.model.building import equation_of
from snls.model.observables import FROM_MODES
from studies import simulate, study

LOCALS = [
    "rho",
    "-rho^1.3 + cos(x + t)*rho^2/3",
    "log(rho)",
    "log(2*rho^2)/2 - sqrt(rho)",
    "rho/(1 + rho)",
    "exp(-rho)*(1 - 0.1*i)",
    "where(rho > 1, rho, 2)",
    "rho^(1 + x/7)",
    "2^rho",
    "3",
]
PROBLEMS = [
    *({"local": local} for local in LOCALS),
    {},
    {"potential": "(x - sin(9*t))^2 - i*x/9", "linear": "(1 - 0.1*i)*k^4/9 + k"},
    {"kernel": "cos(x)", "points": 13},
    {"kernel": "exp(-x^2)", "local": "log(rho)", "boundary": "dirichlet", "points": [6, 7]},
    {"local": "log(rho)", "boundary": "neumann", "points": 67},
    {"local": "rho", "points": [3, 4, 5]},
    {"components": 2, "local": ["rho1 + 2*rho2", "u1*conj(u2) - rho^2"], "dispersion": [1, -2]},
]


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_each_agrees_with_its_numpy_form(problem):
    described = study(
        problem={"initial": "exp(i*sin(x))*(2 - x/5)/2"} | problem,
        ensemble={"t_end": 0.02, "taus": 0.01, "schemes": ["split", "sexp"]},
        output={"save": ["u", *FROM_MODES], "save_every": 0.01},
    )
    results, equation = simulate(described), equation_of(described)
    for scheme in range(2):
        for saved in range(3):
            modes = equation.grid.to_modes(equation.from_users(results["u"][scheme, 0, :, saved]))
            for name, plain in FROM_MODES.items():
                expected = plain(equation, modes, 0.01 * saved)
                found = results[name][scheme, 0, :, saved]
                np.testing.assert_allclose(found, expected, 1e-11, 1e-12, err_msg=name)
