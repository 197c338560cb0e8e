"""Closed forms, and values from an independent implementation."""

import numpy as np
import pytest

from plain import Plain
from snls.model.building import equation_of
from studies import POTENTIALS, simulate, study

NO_NOISE = {"alpha": 0}
AT_ONE_HALF = {
    "external": {
        "split": (9.6735966092, 1.4342800740 - 1.6254990965j),
        "sexp": (9.8513114882, 1.4596013142 - 1.6402409080j),
        "sem": (9.8246938585, 1.4480893826 - 1.6425980230j),
        "cn": (9.8039053389, 1.4395304603 - 1.6406048844j),
    },
    "nonlocal": {
        "split": (9.6735966092, -2.1293234183 - 2.0741258404j),
        "sexp": (11.2686894648, -2.7177393434 - 1.8565630036j),
        "sem": (11.0686399654, -2.6143091345 - 1.8827316986j),
        "cn": (10.8857194336, -2.5301640939 - 1.8990501968j),
    },
    "cubic": {
        "split": (9.6735966092, -0.0142068512 - 2.5452399342j),
        "sexp": (10.2519489734, -0.2180900626 - 2.7159707686j),
        "sem": (10.1707852824, -0.1830959245 - 2.6545850262j),
        "cn": (10.0973234034, -0.1562508286 - 2.6255183761j),
    },
}
MEAN_MASS = {
    "split": 11.2872702422,
    "sexp": 16.0818210007,
    "sem": 14.9078376041,
    "cn": 14.3537443905,
    "em": 2.09994e49,
}


def assert_mean(values, expected):
    """Within four standard errors, which must be small enough for that to mean something."""
    stderr = values.std(ddof=1) / np.sqrt(len(values))
    assert stderr < 0.05 * abs(expected)
    assert abs(values.mean() - expected) < 4 * stderr


def final_u(problem, **ensemble):
    described = study(
        problem=problem, noise=NO_NOISE, ensemble={"samples": 1, **ensemble}, output={"save": "u"}
    )
    return equation_of(described).grid.x[0], simulate(described)["u"][:, :, 0, -1]


def test_mass_trace_and_convolution_of_the_papers_fields():
    equation = equation_of(study(problem={"points": 256, "kernel": "cos(x)"}))
    u = equation.initial()
    assert equation.mass(u) == pytest.approx(9.673596609249, abs=1e-11)
    assert equation.noises[0].wieners[0].trace == pytest.approx(1.613673632958, abs=1e-11)
    assert equation.potential(u)[0, 0] == pytest.approx(8 * np.pi / (3 * np.sqrt(3)), abs=1e-12)


@pytest.mark.parametrize("potential", POTENTIALS)
def test_without_noise(potential):
    expected = AT_ONE_HALF[potential]
    ensemble = {"t_end": 0.5, "taus": 0.01, "schemes": list(expected), "samples": 1}
    problem = POTENTIALS[potential] | {"points": 256}
    results = simulate(
        study(problem=problem, noise=NO_NOISE, ensemble=ensemble, output={"save": "u"})
    )
    masses, values = zip(*expected.values(), strict=True)
    np.testing.assert_allclose(results["mass"][:, 0, 0, -1], masses, 0, 1e-10)
    np.testing.assert_allclose(results["u"][:, 0, 0, -1, 0], values, 0, 1e-10)


@pytest.mark.parametrize("scheme", MEAN_MASS)
def test_mean_mass_with_an_external_potential(scheme):
    ensemble = {"t_end": 1, "taus": 0.1, "schemes": scheme, "samples": 20_000}
    described = study(problem=POTENTIALS["external"] | {"points": 256}, ensemble=ensemble)
    assert_mean(simulate(described)["mass"][0, 0, :, -1], MEAN_MASS[scheme])

    # The NumPy form is linear here, so its mean needs no sampling.
    plain = Plain(described)
    noise = np.sqrt(0.1) * (plain.noise_basis * plain.gamma).T
    matrix = np.array([plain.step(scheme, u, 0 * u, 0.1) for u in np.eye(256)]) @ plain.basis.T
    kick = np.array([plain.step(scheme, 0 * dW, dW, 0.1) for dW in noise]) @ plain.basis.T
    mean, spread = plain.initial, 0
    for _ in range(10):
        mean, spread, kick = mean @ matrix, spread + plain.mass(kick).sum(), kick @ matrix
    tolerance = 1e-5 if scheme == "em" else 1e-10
    assert plain.mass(mean) + spread == pytest.approx(MEAN_MASS[scheme], rel=tolerance)


def test_mean_square_error_of_the_free_equation():
    ensemble = {"t_end": 1, "taus": ["2^-3", "2^-5", "2^-7"], "reference": {"tau": "2^-10"}}
    described = study(problem={"points": 64}, noise={"alpha": 1.5}, ensemble=ensemble)
    errors = simulate(described, range(1500))["error"][0, :, :, -1]
    for error, root in zip(errors, [0.293697731453, 0.113503609513, 0.038851191571], strict=True):
        assert_mean(error**2, root**2)


def test_the_exact_splitting_solves_the_free_equation():
    ensemble = {
        "schemes": "split_exact",
        "taus": ["1/4", "1/12", "1/8"],
        "reference": {"scheme": "same", "tau": "1/480"},
    }
    results = simulate(study(problem={"points": 64, "damping": 0.4}, ensemble=ensemble))
    assert results["max_error"].max() < 1e-12


@pytest.mark.parametrize("field", ["modes", "real", "complex"])
@pytest.mark.parametrize("points", [[16], [6, 8], [4, 3, 8]])
@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
def test_trace_formula_for_both_splittings(points, field, boundary):
    problem = {"points": points, "domain": [0, 5], "boundary": boundary, "initial": "cos(x)/9"}
    problem |= {"potential": "sin(x)", "kernel": "exp(-x^2)", "local": "rho"}
    ensemble = {"t_end": 1, "taus": 0.25, "schemes": ["split", "split_exact"], "samples": 2000}
    described = study(problem=problem, noise={"alpha": 3, "field": field}, ensemble=ensemble)
    plain = Plain(described)
    for masses in simulate(described)["mass"][:, 0, :, -1]:
        assert_mean(masses - plain.mass(plain.initial), 9 * np.sum(plain.gamma**2))


def test_damped_trace_formula():
    ensemble = {"t_end": 2, "taus": 0.5, "schemes": "split_exact", "samples": 5000}
    described = study(problem={"local": "rho", "damping": 0.7}, ensemble=ensemble)
    plain, decay = Plain(described), np.exp(-1.4 * 2)
    expected = plain.mass(plain.initial) * decay + np.sum(plain.gamma**2) * (1 - decay) / 1.4
    assert_mean(simulate(described)["mass"][0, 0, :, -1], expected)


def test_moving_soliton():
    problem = {"points": 384, "domain": [-24, 24], "dispersion": -0.5, "local": "-rho"}
    problem["initial"] = "sech(x + 2)*exp(1.5*i*x)"
    x, u = final_u(problem, t_end=2, taus=0.001, schemes=["strang", "midpoint"])
    exact = np.exp(1.5j * x - 0.5j * (1.5**2 - 1) * 2) / np.cosh(x + 2 - 1.5 * 2)
    assert np.abs(u - exact).max() < 5e-5


def test_plane_wave():
    problem = {"initial": "1.5*exp(3*i*x)", "local": "rho^2", "kernel": "2", "dispersion": 0.3}
    x, u = final_u(problem, t_end=0.2, taus=0.1, schemes=["split", "strang"])
    frequency = 0.3 * 9 - 1.5**4 - 2 * 1.5**2 * 2 * np.pi
    assert np.abs(u - 1.5 * np.exp(3j * x + 0.2j * frequency)).max() < 1e-12


def test_dirichlet_eigenmode():
    problem = {"boundary": "dirichlet", "domain": [1, 3], "initial": "sin(3*pi*(x - 1)/2)"}
    x, u = final_u(problem | {"potential": "2", "damping": 0.1}, t_end=1, taus=0.25)
    exact = np.sin(1.5 * np.pi * (x - 1)) * np.exp(1j * (1.5 * np.pi) ** 2 - 2j - 0.1)
    assert np.abs(u - exact).max() < 1e-12


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
def test_multiplicative_noise_keeps_each_paths_mass(boundary):
    described = study(
        problem={"local": "rho", "boundary": boundary},
        noise={"kind": "multiplicative", "alpha": 3},
        ensemble={"t_end": 5, "taus": 0.01, "schemes": ["split", "strang", "midpoint"]},
    )
    mass = simulate(described)["mass"]
    assert np.abs(mass / mass[..., :1] - 1).max() < 1e-12
