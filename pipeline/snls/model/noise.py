"""The noises, their Wiener processes, and the law of a convolution with the linear flow."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from snls.model.grid import Grid
from snls.model.terms import Term, density
from snls.study.noise_kinds import NoiseKind
from snls.study.term_kinds import AddsTo


@dataclass(frozen=True, eq=False)
class Wiener:
    """W from independent real Brownian motions β_k and β'_k, with e_k the orthonormal basis:

        "modes"     W = Σ γ_k β_k e_k
        "complex"   W = Σ γ_k (β_k + iβ'_k)/√2 e_k
        "real"      W = Σ γ_k β_k cas(k·(x − a))/√|T|,  with cas = cos + sin
        "scalar"    W = β_0

    Sines and cosines are real already, so between walls "real" is "modes".
    """

    grid: Grid
    gamma: np.ndarray
    field: str

    @property
    def is_real(self) -> bool:
        has_real_modes = self.grid.has_walls and not self.gamma.imag.any()
        return self.field in ("real", "scalar") or (self.field == "modes" and has_real_modes)

    @property
    def trace(self) -> float:
        if self.field == "scalar":
            return math.prod(self.grid.lengths)
        return float(density(self.gamma).sum())

    def trace_within(self, kept: np.ndarray) -> float:
        """Return Tr PQP, the trace over the `kept` modes. W must not be scalar."""
        squares = density(self.gamma)
        if self.field == "real" and not self.grid.has_walls:
            squares = (squares + self.grid.mirrored(squares)) / 2 if not kept.all() else squares
        return float((squares * kept).sum())

    def significant_modes(self, kept: np.ndarray) -> np.ndarray:
        """Flag the modes that count. Together, the others change W by less than its rounding.

        That is measured against the `kept` modes, since a projector may remove the loudest.
        """
        sizes = np.abs(self.gamma)
        rounding = 2.0**-53 * (sizes * kept).max()
        return sizes > rounding / math.sqrt(sizes.size)

    def in_modes(self) -> "Wiener":
        """Rewrite a scalar W as noise in the constant mode, if the grid has that mode."""
        if self.field != "scalar" or self.grid.dirichlet:
            return self
        gamma = np.zeros(self.grid.shape)
        gamma.flat[0] = math.sqrt(self.trace)
        return Wiener(self.grid, gamma, "modes")

    def mode_weights(self) -> np.ndarray:
        """Return w with Ŵ_k = w_k β_k, or w_k (β_k + iβ'_k), unless W is "real" on a torus."""
        return self.gamma * self.grid.unit_modes / (math.sqrt(2) if self.field == "complex" else 1)

    def mirrored_weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return own, other and the flat index of −k, for a "real" W on a torus.

        There Ŵ_k = own_k β_k + other_k β_−k.
        """
        own, grid = self.gamma / np.sqrt(self.grid.basis_mass), self.grid
        mirror = grid.mirrored(np.arange(grid.size).reshape(grid.shape))
        return (1 - 1j) / 2 * own, (1 + 1j) / 2 * grid.mirrored(own), mirror

    def square_rate(self) -> np.ndarray:
        """E W(t, x)²/t, which an Itô correction is made of."""
        grid = self.grid
        if self.field == "scalar":
            return np.ones(grid.shape)
        if self.field == "complex":
            return np.zeros(grid.shape)
        if grid.has_walls:
            return self._between_walls(self.gamma**2)
        doubled = np.ix_(*(2 * np.arange(n) % n for n in grid.shape))
        if self.field == "modes":
            return grid.to_values(self.mode_weights() ** 2)[doubled]
        rate = self.gamma**2 / grid.basis_mass  # cas² θ = 1 + sin 2θ
        return rate.sum() + grid.to_values(rate).imag[doubled]

    def modulus_rate(self) -> np.ndarray:
        """E |W(t, x)|²/t."""
        if self.is_real:
            return self.square_rate().real
        if self.grid.has_walls:
            return self._between_walls(density(self.gamma))
        return np.full(self.grid.shape, self.trace / self.grid.basis_mass)

    def _between_walls(self, weights: np.ndarray) -> np.ndarray:
        """Σ weights_k e_k(x)², by 2 sin² θ = 1 − cos 2θ and 2 cos² θ = 1 + cos 2θ."""
        if np.iscomplexobj(weights):
            return self._between_walls(weights.real) + 1j * self._between_walls(weights.imag)
        grid, rate = self.grid, weights / math.prod(self.grid.lengths)
        for axis, n in zip(grid.axes, grid.mode_numbers, strict=True):
            factor = -1 if grid.dirichlet else np.where(n > 0, np.exp(-1j * np.pi * n / n.size), 0)
            rate = rate.sum(axis, keepdims=True) + np.fft.fft(rate * factor, axis=axis).real
        return rate


@dataclass(frozen=True, eq=False)
class NoiseTerm:
    """One noise of the equation, α b G dW. Its tuples have an entry for each component."""

    key: str
    entry: NoiseKind
    is_ito: bool
    alphas: tuple[float, ...]
    wieners: tuple[Wiener, ...]
    envelopes: tuple[Term | None, ...]
    symbols: np.ndarray | None  # of dispersion noise, as is the next
    matrix: np.ndarray | None
    correlation_time: float = 0.0
    # If an envelope depends on u: what `envelope_drift.py` adds to each component's correction.
    drifts: tuple[Term | None, ...] = ()

    @property
    def reads_solution(self) -> bool:
        """Whether an envelope depends on u or on a density."""
        return any(each.reads_solution for each in self.envelopes if each)

    @property
    def taken_with(self) -> AddsTo:
        """Where schemes take it. One that is additive but depends on u counts as multiplicative."""
        return "V" if self.reads_solution else self.entry.adds_to

    @property
    def keeps_densities(self) -> bool:
        """Whether in Stratonovich's sense it only turns the phase at each point."""
        factors = [each.is_real for each in self.wieners]
        factors += [each.is_real() for each in self.envelopes if each]
        return self.entry.adds_to == "V" and all(factors)

    def variance_share(self, duration: float) -> float:
        """The variance of an increment over this time, as a share of white noise's."""
        if not self.correlation_time:
            return 1.0
        return _white_share(-abs(duration) / self.correlation_time)

    @property
    def is_on(self) -> bool:
        return any(self.alphas)

    def stream(self, component: int) -> int:
        """Return the component whose Brownian motions drive this one."""
        return component if self.entry.is_independent_by_component else 0

    def owner(self, component: int) -> int:
        """Return the first component that has the same W as this one."""
        if self.entry.is_independent_by_component:
            return component
        return self.wieners.index(self.wieners[component])

    def needs_the_grid(self, component: int) -> bool:
        """Whether this additive noise must be formed point by point, and not mode by mode."""
        is_scalar = self.wieners[component].field == "scalar"
        return bool(self.alphas[component] and (is_scalar or self.envelopes[component]))

    @property
    def couples(self) -> bool:
        """Whether its matrix mixes the components."""
        return self.matrix is not None and bool(
            (self.matrix != np.diag(self.matrix.diagonal())).any()
        )

    def generator(self) -> dict[tuple[int, int], np.ndarray]:
        """Return α symbol(k) matrix of this dispersion noise, by (row, column)."""
        assert self.symbols is not None
        matrix = np.eye(len(self.alphas)) if self.matrix is None else self.matrix
        return {
            (row, column): self.alphas[row] * self.symbols[row] * matrix[row, column]
            for row, column in np.ndindex(*matrix.shape)
        }

    @property
    def is_hermitian(self) -> bool:
        rates = self.generator()
        largest = max(np.abs(rate).max() for rate in rates.values())
        apart = max(np.abs(rates[r, c] - np.conj(rates[c, r])).max() for r, c in rates)
        return bool(apart <= 1e-14 * largest)

    @property
    def is_traceless(self) -> bool:
        trace = sum(rate for (row, column), rate in self.generator().items() if row == column)
        return len(set(self.envelopes)) == 1 and not np.any(trace)

    @property
    def keeps_the_mass(self) -> bool:
        """Whether this dispersion noise keeps the mass of every path."""
        is_shared = not self.couples or len(set(self.envelopes)) == 1
        are_real = all(each.is_real() for each in self.envelopes if each)
        return self.is_hermitian and is_shared and are_real and not self.is_ito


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


class Colouring(NamedTuple):
    """The exact step of an Ornstein–Uhlenbeck process, c dη = dβ − η dt, in terms of y = cη.

        ∫ η dt = white δβ + memory y − fresh ξ,    and then    y ← y + δβ − ∫ η dt

    ξ is an independent copy of δβ. `start` times a third copy is the first, stationary y.
    """

    white: float
    memory: float
    fresh: float
    start: float

    @classmethod
    def of(cls, correlation_time: float, step: float) -> "Colouring":
        z = -step / correlation_time
        fresh = convolution_factors(np.array([z + 0j]))[2, 0].real
        return cls(_white_share(z), -math.expm1(z), fresh, start=math.sqrt(-0.5 / z))

    def step(self, change: Any, copy: Any, y: Any) -> tuple[Any, Any]:
        """Return ∫ η dt and the next y, from δβ, ξ and y."""
        integral = self.white * change + self.memory * y - self.fresh * copy
        return integral, y + change - integral


def _white_share(z: float) -> float:
    """The share of δβ that reaches ∫ η dt within the same time, which is −z correlation times."""
    return 1 - math.expm1(z) / z if z else 0.0


def _phi(z: np.ndarray) -> np.ndarray:
    """(e^z − 1)/z."""
    return np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)
