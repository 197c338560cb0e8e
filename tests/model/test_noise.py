import numpy as np
import pytest
from scipy.integrate import quad

from snls.model.building import equation_of
from snls.model.noise import convolution_factors
from studies import simulate, study


@pytest.mark.parametrize("damping", [0, 1e-7, 0.3, 4])
@pytest.mark.parametrize("phase", [0, 1e-12, 1e-6, 1e-3, 0.5, 1.99, 2.01, -7, 2 * np.pi, 300])
def test_covariance_of_the_exact_convolution(phase, damping):
    z = 1j * phase - damping
    factors = convolution_factors(np.array([z]))[:, 0]
    # Of β(1), and of the real and imaginary parts of the convolution less β(1).
    rows = np.array([[1, 0, 0], factors.real - [1, 0, 0], factors.imag])
    integrands = [lambda s: 1, lambda s: np.expm1(z * s).real, lambda s: np.expm1(z * s).imag]
    expected = np.array(
        [
            [
                quad(lambda s, f=f, g=g: f(s) * g(s), 0, 1, epsabs=1e-13, limit=999)[0]
                for f in integrands
            ]
            for g in integrands
        ]
    )
    np.testing.assert_allclose(rows @ rows.T, expected, 1e-9, 1e-13 * min(1, abs(z)) + 1e-15)
    if not damping:  # its smallest variance keeps every digit
        assert rows[2] @ rows[2] == pytest.approx(expected[2, 2], rel=1e-9, abs=0)


@pytest.mark.parametrize("field", ["modes", "real", "complex"])
def test_covariance_of_each_field(field):
    """The table in docs/conventions.md."""
    samples, points = 20_000, 7
    described = study(
        problem={"points": points, "initial": "0", "dispersion": 0, "domain": [1, 4]},
        noise={"field": field, "gamma": "1/(1 + k^2/9)"},
        ensemble={"t_end": 1, "taus": 1, "samples": samples},
        output={"save": "u"},
    )
    W = 1j * simulate(described)["u"][0, 0, :, -1]
    equation = equation_of(described)
    x, k, weights = (
        equation.grid.x[0],
        equation.grid.k[0],
        equation.noises[0].wieners[0].gamma ** 2 / 3,
    )

    def c(distance):
        return np.exp(1j * np.multiply.outer(distance, k)) @ weights

    apart, summed = np.subtract.outer(x, x), np.add.outer(x, x)
    without_conjugate = {"modes": c(summed), "real": c(apart), "complex": 0 * apart}[field]
    tolerance = 4.5 * np.sqrt(2 / samples) * weights.sum()
    assert np.abs(W.T @ W.conj() / samples - c(apart)).max() < tolerance
    assert np.abs(W.T @ W / samples - without_conjugate).max() < tolerance
    assert equation.noises[0].wieners[0].trace == pytest.approx(3 * weights.sum())
    assert (np.abs(W.imag).max() < 1e-14) == (field == "real")
