"""A moving L, Q, derivatives, integrals, and coloured or nonlinear noise, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import snls
from snls.model.building import equation_of
from snls.model.invariants import mass_rates, why_not_hamiltonian, why_not_symplectic
from studies import simulate
from trials import SOLITON

CENTRE = "integral(x*rho)/integral(rho)"
GAUSSIAN = {"points": 128, "domain": [-16, 16], "initial": "exp(-x^2/2)"}
CONSTANT = {"points": 4, "domain": [0, 1], "initial": 1}
SCALAR = {"kind": "multiplicative", "field": "scalar"}


def described(problem, t_end, taus, schemes="strang", noise=None, samples=1, **observables):
    return snls.Study(
        problem=problem,
        noise=noise or {"alpha": 0},
        ensemble={"t_end": t_end, "taus": taus, "schemes": schemes, "samples": samples, "seed": 2},
        observables=observables,
        output={"save_every": t_end},
    )


def last(*arguments, **keys):
    """Each variable's last values, by (scheme, sample)."""
    results = simulate(described(*arguments, **keys))
    return {name: values[:, -1, :, -1] for name, values in results.items() if values.ndim >= 4}


def assert_mean(values, exact, within):
    allowed = 4 * values.std(-1, ddof=1) / np.sqrt(values.shape[-1])
    assert np.all(abs(values.mean(-1) - exact) < allowed) and np.all(allowed < within)


def test_self_steepening_moves_the_centre():
    problem = GAUSSIAN | {
        "points": 256,
        "dispersion": 0,
        "local": "-rho",
        "nonlinear_k": "1 - k/10",
    }
    found = last(problem, 1, 0.01, ["split", "strang", "rk4ip", "yoshida"], centre=CENTRE)
    np.testing.assert_allclose(found["centre"], 0.3 / np.sqrt(8), 1e-7)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize(("g", "t_end"), [(0, "pi"), (3, "0.8*pi")])
def test_a_rotating_frame_turns_the_centre(boundary, g, t_end):
    problem = {"points": [32, 32], "domain": [-8, 8], "boundary": boundary, "dispersion": -0.5}
    problem |= {"initial": "exp(-((x - 1)^2 + y^2)/2)", "potential": "(x^2 + y^2)/2"}
    problem |= {"local": f"{g}*rho", "forcing": "i*0.5*(x*uy - y*ux)"}
    centre = "integral((x + i*y)*rho)/integral(rho)"
    found = last(problem, t_end, "pi/200", ["strang", "rk4ip"], centre=centre)["centre"]
    t = np.pi * (1 if g == 0 else 0.8)
    np.testing.assert_allclose(found, np.cos(t) * np.exp(-0.5j * t), 0, 2e-4 if g else 2e-5)


@pytest.mark.parametrize(
    "key", [{"dispersion": "-0.5*exp(-t)"}, {"linear": "exp(2*log(abs(k) + 1e-9) - t)/2"}]
)
def test_a_taper_is_exact_even_at_a_long_step(key):
    found = last(
        GAUSSIAN | key, 2, 0.5, ["split", "strang"], width="integral(x^2*rho)/integral(rho)"
    )
    np.testing.assert_allclose(found["width"], (1 + (1 - np.exp(-2)) ** 2) / 2, 1e-8)


def test_a_dispersion_map_with_no_mean_restores_the_pulse():
    problem = GAUSSIAN | {"dispersion": "where(mod(t, 1) < 0.5, 1, -1)", "damping": "t"}
    found = last(problem, 2, 0.25, ["split", "rk4ip", "yoshida"], peak="largest(rho)")
    np.testing.assert_allclose(found["peak"], np.exp(-4), 1e-12)


def test_saturable_gain():
    problem = {"points": 64, "domain": [-10, 10], "dispersion": 0, "initial": "exp(-x^2/2)/pi^0.25"}
    found = last(problem | {"local": "i/2/(1 + integral(rho))"}, 2, 0.01, ["strang", "rk4ip"])
    np.testing.assert_allclose(found["mass"], brentq(lambda m: np.log(m) + m - 3, 1, 3), 1e-6)


@pytest.mark.parametrize(
    ("tau", "schemes"), [(1, ["split"]), (0.25, ["strang"]), ("2^-7", ["sexp", "rk4ip"])]
)
def test_coloured_noise_dephases_as_kubo_says_at_any_step(tau, schemes):
    noise = SCALAR | {"correlation_time": 0.5}
    found = last(CONSTANT, 1, tau, schemes, noise, 4000, phasor="real(integral(u))")
    assert_mean(found["phasor"], np.exp(-(1 - 0.5 + 0.5 * np.exp(-2)) / 2), within=0.025)


@pytest.mark.parametrize("correlation_time", [1e-4, 0.02, 0.5])
def test_an_explicit_scheme_keeps_the_mean_mass_whether_or_not_its_step_resolves_the_colour(
    correlation_time,
):
    found = last(CONSTANT, 1, "2^-7", "sexp", SCALAR | {"correlation_time": correlation_time}, 2000)
    assert_mean(found["mass"] - 1, 0, within=0.015)


def test_coloured_noise_tends_to_the_white_noise_path_by_path():
    problem = {"points": 16, "initial": "1 + cos(x)/2", "local": "rho"}

    def masses(correlation_time):
        noise = {"gamma": "exp(-k^2)", "field": "complex", "correlation_time": correlation_time}
        return last(problem, 1, 0.01, "strang", noise, 20)["mass"]

    apart = [abs(masses(each) - masses(0)).mean() for each in (1e-4, 1e-8)]
    assert apart[0] < 0.1 and apart[1] == pytest.approx(apart[0] / 100, rel=0.3)


@pytest.mark.parametrize("field", ["scalar", "complex"])
def test_a_coloured_noises_own_increments_are_those_that_drive_it(field):
    noise = {"field": field, "gamma": None if field == "scalar" else 1, "correlation_time": 0.3}
    study = described(CONSTANT | {"initial": 0, "dispersion": 0}, 1, "1/7", "split", noise, 3)
    total = snls.brownian_increments(study, sample=2).sum("step")
    assert simulate(study)["mass"][0, 0, 2, -1] == pytest.approx(
        float((abs(total) ** 2).sum()), 1e-12
    )


@pytest.mark.parametrize(
    "noise", [SCALAR | {"envelope": "rho"}, {"field": "scalar", "envelope": "rho*u"}], ids=str
)
def test_noise_in_the_density(noise):
    """The two are one equation, and a flow takes the second less exactly."""
    schemes = ["strang", "sexp", "rk4ip"]
    found = last(
        CONSTANT, 1, "2^-7", schemes, noise | {"alpha": 0.6}, 2000, phasor="real(integral(u))"
    )
    assert_mean(found["phasor"], np.exp(-0.18), within=0.035)
    ito = noise | {"alpha": 0.5, "calculus": "ito"}
    found = last(CONSTANT, 1, "2^-10", ["split", "strang", "midpoint", "rk4ip"], ito, 3)
    np.testing.assert_allclose(found["mass"], np.sqrt(2), 1e-3)


def test_itos_noise_in_u_keeps_the_mean_of_u():
    noise = {"field": "scalar", "envelope": "i*sin(real(u))", "calculus": "ito"}
    found = last(
        CONSTANT, 1, "2^-7", ["split", "sexp", "midpoint"], noise, 1500, mean="real(integral(u))"
    )
    assert_mean(found["mean"], 1, within=0.09)


def test_gordon_and_hauss_jitter():
    problem = SOLITON | {"points": 128, "domain": [-16, 16]}
    noise = {"field": "complex", "gamma": "abs(k) < 6", "alpha": 0.005}
    found = last(problem, 4, 0.04, "strang", noise, 1500, centre=CENTRE)["centre"]
    exact = 0.005**2 * (4**3 / 9 + np.pi**2 * 4 / 12)
    assert_mean(found**2 / exact, 1, within=0.16)


def test_an_edge_from_erf():
    problem = {"points": 128, "domain": [-10, 10], "initial": "exp(-x^2/2)*(1 + erf(x))/2"}
    assert last(problem, 0.1, 0.1)["mass"] == pytest.approx(np.sqrt(np.pi) / 3, 1e-12)


WAVY = {"points": 8, "initial": "1 + exp(i*x)/2 + sin(2*x)/4", "local": "rho"}
ADDITIVE, TURNING = {"gamma": "exp(-k^2)"}, {"kind": "multiplicative", "gamma": "exp(-k^2)"}


@pytest.mark.parametrize(
    ("problem", "noise", "laws"),
    [
        ({"dispersion": "cos(t)"}, ADDITIVE, "mass symplectic"),
        ({"damping": "t"}, ADDITIVE, ""),
        ({"linear": "i*t*k^2"}, None, ""),
        ({"nonlinear_k": "1 + k/9"}, None, ""),
        ({"local": "x*integral(rho)"}, ADDITIVE, "mass"),
        ({"local": "i/integral(rho)"}, None, ""),
        ({"local": "abs(ux)^2"}, None, "mass"),
        ({"forcing": "i*ux"}, None, ""),
        ({}, ADDITIVE | {"correlation_time": 1}, "energy symplectic"),
        ({}, TURNING | {"correlation_time": 1}, "mass energy symplectic"),
        ({}, TURNING | {"correlation_time": 1, "field": "complex"}, "energy"),
        ({}, TURNING | {"envelope": "1/(1 + rho)"}, "mass energy symplectic"),
        ({}, TURNING | {"envelope": "real(u)"}, "mass energy"),
        ({}, TURNING | {"envelope": "rho", "calculus": "ito"}, "energy"),
        ({}, ADDITIVE | {"envelope": "rho"}, "energy"),
    ],
)
def test_a_law_is_claimed_only_where_it_holds(problem, noise, laws):
    study = described(WAVY | problem, 0.5, "2^-7", "strang", noise, 1000 if noise else 1)
    equation = equation_of(study)
    gain, decay = mass_rates(equation)
    claimed = {"mass": np.isfinite(gain), "energy": not why_not_hamiltonian(equation)}
    claimed["symplectic"] = not why_not_symplectic(equation)
    assert [law for law in claimed if claimed[law]] == laws.split()
    if claimed["mass"]:
        first, final = simulate(study)["mass"][0, 0].T
        assert decay == 0
        assert (
            abs(final.mean() - first[0] - gain / 2) < 4 * final.std() / np.sqrt(final.size) + 1e-8
        )
    if claimed["symplectic"]:
        assert snls.symplectic_defect(study, "strang", "2^-3").symplectic


def test_the_energy_is_that_of_the_moment():
    problem = {"points": 8, "initial": "exp(2*i*x)", "dispersion": "-t", "local": "integral(rho)"}
    study = described(problem, 3, 0.5).replace({"output.save": ["energy", "h1_norm"]})
    mass = 2 * np.pi
    np.testing.assert_allclose(
        simulate(study)["energy"].ravel(), mass**2 / 2 + np.array([0, 12 * mass])
    )
