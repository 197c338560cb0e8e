import numpy as np
import pytest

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
