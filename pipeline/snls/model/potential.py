"""V[u] = external(x) + (kernel ⋆ ρ)(x) + local(ρ), with ρ = |u|²."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snls.model.grid import Grid
from snls.study.formula import Node, evaluate, scope


@dataclass(frozen=True)
class Potential:
    """Any of the three terms may be absent. The kernel is given at `grid.displacements`."""

    grid: Grid
    external: np.ndarray | None
    kernel: np.ndarray | None
    local: Node | None
    parameters: Mapping[str, float]

    def __call__(self, u: np.ndarray) -> np.ndarray:
        rho = density(u)
        total = np.zeros_like(rho) if self.external is None else self.external + 0 * rho
        if self.kernel is not None:
            total += self._convolve(rho)
        return total if self.local is None else total + self.local_term(rho)

    @property
    def is_nonlinear(self) -> bool:
        return self.kernel is not None or self.local is not None

    @cached_property
    def kernel_spectrum(self) -> np.ndarray:
        """The multiplier of ρ's modes in the convolution, with the quadrature weight dx."""
        assert self.kernel is not None
        return np.fft.fftn(self.kernel) * self.grid.dx

    @property
    def lipschitz_constant(self) -> float:
        """The paper's K_F. With a local term there is no finite one."""
        if self.local is not None:
            return np.inf
        return 0.0 if self.kernel is None else 1.5 * float(np.abs(self.kernel).max())

    def local_term(self, rho: np.ndarray) -> np.ndarray:
        """Zero where u is 0 and the formula has no value, as log(rho) hasn't: there V u is 0."""
        assert self.local is not None
        values = np.real(evaluate(self.local, scope({"rho": rho}, self.parameters)))
        counts = self.grid.inside & ((rho != 0) | np.isfinite(values))
        return np.where(counts, values, 0 * rho)

    def energy(self, u: np.ndarray) -> np.ndarray:
        """∫ external ρ + ½ (kernel ⋆ ρ) ρ + G(ρ) dx, where G(ρ) = ∫₀^ρ local."""
        rho = density(u)
        per_mass = np.zeros_like(rho) if self.external is None else self.external + 0 * rho
        if self.kernel is not None:
            per_mass += self._convolve(rho) / 2
        if self.local is not None:
            # G(ρ)/ρ = ∫₀¹ local(t⁴ρ) 4t³ dt. The power tames a root or a logarithm at zero.
            nodes, weights = np.polynomial.legendre.leggauss(24)
            for t, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
                per_mass += weight * 4 * t**3 * self.local_term(t**4 * rho)
        return self.grid.integrate(per_mass * rho)

    def _convolve(self, rho: np.ndarray) -> np.ndarray:
        """Between walls ρ is padded with zeros, so nothing wraps around."""
        grid = self.grid
        modes = np.fft.fftn(rho, grid.convolution_shape, grid.axes)
        whole = np.fft.ifftn(np.multiply(modes, self.kernel_spectrum), axes=grid.axes).real
        unpadded: tuple = (..., *map(slice, grid.shape))
        return whole[unpadded]


def density(u: np.ndarray) -> np.ndarray:
    return u.real**2 + u.imag**2
