"""The general equation against closed forms, and each scheme's order on it."""

import numpy as np
import pytest

import snls
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from snls.model.invariants import mass_rates
from snls.study.names import RESERVED_SCHEME_NAMES, SCHEME_NAMES
from studies import simulate

QUIET = {"alpha": 0}
PAULI = [[0, 1], [1, 0]], [[0, "-i"], ["i", 0]], [[1, 0], [0, -1]]
TRAP = {"points": 96, "domain": [-12, 12], "dispersion": -0.5, "initial": "exp(-x^2/2)"}


def described(problem, noise=QUIET, t_end=1, tau="2^-11", samples=1, **ensemble):
    keys = {"t_end": t_end, "taus": tau, "samples": samples, "schemes": "strang", "seed": 1}
    output = {"save": "u", "save_every": t_end}
    return snls.Study(
        problem={"points": 8} | problem, noise=noise, ensemble=keys | ensemble, output=output
    )


def final(*arguments, **options):
    """u at the end, by sample."""
    return simulate(described(*arguments, **options))["u"][0, 0, :, -1]


def modes(u):
    return np.fft.fft(u, norm="forward")


def centre(u, half_width=12):
    x = np.linspace(-half_width, half_width, u.shape[-1], endpoint=False)
    return abs(u) ** 2 @ x / (abs(u) ** 2).sum(-1)


def assert_mean(values, expected, within):
    """Within the sampling error, which is itself `within` that share of the value."""
    stderr = values.std() / np.sqrt(len(values))
    assert abs(values.mean() - expected) < 3.5 * stderr < within * abs(expected)


@pytest.mark.parametrize(("scheme", "tau"), [("split_exact", 0.5), ("strang", 0.01)])
def test_the_linear_stochastic_gross_pitaevskii_equation(scheme, tau):
    problem = {"initial": 0, "linear": "(1 - i/2)*(k^2/2 + 1)"}
    noise = {"field": "complex", "gamma": 1, "alpha": "sqrt(2)"}
    u = final(problem, noise, 1, tau, 4000, schemes=scheme)
    assert_mean(2 * np.pi * abs(modes(u)[:, 2]) ** 2, 0.633475, 0.06)


def test_saturating_gain():
    u = final({"initial": 0.5, "local": "(1 - i/2)*rho + i"})[0, 0]
    assert (abs(u) ** 2, np.angle(u)) == pytest.approx((1.02703833, -0.58702638), abs=2e-7)


def test_forcing():
    u = final({"initial": 0, "forcing": "2*exp(-3*i*t)", "damping": 0.5})
    np.testing.assert_allclose(u, -1.05083880 + 0.08105980j, atol=3e-7)


@pytest.mark.parametrize("g", [0, 3])
def test_a_moving_trap_carries_the_centre_of_mass(g):
    u = final(TRAP | {"potential": "(x - sin(t/2))^2/2", "local": f"{g}*rho"}, t_end=3)
    assert centre(u) == pytest.approx(1.2359133, abs=1e-6)


def test_a_projector():
    problem = {"points": 32, "initial": "exp(i*x) + exp(-i*x)/2", "local": "rho"}
    projected = modes(final(problem | {"projector": "abs(k) <= 1"})[0])
    np.testing.assert_allclose(np.angle(projected[[1, -1]]), [-0.5, -1.25], atol=1e-6)
    assert abs(projected[2:-1]).max() < 1e-15
    np.testing.assert_allclose(
        np.angle(modes(final(problem)[0])[[1, -1]]), [-0.635, -1.5], atol=1e-3
    )


@pytest.mark.parametrize("scheme", ["split", "sexp", "midpoint"])
def test_ito_noise_feeds_the_mass(scheme):
    noise = {"kind": "multiplicative", "field": "modes", "gamma": "1/(1 + k^2)", "calculus": "ito"}
    problem = {"points": 16, "initial": 1, "potential": "cos(x)"}
    study = described(problem, noise, 1, 0.01, 2000, schemes=scheme)
    assert_mean(simulate(study)["mass"][0, 0, :, -1] / (2 * np.pi), 1.292551, 0.04)
    assert np.exp(-mass_rates(equation_of(study))[1]) == pytest.approx(1.292551, abs=1e-6)


def test_a_shaken_trap():
    noise = {"kind": "multiplicative", "field": "scalar", "envelope": "x", "alpha": 0.5}
    u = final(TRAP | {"potential": "x^2/2", "local": "rho"}, noise, 3, 0.02, 2000)
    assert_mean(centre(u) ** 2, 0.392463, 0.12)


def test_white_noise_dispersion():
    noise = {"kind": "dispersion", "alpha": 0.25}
    u = final({"initial": "exp(2*i*x)"}, noise, 1, 0.25, 8000, schemes="split")
    assert_mean(modes(u)[:, 2], 0.606531 * np.exp(4j), 0.06)
    u = final({"points": 32, "initial": "2 + cos(x)", "local": "rho"}, noise, 1, 0.01, 3)
    np.testing.assert_allclose((abs(u) ** 2).mean(-1), 4.5, 1e-13)


@pytest.mark.parametrize("components", [2, 3])
def test_polarisation_mode_dispersion(components):
    """A third component that nothing touches takes the general matrix exponential."""
    matrices = [[[*row, 0][:components] for row in [*m, [0, 0]][:components]] for m in PAULI]
    noises = [{"kind": "dispersion", "symbol": "k", "alpha": 0.5, "matrix": m} for m in matrices]
    problem = {
        "components": components,
        "initial": ["exp(i*x)", 0, 0][:components],
        "local": "-rho",
    }
    results = simulate(described(problem, noises, 1, 0.02, 2000))
    masses = results["component_mass"][0, 0, :, -1] / (2 * np.pi)
    assert_mean(masses[:, 0] - masses[:, 1], 0.367879, 0.12)
    np.testing.assert_allclose(results["mass"], 2 * np.pi, 1e-13)


def test_the_virial_identity_before_a_collapse():
    problem = {"points": 512, "domain": [-8, 8], "dispersion": -1, "initial": "2*exp(-x^2)"}
    u = final(problem | {"local": "-rho^2"}, t_end=0.05, tau=1e-5)[0]
    x = np.linspace(-8, 8, 512, endpoint=False)
    assert abs(u) ** 2 @ x**2 / 32 == pytest.approx(1.1490784, abs=2e-7)


def test_a_vector_soliton():
    problem = {"points": 256, "domain": [-24, 24], "dispersion": -0.5, "components": 2}
    problem |= {"initial": ["0.6*sech(x)*exp(i*x)", "0.8*i*sech(x)*exp(i*x)"], "local": "-rho"}
    x = np.linspace(-24, 24, 256, endpoint=False)
    expected = np.outer([0.6, 0.8j], np.exp(1j * x) / np.cosh(x - 1))
    np.testing.assert_allclose(final(problem)[0], expected, atol=1e-6)


def test_rabi_oscillation():
    u = final({"components": 2, "initial": [1, 0], "forcing": ["u2/2", "u1/2"]}, t_end=2)[0, :, 0]
    np.testing.assert_allclose(u, [np.cos(1), -1j * np.sin(1)], atol=1e-7)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_uncoupled_components_are_two_single_runs(boundary):
    shared = {"points": [6, 16], "boundary": boundary}
    first = {"initial": "sin(x)*sin(y)", "local": "rho1", "dispersion": 1, "potential": "x*t"}
    second = {"initial": "exp(i*y)", "local": "-rho2^2", "dispersion": -0.5, "potential": 0}
    both = {key: [first[key], second[key]] for key in first} | {"components": 2}
    u = final(shared | both, tau=0.01)[0]
    np.testing.assert_allclose(u[0], final(shared | first, tau=0.01)[0], atol=1e-13)
    np.testing.assert_allclose(
        u[1], final(shared | second | {"local": "-rho^2"}, tau=0.01)[0], atol=1e-13
    )


def test_additive_noise_is_independent_between_components_and_noises():
    problem = {"components": 2, "initial": 0, "points": 1, "domain": [0, 1]}
    u = final(problem, [{"gamma": 1}, {"field": "scalar"}], 1, 1, 4000).imag[..., 0]
    np.testing.assert_allclose(np.cov(u.T), 2 * np.eye(2), atol=0.15)


def test_a_cosine_between_neumann_walls():
    problem = {"boundary": "neumann", "domain": [1, 3], "initial": "2 + cos(pi*(x - 1))"}
    x = (np.arange(8) + 0.5) / 4
    np.testing.assert_allclose(final(problem)[0], 2 + np.cos(np.pi * x) * np.exp(1j * np.pi**2))


def test_fields_given_by_their_transforms():
    box = {"points": 128, "domain": [-9, 11], "dispersion": 0}
    direct = {"initial": "exp(-(x - 1)^2/2)", "kernel": "exp(-x^2)"}
    transformed = {
        "initial_k": "sqrt(2*pi/20)*exp(-k^2/2 - i*k)",
        "kernel_k": "sqrt(pi)*exp(-k^2/4)",
    }
    np.testing.assert_allclose(
        final(box | transformed, tau=1), final(box | direct, tau=1), atol=1e-13
    )


CHANGING = {
    "moving": {"potential": "cos(x - 3*t)", "local": "rho*cos(t)"},
    "complex": {"potential": "i*sin(x)", "local": "(1 - i/2)*rho", "kernel": "cos(x)/9"},
    "forced": {"forcing": "exp(-2*i*t) + conj(u)/2", "local": "rho"},
    "coupled": {"components": 2, "local": ["rho2", "-i*rho1"], "forcing": ["u2", "t*u1"]},
    "projected": {"projector": "abs(k) <= 1", "local": "rho"},
}


@pytest.mark.parametrize("case", CHANGING)
def test_each_scheme_keeps_its_order_without_noise(case):
    reference = {"scheme": "midpoint", "tau": "2^-15"}
    problem = CHANGING[case] | {"initial": "1 + cos(x)/2", "dispersion": 0.25}
    expected = dict.fromkeys(RESERVED_SCHEME_NAMES, 1) | {"strang": 2, "midpoint": 2}
    study = described(
        problem, t_end=0.5, tau="2^-9..2^-10", schemes=[*expected], reference=reference
    )
    errors = simulate(study)["error"][:, :, 0, -1]
    orders = dict(zip(expected, np.log2(errors[:, 0] / errors[:, 1]), strict=True))
    assert orders == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("case", CHANGING)
def test_order_four_without_noise_and_a_warning_where_yoshida_loses_it(case):
    problem = CHANGING[case] | {"initial": "1 + cos(x)/2", "dispersion": 0.25}
    keys = {"schemes": ["rk4ip", "yoshida"], "reference": {"scheme": "rk4ip", "tau": "2^-12"}}
    study = described(problem, t_end=0.5, tau="2^-8..2^-9", **keys)
    errors = simulate(study)["error"][:, :, 0, -1]
    rk4ip, yoshida = np.log2(errors[:, 0] / errors[:, 1])
    assert rk4ip == pytest.approx(4, abs=0.1)
    is_warned_of = any("yoshida needs the exact flow" in each for each in advise(study))
    assert is_warned_of == (case != "moving")
    assert 2.9 < yoshida < 3.7 if is_warned_of else yoshida == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
@pytest.mark.parametrize("field", ["modes", "real", "complex", "scalar"])
def test_all_schemes_converge_to_one_solution_under_multiplicative_noise(field, calculus):
    """A wrong correction would leave an error that doesn't fall."""
    noise = {
        "kind": "multiplicative",
        "field": field,
        "calculus": calculus,
        "envelope": "1 + i*sin(x + t)/2",
    }
    noise |= {} if field == "scalar" else {"gamma": "2*exp(-k^2/2)"}
    problem = {"initial": "1 + cos(x)/2", "dispersion": 0.25, "potential": "cos(x - t)"}
    schemes = [name for name in SCHEME_NAMES if name != "split_exact"]
    study = described(
        problem, noise, 0.25, ["2^-6", "2^-10"], 20, schemes=schemes, reference={"tau": "2^-13"}
    )
    coarse, fine = simulate(study)["error"][..., -1].mean(-1).T
    assert (fine < coarse / 3).all()


@pytest.mark.parametrize(
    ("problem", "noise"),
    [
        ({"linear": "k^4 - i/4", "potential": "cos(x*t) + 0*x"}, {"gamma": "exp(-k^2)"}),
        (
            {"projector": "k > -0.5", "potential": "-i/4"},
            {"gamma": "1/(2 + k + k^2)", "field": "real"},
        ),
        ({"boundary": "neumann"}, {"gamma": "exp(-k^2)", "envelope": "x/3", "field": "complex"}),
        ({"boundary": "dirichlet"}, {"field": "scalar", "alpha": 0.5}),
        ({"components": 2}, [{"field": "scalar", "alpha": [0.2, 0.5]}, {"kind": "dispersion"}]),
        ({}, {"kind": "multiplicative", "field": "complex", "gamma": "exp(-k^2)"}),
        ({}, {"kind": "multiplicative", "field": "scalar", "envelope": "i/3"}),
    ],
)
def test_the_trace_formula_where_there_is_one(problem, noise):
    study = described({"initial": "sin(x)/2"} | problem, noise, 1, 0.02, 2000)
    gain, decay = mass_rates(equation_of(study))
    start, end = simulate(study)["mass"][0, 0].T
    assert_mean(
        end, start[0] * np.exp(-decay) + gain * (-np.expm1(-decay) / decay if decay else 1), 0.1
    )


@pytest.mark.parametrize(
    ("problem", "noise"),
    [
        ({"linear": "-i*k^2"}, QUIET),
        ({"potential": "-i*x"}, QUIET),
        ({"local": "-i*rho"}, QUIET),
        ({"forcing": 1}, QUIET),
        ({"components": 2, "damping": [0, 1]}, QUIET),
        ({}, {"gamma": 1, "envelope": "t"}),
        ({}, {"kind": "multiplicative", "field": "modes", "gamma": 1}),
        ({}, {"kind": "multiplicative", "field": "scalar", "envelope": "x", "calculus": "ito"}),
        ({}, {"kind": "dispersion", "symbol": "i*k"}),
    ],
)
def test_there_is_no_trace_formula_elsewhere(problem, noise):
    assert np.isnan(mass_rates(equation_of(described({"initial": 1} | problem, noise)))).all()


def test_the_energy_of_coupled_components_is_conserved():
    problem = {
        "points": 32,
        "boundary": "neumann",
        "components": 2,
        "linear": ["k^2/2", "abs(k)^1.5"],
    }
    problem |= {"initial": ["1 + cos(x)/2", "cos(x/2)"], "kernel_k": "exp(-k^2)"}
    problem["local"] = ["rho1 + 2*rho2*cos(x)", "2*rho1*cos(x) + rho2^2"]
    energy = simulate(described(problem).replace({"output": {"save": "energy"}}))["energy"]
    assert np.ptp(energy) < 1e-6 * energy.max()


def test_the_symplectic_test_says_where_it_applies():
    problem = {"points": 6, "initial": "1 + cos(x)", "components": 2, "local": "rho*cos(t)"}
    noises = [{"kind": "dispersion", "matrix": PAULI[1]}, {"kind": "multiplicative", "gamma": 1}]
    assert snls.symplectic_defect(described(problem, noises, tau=0.1), "split").symplectic
    projected = described(problem | {"projector": "abs(k) < 2"}, tau=0.02)
    assert snls.symplectic_defect(projected, "midpoint").symplectic
    with pytest.warns(snls.SnlsWarning, match="V is complex"):
        lossy = described(problem | {"local": "-i*rho"}, tau=0.1)
        assert not snls.symplectic_defect(lossy, "split").symplectic
