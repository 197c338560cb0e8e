"""The schemes of workflows/examples/own_scheme.py, against what is published of them."""

import runpy

import numpy as np
import pytest

import snls
from commands import ROOT
from studies import simulate, study

EXAMPLES = runpy.run_path(str(ROOT / "workflows/examples/own_scheme.py"))
CUBIC = {"initial": "1 + cos(x)/2", "local": "rho"}


def without_noise(scheme, taus):
    reference = {"scheme": "rk4ip", "tau": "2^-13"}
    ensemble = {"t_end": 0.5, "schemes": [scheme], "taus": taus, "reference": reference}
    return simulate(
        study(problem=CUBIC, noise={"alpha": 0}, ensemble=ensemble, output={"save": "u"})
    )


@pytest.mark.parametrize(
    ("name", "order"), {"resonance": 1, "relaxation": 2, "gauss_legendre": 4}.items()
)
def test_orders_without_noise(name, order):
    errors = without_noise(EXAMPLES[name], "2^-7..2^-8")["error"][0, :, 0, -1]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("name", ["relaxation", "gauss_legendre"])
def test_the_implicit_ones_keep_the_mass_under_stratonovich_noise(name):
    ensemble = {"schemes": [EXAMPLES[name]], "taus": "2^-5"}
    results = simulate(study(problem=CUBIC, noise={"kind": "multiplicative"}, ensemble=ensemble))
    np.testing.assert_allclose(results["mass"], 2.25 * np.pi, 1e-12)
    assert (results["unconverged_time"] == np.inf).all()


def test_the_resonance_scheme_takes_the_published_step():
    tau, k = 0.5, np.fft.fftfreq(16, 1 / 16)
    u, stepped = without_noise(EXAMPLES["resonance"], tau)["u"][0, 0, 0]
    z = -2j * tau * k**2
    phi = np.divide(np.exp(z) - 1, z, out=np.ones(16, complex), where=k != 0)
    inner = u - 1j * tau * u**2 * np.fft.ifft(phi * np.fft.fft(u.conj()))
    expected = np.fft.ifft(np.exp(1j * tau * k**2) * np.fft.fft(inner))
    np.testing.assert_allclose(stepped, expected, 0, 1e-13)


@pytest.mark.parametrize(
    ("name", "is_symplectic"), [("gauss_legendre", True), ("resonance", False)]
)
def test_symplecticity(name, is_symplectic):
    described = study(problem=CUBIC | {"points": 8})
    assert snls.symplectic_defect(described, EXAMPLES[name]).symplectic == is_symplectic
