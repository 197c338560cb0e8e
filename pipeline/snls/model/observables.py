"""The quantities saved on request, and what a user's own code is given to work with."""

from collections.abc import Callable
from functools import partial

import numpy as np

from snls.model.equation import Equation
from snls.model.potential import density


class Context:
    """The last argument of a user's step or observable. docs/extending.md lists its members."""

    def __init__(self, equation: Equation, tau: float, time: float) -> None:
        grid = equation.grid
        self.tau = tau
        self.time = time
        self.alpha = equation.alpha
        self.parameters = dict(equation.potential.parameters)
        self.x, self.y, self.z = (*grid.x, None, None)[:3]
        self.dx = grid.dx
        self.k_squared = grid.k_squared
        self.symbol = equation.symbol
        self.potential = equation.potential.__call__
        self.integrate = grid.integrate
        self.to_modes = grid.to_modes
        self.to_values = grid.to_values
        self._wiener = equation.wiener

    @property
    def variance_rate(self) -> np.ndarray:
        return self._wiener.variance_rate()


def energy(equation: Equation, modes: np.ndarray) -> np.ndarray:
    """−a ∫|∇u|² dx plus the potential's energy: conserved without noise and damping."""
    grid = equation.grid
    gradient = grid.basis_mass * grid.sum(grid.k_squared * density(modes))
    return equation.potential.energy(grid.to_values(modes)) - equation.dispersion * gradient


def momentum(equation: Equation, modes: np.ndarray) -> np.ndarray:
    """∫ Im(ū ∇u) dx, with a last axis for its components in 2-D and 3-D."""
    grid = equation.grid
    u = grid.to_values(modes)
    slopes = (grid.derivative(u, axis) for axis in range(len(grid.shape)))
    components = [grid.integrate(u.real * slope.imag - u.imag * slope.real) for slope in slopes]
    return components[0] if len(components) == 1 else np.stack(components, axis=-1)


def sobolev_norm(order: int, equation: Equation, modes: np.ndarray) -> np.ndarray:
    """The root of Σ (1 + |k|²)^order |⟨u, e_k⟩|²."""
    grid = equation.grid
    return np.sqrt(grid.basis_mass * grid.sum((1 + grid.k_squared) ** order * density(modes)))


# Each takes the modes of a batch of paths. The kernel itself tallies `mass_integral`.
FROM_MODES: dict[str, Callable[[Equation, np.ndarray], np.ndarray]] = {
    "energy": energy,
    "momentum": momentum,
    "h1_norm": partial(sobolev_norm, 1),
    "h2_norm": partial(sobolev_norm, 2),
    "u": lambda equation, modes: equation.grid.to_values(modes),
}
