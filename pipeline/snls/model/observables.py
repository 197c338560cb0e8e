"""The built-in observables in plain NumPy: the energy, the momentum and Sobolev norms."""

from collections.abc import Callable
from functools import partial

import numpy as np

from snls.model.equation import Equation
from snls.model.terms import density


def density_quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for ∫₀¹ ds, with s = r⁴, which tames a root or a logarithm at zero."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    r = (nodes + 1) / 2
    return r**4, 2 * weights * r**3


def energy(equation: Equation, modes: np.ndarray, time: float = 0) -> np.ndarray:
    """⟨u, L u⟩ + ∫ potential ρ + ½ (kernel ⋆ ρ) ρ + G dx, each by its real part.

    G = ∫₀¹ Σ_c local_c(sρ) ρ_c ds, which for one component is ∫₀^ρ local.
    """
    grid, u = equation.grid, equation.grid.to_values(modes)
    total = -grid.basis_mass * grid.sum(equation.symbol_at(time).imag * density(modes)).sum(-1)
    shares, weights = density_quadrature()
    for index, (component, own) in enumerate(
        zip(equation.components, equation.split(u), strict=True)
    ):
        per_mass = np.zeros(own.shape)
        if component.kernel is not None:
            per_mass += equation.convolution(component.kernel, u) / 2
        for term in component.adding_to("V"):
            if not term.reads_solution:
                per_mass += equation.value_of(term, u, index, time).real
                continue
            for share, weight in zip(shares, weights, strict=True):
                per_mass += weight * equation.value_of(term, np.sqrt(share) * u, index, time).real
        total = total + grid.integrate(per_mass * density(own))
    return total


def momentum(equation: Equation, modes: np.ndarray, time: float = 0) -> np.ndarray:
    """∫ Im(ū ∇u) dx, with a last axis for its directions in 2-D and 3-D."""
    grid = equation.grid
    u = grid.to_values(modes)
    slopes = (grid.derivative(u, axis) for axis in range(len(grid.shape)))
    parts = [grid.integrate(u.real * each.imag - u.imag * each.real).sum(-1) for each in slopes]
    return parts[0] if len(parts) == 1 else np.stack(parts, axis=-1)


def sobolev_norm(order: int, equation: Equation, modes: np.ndarray, time: float = 0) -> np.ndarray:
    """The root of Σ (1 + |k|²)^order |⟨u, e_k⟩|²."""
    grid = equation.grid
    squares = grid.sum((1 + grid.k_squared) ** order * density(modes)).sum(-1)
    return np.sqrt(grid.basis_mass * squares)


# Each takes the modes of a batch of paths, and the time. The kernel tallies `mass_integral`.
FROM_MODES: dict[str, Callable[[Equation, np.ndarray, float], np.ndarray]] = {
    "energy": energy,
    "momentum": momentum,
    "h1_norm": partial(sobolev_norm, 1),
    "h2_norm": partial(sobolev_norm, 2),
}
