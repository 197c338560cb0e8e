"""The Wiener process W, and the law of its convolution with the linear flow."""

from dataclasses import dataclass

import numpy as np

from snls.model.grid import Grid
from snls.model.potential import density


@dataclass(frozen=True)
class Wiener:
    """W from independent real Brownian motions β_k and β'_k, with e_k the orthonormal basis:

        "modes"     W = Σ γ_k β_k e_k
        "complex"   W = Σ γ_k (β_k + iβ'_k)/√2 e_k
        "real"      W = Σ γ_k β_k cas(k·(x − a))/√|T|,  with cas = cos + sin

    Sines are real already, so between walls "real" is "modes".
    """

    grid: Grid
    gamma: np.ndarray
    field: str

    @property
    def trace(self) -> float:
        return float(density(self.gamma).sum())

    def mode_weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(own, other, partner) such that Ŵ_k = own_k β_k + other_k β_{partner_k}.

        `partner` holds flat indices. For the complex field they index β'.
        """
        grid = self.grid
        own = self.gamma.astype(complex) / np.sqrt(grid.basis_mass)
        itself = np.arange(grid.size).reshape(grid.shape)
        if self.field == "real" and not grid.dirichlet:
            mirror = np.roll(np.flip(itself), 1, grid.axes)
            return (1 - 1j) / 2 * own, (1 + 1j) / 2 * own.ravel()[mirror], mirror
        if not grid.dirichlet:  # e_k is exp(ik·x), while the grid's modes count from x = a
            own = own * np.exp(1j * sum(k * a for k, a in zip(grid.k, grid.starts, strict=True)))
        if self.field == "complex":
            return own / np.sqrt(2), 1j * own / np.sqrt(2), itself
        return own, 0 * own, itself

    def variance_rate(self) -> np.ndarray:
        """E W(t, x)²/t for the real field, which the Itô correction is made of."""
        grid = self.grid
        rate = self.gamma**2 / (grid.dx * grid.size)
        if not grid.dirichlet:  # cas² θ = 1 + sin 2θ
            doubled = np.ix_(*(2 * np.arange(n) % n for n in grid.shape))
            return rate.sum() + grid.to_values(rate).imag[doubled]
        for axis in grid.axes:  # 2 sin² θ = 1 − cos 2θ
            rate = rate.sum(axis, keepdims=True) - np.fft.fft(rate, axis=axis).real
        return rate


def convolution_factors(z: np.ndarray) -> np.ndarray:
    """f with ∫₀¹ e^{z(1−s)} dβ(s) = f[0] β(1) + f[1] ξ₁ + f[2] ξ₂ in law, jointly with β(1).

    ξ₁ and ξ₂ are independent standard normals. f[0] is the integrand's mean, and the rest is a
    Cholesky factor of the covariance of the imaginary and real parts of what remains.
    """
    mean = _phi(z)
    absolute, square = _phi(2 * z.real).real - density(mean), _phi(2 * z) - mean**2
    real, imaginary, mixed = (
        (absolute + square.real) / 2,
        (absolute - square.real) / 2,
        square.imag / 2,
    )

    # Those differences cancel for small z, where quadrature of the centred integrand is exact.
    small = np.abs(z) < 2
    nodes, weights = np.polynomial.legendre.leggauss(16)
    integrand = np.expm1(np.multiply.outer(z[small], (nodes + 1) / 2))
    centred = integrand - (integrand * weights / 2).sum(-1, keepdims=True)
    real[small] = (centred.real**2 * weights / 2).sum(-1)
    imaginary[small] = (centred.imag**2 * weights / 2).sum(-1)
    mixed[small] = (centred.real * centred.imag * weights / 2).sum(-1)

    pivot = np.sqrt(np.maximum(imaginary, 0))
    shared = np.divide(mixed, pivot, out=np.zeros_like(pivot), where=pivot > 0)
    return np.stack([mean, shared + 1j * pivot, np.sqrt(np.maximum(real - shared**2, 0))])


def _phi(z: np.ndarray) -> np.ndarray:
    """(e^z − 1)/z."""
    return np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)
