"""The equation of one study on its grid.

    i du = [L u + P(V u + F)] dt + P Σ_j α_j b_j G_j dW_j,    V = potential + kernel ⋆ ρ + local

Arrays of values or modes end with the axes (component, *grid), even if there is one component.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from snls.model.grid import Grid
from snls.model.noise import NoiseTerm
from snls.model.terms import Term, density, state_names


@dataclass(frozen=True, eq=False)
class Component:
    """Any term may be absent. The kernel is given at `grid.displacements`, and acts on all of ρ."""

    potential: Term | None
    kernel: np.ndarray | None
    local: Term | None
    forcing: Term | None


@dataclass(frozen=True, eq=False)
class Equation:
    grid: Grid
    symbol: np.ndarray  # −iL: the linear flow multiplies mode k by exp(t symbol)
    kept: np.ndarray  # P
    components: tuple[Component, ...]
    noises: tuple[NoiseTerm, ...]
    initial_before_projection: Callable[[int], np.ndarray]
    has_random_initial: bool
    seed: int
    parameters: Mapping[str, float]
    fields: Mapping[str, np.ndarray]  # the fixed ones by their keys; a random one for sample 0

    def initial(self, sample: int = 0) -> np.ndarray:
        values = self.initial_before_projection(sample)
        if not self.is_projected:
            return values
        return self.grid.to_values(self.grid.to_modes(values) * self.kept)

    @property
    def is_projected(self) -> bool:
        return bool((self.kept != self.grid.inside).any())

    @property
    def is_random(self) -> bool:
        """Whether two samples can differ."""
        wieners = (wiener for noise in self.noises if noise.is_on for wiener in noise.wieners)
        return self.has_random_initial or any(wiener.trace > 0 for wiener in wieners)

    def terms(self) -> list[Term]:
        """Those that act point by point, but for the noises'."""
        own = ((each.potential, each.local, each.forcing) for each in self.components)
        return [term for terms in own for term in terms if term]

    @property
    def reads_values(self) -> bool:
        return any(term.reads_values for term in self.terms())

    @property
    def is_nonlinear(self) -> bool:
        """Whether V or F depends on the solution."""
        has_kernel = any(each.kernel is not None for each in self.components)
        return has_kernel or any(term.variables - {"t"} for term in self.terms())

    def active(self, kind: str) -> list[tuple[int, NoiseTerm]]:
        """The noises of one kind that aren't zero, with their numbers."""
        return [pair for pair in enumerate(self.noises) if pair[1].kind == kind and pair[1].is_on]

    def fixed_potential(self) -> np.ndarray | None:
        """V, if all that acts point by point is a potential that never changes."""
        changes = self.is_nonlinear or any(term.variables for term in self.terms())
        if changes or self.active("multiplicative") or any(c.forcing for c in self.components):
            return None
        return self.potential(np.zeros(self.kept.shape))

    def mass(self, u: np.ndarray) -> np.ndarray:
        return self.grid.integrate(density(u)).sum(-1)

    def potential(self, u: np.ndarray, time: float = 0) -> np.ndarray:
        totals = []
        for index, component in enumerate(self.components):
            total = self.value_of(component.potential, u, index, time)
            if component.kernel is not None:
                total = total + self.convolution(component.kernel, u)
            totals.append(total + self.value_of(component.local, u, index, time))
        return np.stack(totals, self._axis)

    def forcing(self, u: np.ndarray, time: float = 0) -> np.ndarray:
        terms = enumerate(component.forcing for component in self.components)
        return np.stack([self.value_of(term, u, index, time) for index, term in terms], self._axis)

    def value_of(self, term: Term | None, u: np.ndarray, index: int, time: float) -> np.ndarray:
        """For one component. Zero where its u is 0 and the formula has no value, as log(rho)."""
        values = self.split(u)
        if term is None:
            return np.zeros(values[0].shape)
        result = term(state_names(values, index, time))
        counts = self.grid.inside & ((density(values[index]) != 0) | np.isfinite(result))
        return np.where(counts, result, 0.0)

    def lacks_a_value_at_zero(self, term: Term, index: int) -> bool:
        """Whether it may be undefined or infinite where its component's u is 0."""
        if not term.variables - {"t"}:
            return False
        for others in 0j, 0.6 + 0.3j:
            values = [np.complex128(others * (n != index)) for n in range(len(self.components))]
            result: Any = term(state_names(values, index, 0.7))  # type: ignore[arg-type]
            if not (np.isfinite(result) | ~self.grid.inside).all():
                return True
        return False

    def convolution(self, kernel: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Between walls ρ is padded with zeros, so nothing wraps around."""
        grid = self.grid
        modes = np.fft.fftn(density(u).sum(self._axis), grid.convolution_shape, grid.axes)
        product = np.multiply(modes, np.fft.fftn(kernel) * grid.dx)
        unpadded: tuple = (..., *map(slice, grid.shape))
        return np.fft.ifftn(product, axes=grid.axes).real[unpadded]

    def split(self, u: np.ndarray) -> list[np.ndarray]:
        return list(np.moveaxis(u, self._axis, 0))

    def for_users(self, values: np.ndarray) -> np.ndarray:
        """They see no axis for a single component."""
        return values.squeeze(self._axis) if len(self.components) == 1 else values

    def from_users(self, values: np.ndarray) -> np.ndarray:
        return np.expand_dims(values, self._axis) if len(self.components) == 1 else values

    @property
    def _axis(self) -> int:
        return -1 - len(self.grid.shape)
