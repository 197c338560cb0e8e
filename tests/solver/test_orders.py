import numpy as np
import pytest

from plain_general import EXPLICIT
from snls.model.schemes.built_in import BUILT_IN
from studies import simulate, study

PROBLEM = {"points": 8, "initial": "1 + cos(x)/2", "kernel": "cos(x)/2", "local": "rho/2"}
TAUS = 2.0 ** -np.arange(8, 11)


def orders(scheme, noise, samples):
    """The slopes between neighbouring step sizes, against a reference of another scheme."""
    reference = {"scheme": "midpoint" if scheme == "strang" else "strang", "tau": "2^-15"}
    ensemble = {"schemes": scheme, "taus": list(TAUS), "reference": reference, "samples": samples}
    errors = simulate(study(problem=PROBLEM, noise=noise, ensemble=ensemble))["error"][0, :, :, -1]
    return -np.diff(np.log2(errors.mean(axis=1)))


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_each_scheme_has_the_order_that_it_declares(scheme):
    found = orders(scheme, {"gamma": "1/(1 + k^4)"}, 150)
    assert found.mean() == pytest.approx(BUILT_IN[scheme].order, abs=0.1)


@pytest.mark.parametrize("scheme", ["strang", "midpoint"])
def test_second_order_without_noise(scheme):
    np.testing.assert_allclose(orders(scheme, {"alpha": 0}, 1), 2, atol=0.01)


@pytest.mark.parametrize("scheme", [name for name in BUILT_IN if name != "split_exact"])
def test_all_schemes_converge_to_the_stratonovich_solution(scheme):
    # Without the Itô correction the error would level off, and the slope would be near 0.
    found = orders(scheme, {"kind": "multiplicative", "alpha": 2}, 150)
    expected = 0.5 if scheme in ("sexp", "em", "sem", "cn") else 1
    assert found.mean() == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("scheme", ["rk4ip", "yoshida"])
def test_order_four_against_the_exact_soliton(scheme):
    problem = {"points": 256, "domain": [-30, 30], "initial": "sqrt(2)*sech(x)", "local": "rho"}
    ensemble = {"t_end": 1, "schemes": scheme, "taus": "2^-6..2^-8", "samples": 1}
    soliton = study(problem=problem, noise={"alpha": 0}, ensemble=ensemble, output={"save": "u"})
    x = np.linspace(-30, 30, 256, endpoint=False)
    exact = np.sqrt(2) / np.cosh(x) * np.exp(-1j * 1)
    errors = np.abs(simulate(soliton)["u"][0, :, 0, -1] - exact).max(-1)
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.1)


@pytest.mark.parametrize("scheme", ["rk4ip", "yoshida"])
def test_order_one_with_dispersion_noise(scheme):
    found = orders(scheme, {"kind": "dispersion", "alpha": 0.5, "gamma": None}, 150)
    assert found.mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("scheme", ["rk4ip", "yoshida"])
def test_white_noise_keeps_its_variance_in_every_mode(scheme):
    """So with V = 0, one step from u = 0 adds the very mass that `split` adds."""
    ensemble = {"t_end": 0.5, "taus": 0.5, "schemes": ["split", scheme]}
    masses = simulate(study(problem={"initial": 0}, noise={"gamma": 1}, ensemble=ensemble))["mass"]
    np.testing.assert_allclose(masses[1], masses[0], 1e-13)


WIDER = {
    "moving L": {"dispersion": "0.5 + sin(9*t)", "damping": "t", "linear": "cos(k*t)"},
    "L that jumps": {"dispersion": "where(t < 0.125, 1, -0.5)"},
    "nonlinear_k": {"nonlinear_k": "1 - k/3"},
    "derivative in F": {"forcing": "i*cos(x + 9*t)*ux"},
    "derivative in V": {"local": "rho + imag(conj(u)*ux)"},
    "real integral": {"local": "rho + cos(x)*integral(sin(x + 1)*rho)"},
    "saturable gain": {"local": "rho + 20*i/(1 + integral(rho))"},
}
WITHOUT_NOISE = dict.fromkeys(BUILT_IN, 1) | {"strang": 2, "midpoint": 2, "rk4ip": 4, "yoshida": 4}


@pytest.mark.parametrize("term", WIDER)
def test_each_scheme_keeps_its_order_with_each_wider_term(term):
    reference = {"scheme": "rk4ip", "tau": "2^-13"}
    ensemble = {"schemes": list(BUILT_IN), "taus": "2^-8..2^-9", "reference": reference}
    described = study(problem=PROBLEM | WIDER[term], noise={"alpha": 0}, ensemble=ensemble)
    errors = simulate(described, range(1))["error"][:, :, 0, -1]
    found = dict(zip(BUILT_IN, np.log2(errors[:, 0] / errors[:, 1]), strict=True))
    # As with any gain that depends on u, and with a warning.
    exceptions = {"yoshida": 3} if term == "saturable gain" else {}
    assert found == pytest.approx(WITHOUT_NOISE | exceptions, abs=0.15)


SMOOTH = {"gamma": "1/(1 + k^4)", "field": "real"}
TURNING = SMOOTH | {"kind": "multiplicative", "alpha": 3}


@pytest.mark.parametrize(
    ("problem", "noise", "of_explicit_schemes"),
    [
        (WIDER["moving L"] | WIDER["nonlinear_k"] | WIDER["real integral"], SMOOTH, 1),
        (WIDER["derivative in F"], TURNING, 0.5),
        ({}, SMOOTH | {"correlation_time": 1e-3}, 1),
        ({}, TURNING | {"correlation_time": 0.2}, 1),
        ({}, TURNING | {"envelope": "2/(1 + rho)"}, 0.5),
        ({}, TURNING | {"envelope": "2/(1 + rho)", "calculus": "ito"}, 0.5),
        ({}, TURNING | {"envelope": "cos(real(u))"}, 0.5),
        ({}, SMOOTH | {"envelope": "3*conj(u)/(1 + rho) + 2*i*sin(real(u))"}, 0.5),
        ({}, SMOOTH | {"envelope": "3*i*sin(real(u)) + u", "calculus": "ito"}, 0.5),
    ],
)
def test_each_scheme_keeps_its_strong_order_with_wider_terms_and_noises(
    problem, noise, of_explicit_schemes
):
    schemes = [name for name in BUILT_IN if name != "split_exact"]
    reference = {"scheme": "strang", "tau": "2^-15"}
    ensemble = {
        "t_end": 0.125,
        "schemes": schemes,
        "taus": ["2^-9", "2^-12"],
        "reference": reference,
    }
    described = study(problem=PROBLEM | problem, noise=noise, ensemble=ensemble)
    errors = simulate(described, range(30))["error"][..., -1].mean(-1)
    for scheme, found in zip(schemes, np.log2(errors[:, 0] / errors[:, 1]) / 3, strict=True):
        # A missing correction would give 0. At these steps some have more than their order.
        assert found > (of_explicit_schemes if scheme in EXPLICIT else 1) - 0.13, scheme
