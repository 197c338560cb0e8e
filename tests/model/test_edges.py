"""Where u is zero, and the Nyquist mode."""

import numpy as np
import pytest

from snls.model.building import equation_of
from snls.model.observables import energy, momentum
from studies import study


def measured(observable, **problem):
    equation = equation_of(study(problem=problem))
    return observable(equation, equation.grid.to_modes(equation.initial()))


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize(
    ("local", "expected"),
    [("-log(rho)", 2 * np.pi**0.5), ("rho^-0.2", np.pi**0.5 / 2 + (np.pi / 0.8) ** 0.5 / 0.8)],
)
def test_the_energy_of_a_gaussian_whose_tails_underflow(local, expected, boundary):
    box = {"points": 512, "domain": [-40, 40], "boundary": boundary, "dispersion": -1}
    assert measured(energy, initial="exp(-x^2/2)", local=local, **box) == pytest.approx(expected)


@pytest.mark.parametrize(("local", "at_zero"), [("log(rho)", 0), ("rho^-0.2", 0), ("2 + rho", 2)])
def test_the_potential_where_u_is_zero(local, at_zero):
    equation = equation_of(study(problem={"initial": "x > 3", "local": local}))
    assert equation.potential(equation.initial())[0, 0] == at_zero


@pytest.mark.parametrize(
    ("points", "initial", "expected"),
    [
        (8, "cos(4*x)", 0),
        (8, "cos(4*x) + exp(3*i*x)", 6 * np.pi),
        (7, "exp(-3*i*x)", -6 * np.pi),
        ([8, 4], "cos(4*x)*exp(i*y)", [0, 4 * np.pi**2]),
        ([3, 4, 6], "cos(2*y) + cos(3*z)", [0, 0, 0]),
    ],
)
def test_the_nyquist_mode_carries_no_momentum(points, initial, expected):
    found = measured(momentum, points=points, initial=initial)
    np.testing.assert_allclose(found, expected, atol=1e-12)
