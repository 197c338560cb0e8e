"""The quantities saved on request, and what a user's own code is given to work with."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from snls.model.equation import Equation
from snls.model.terms import density


class Context:
    """The last argument of a user's step or observable. docs/extending.md lists its members."""

    def __init__(self, equation: Equation, tau: float, time: float) -> None:
        grid, self._equation = equation.grid, equation
        self.tau = tau
        self.time = time
        self.alpha = by_noise([self._by_component(noise.alphas) for noise in equation.noises])
        self.parameters = dict(equation.parameters)
        self.x, self.y, self.z = (*grid.x, None, None)[:3]
        self.dx = grid.dx
        self.k_squared = grid.k_squared
        self.symbol = equation.for_users(equation.symbol)
        self.projector = equation.for_users(equation.kept)
        self.integrate = grid.integrate
        self.to_modes = grid.to_modes
        self.to_values = grid.to_values

    def potential(self, u: np.ndarray, time: float | None = None) -> np.ndarray:
        return self._at(self._equation.potential, u, time)

    def forcing(self, u: np.ndarray, time: float | None = None) -> np.ndarray:
        return self._at(self._equation.forcing, u, time)

    @property
    def envelope(self) -> Any:
        return self._of_noises(
            lambda noise, n: noise.envelopes[n]({"t": self.time}) if noise.envelopes[n] else 1.0
        )

    @property
    def variance_rate(self) -> Any:
        def rate(noise: Any, index: int) -> np.ndarray:
            wiener = noise.wieners[index]
            if noise.kind == "additive" and wiener.field != "scalar":
                wiener = replace(wiener, field="real")
            return wiener.square_rate()

        return self._of_noises(rate)

    def _at(self, term: Callable[..., np.ndarray], u: np.ndarray, time: float | None) -> np.ndarray:
        equation = self._equation
        return equation.for_users(term(equation.from_users(u), self.time if time is None else time))

    def _of_noises(self, field: Callable[[Any, int], Any]) -> Any:
        equation, found = self._equation, []
        for noise in equation.noises:
            own = [field(noise, index) for index in range(len(equation.components))]
            spread = [np.broadcast_to(each, equation.grid.shape) for each in own]
            found.append(equation.for_users(np.stack(spread)))
        return by_noise(found)

    def _by_component(self, numbers: tuple[float, ...]) -> Any:
        if len(set(numbers)) == 1:
            return numbers[0]
        return np.reshape(numbers, (-1, *[1] * len(self._equation.grid.shape)))


def by_noise(values: list[Any]) -> Any:
    """Users get a tuple only if there are several noises."""
    return values[0] if len(values) == 1 else tuple(values)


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
    total = -grid.basis_mass * grid.sum(equation.symbol.imag * density(modes)).sum(-1)
    shares, weights = density_quadrature()
    for index, (component, own) in enumerate(
        zip(equation.components, equation.split(u), strict=True)
    ):
        per_mass = equation.value_of(component.potential, u, index, time).real
        if component.kernel is not None:
            per_mass += equation.convolution(component.kernel, u) / 2
        for share, weight in zip(shares, weights, strict=True) if component.local else ():
            scaled = np.sqrt(share) * u
            per_mass += weight * equation.value_of(component.local, scaled, index, time).real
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
