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
    expected = 1 if scheme in ("split", "strang", "midpoint") else 0.5
    assert found.mean() == pytest.approx(expected, abs=0.15)
