"""Local terms where the density is zero, or outside their domain."""

import numpy as np
import pytest

import snls
from studies import simulate, study


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize("points", [[100], [128], [50, 45]])
def test_the_gausson_of_the_logarithmic_equation_stands_still(points, boundary):
    axes = len(points)
    problem = {"points": points, "domain": [-12, 12], "dispersion": -1, "boundary": boundary}
    problem |= {"initial": f"exp(-({'+'.join(f'{x}^2' for x in 'xy'[:axes])})/2)"}
    ensemble = {"t_end": 1, "taus": 0.002, "schemes": "strang", "samples": 1}
    described = study(
        problem=problem | {"local": "-log(rho)"},
        noise={"alpha": 0},
        ensemble=ensemble,
        output={"save": ["u", "energy"], "save_every": 1},
    )
    results, mass = simulate(described), np.pi ** (axes / 2)
    first, last = results["u"][0, 0, 0]
    np.testing.assert_allclose(last, first * np.exp(-1j * axes), atol=1e-5)
    np.testing.assert_allclose(results["mass"], mass, 1e-10)
    np.testing.assert_allclose(results["energy"], (1 + axes) * mass, 1e-6)


@pytest.mark.parametrize("local", ["log(rho)", "rho^-0.2", "sin(rho)/rho"])
def test_nothing_stays_nothing(local):
    ensemble = {"schemes": ["split", "cn", "midpoint"]}
    problem = {"points": 13, "initial": 0, "local": local}
    assert not simulate(study(problem=problem, noise={"alpha": 0}, ensemble=ensemble))["mass"].any()


def flow(u, dW, context):
    return np.exp(-1j * context.tau * context.potential(u)) * u


@pytest.mark.parametrize("scheme", ["split", "cn", "midpoint", snls.StepScheme("own", flow)])
@pytest.mark.parametrize("local", ["sqrt(2 - rho)", "log(2 - rho)", "asin(rho/2)"])
def test_leaving_the_domain_is_no_blow_up(local, scheme):
    if not isinstance(scheme, str):
        scheme = snls.StepScheme("own", lambda u, *rest: flow(u, *rest) * np.exp(0.01))
    problem = {"initial": 1, "local": local, "damping": -1}  # so that rho = exp(2t)
    ensemble = {"t_end": 1, "taus": 0.01, "schemes": [scheme]}
    results = simulate(study(problem=problem, noise={"alpha": 0}, ensemble=ensemble))
    np.testing.assert_allclose(results["undefined_time"], np.log(2) / 2, atol=0.02)
    assert np.isposinf(results["blowup_time"]).all() and np.isposinf(results["mass"][..., -1]).all()


@pytest.mark.parametrize(
    "local", ["rho^2 - rho^3", "exp(rho)", "where(rho < 1, sqrt(1 - rho), rho)"]
)
def test_an_overflow_is_a_blow_up(local):
    ensemble = {"t_end": 20, "taus": 0.1, "schemes": "sexp"}
    results = simulate(study(problem={"local": local}, ensemble=ensemble))
    assert np.isfinite(results["blowup_time"]).all() and np.isinf(results["undefined_time"]).all()
