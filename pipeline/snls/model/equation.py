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
from snls.study.term_kinds import AddsTo, TermKind, terms_adding_to


@dataclass(frozen=True, eq=False)
class Component:
    """The terms of V and F for one component of u."""

    terms: Mapping[TermKind, Term]  # the pointwise ones that the study gives
    kernel: np.ndarray | None  # at `grid.displacements`; it acts on the total density

    def adding_to(self, part: AddsTo) -> list[Term]:
        """List the pointwise terms that add to "V", or those that add to "F"."""
        return [term for kind, term in self.terms.items() if kind.adds_to == part]


@dataclass(frozen=True, eq=False)
class Equation:
    grid: Grid
    symbol: np.ndarray  # −iL: the linear flow multiplies mode k by exp(t symbol)
    kept: np.ndarray  # P: whether each mode is kept
    term_kinds: tuple[TermKind, ...]  # those that the study gives
    components: tuple[Component, ...]
    noises: tuple[NoiseTerm, ...]
    initial_before_projection: Callable[[int], np.ndarray]
    has_random_initial: bool
    seed: int
    parameters: Mapping[str, float]
    fields: Mapping[str, np.ndarray]  # by key, those that never change; sample 0 of a random one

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
        """List the pointwise terms of V and F, of all components."""
        return [term for each in self.components for term in each.terms.values()]

    @property
    def is_forced(self) -> bool:
        """Whether any term adds to F."""
        return any(kind.adds_to == "F" for kind in self.term_kinds)

    @property
    def reads_values(self) -> bool:
        """Whether any term needs u itself, and not only densities."""
        return any(term.reads_values for term in self.terms())

    @property
    def is_nonlinear(self) -> bool:
        """Whether V or F depends on the solution."""
        has_kernel = any(each.kernel is not None for each in self.components)
        return has_kernel or any(term.reads_solution for term in self.terms())

    def noises_in(self, part: AddsTo) -> list[tuple[int, NoiseTerm]]:
        """List the noises that add to "L", "V" or "F" and aren't zero, each after its index."""
        indexed = enumerate(self.noises)
        return [(n, noise) for n, noise in indexed if noise.is_on and noise.entry.adds_to == part]

    def fixed_potential(self) -> np.ndarray | None:
        """Return V, if all that acts point by point is a potential that never changes."""
        changes = self.is_nonlinear or any(term.variables for term in self.terms())
        if changes or self.noises_in("V") or self.is_forced:
            return None
        return self.potential(np.zeros(self.kept.shape))

    def mass(self, u: np.ndarray) -> np.ndarray:
        return self.grid.integrate(density(u)).sum(-1)

    def potential(self, u: np.ndarray, time: float = 0) -> np.ndarray:
        """Evaluate V[u], without noise."""
        return self._sum("V", u, time)

    def forcing(self, u: np.ndarray, time: float = 0) -> np.ndarray:
        """Evaluate F, without noise."""
        return self._sum("F", u, time)

    def _sum(self, part: AddsTo, u: np.ndarray, time: float) -> np.ndarray:
        totals = []
        for index, component in enumerate(self.components):
            total = np.zeros(self.split(u)[index].shape)
            for kind in terms_adding_to(part):
                if kind in component.terms:
                    total = total + self.value_of(component.terms[kind], u, index, time)
                elif kind.is_convolution and component.kernel is not None:
                    total = total + self.convolution(component.kernel, u)
            totals.append(total)
        return np.stack(totals, self._axis)

    def value_of(self, term: Term, u: np.ndarray, index: int, time: float) -> np.ndarray:
        """Evaluate a term of one component. Where u is 0 and it has no value, it gives 0."""
        values = self.split(u)
        result = term(state_names(values, index, time))
        counts = self.grid.inside & ((density(values[index]) != 0) | np.isfinite(result))
        return np.where(counts, result, 0.0)

    def lacks_a_value_at_zero(self, term: Term, index: int) -> bool:
        """Whether a term may be undefined or infinite where its component's u is 0."""
        if not term.reads_solution:
            return False
        for others in 0j, 0.6 + 0.3j:
            values = [np.complex128(others)] * len(self.components)
            values[index] = np.complex128(0)
            result: Any = term(state_names(values, index, 0.7))  # type: ignore[arg-type]
            if not (np.isfinite(result) | ~self.grid.inside).all():
                return True
        return False

    def convolution(self, kernel: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Compute kernel ⋆ ρ. Between walls ρ is padded with zeros, so nothing wraps around."""
        grid = self.grid
        modes = np.fft.fftn(density(u).sum(self._axis), grid.convolution_shape, grid.axes)
        product = np.multiply(modes, np.fft.fftn(kernel) * grid.dx)
        unpadded: tuple = (..., *map(slice, grid.shape))
        return np.fft.ifftn(product, axes=grid.axes).real[unpadded]

    def split(self, u: np.ndarray) -> list[np.ndarray]:
        """Split an array into its components."""
        return list(np.moveaxis(u, self._axis, 0))

    def for_users(self, values: np.ndarray) -> np.ndarray:
        """Drop the axis of a single component, which a user's code doesn't see."""
        return values.squeeze(self._axis) if len(self.components) == 1 else values

    def from_users(self, values: np.ndarray) -> np.ndarray:
        return np.expand_dims(values, self._axis) if len(self.components) == 1 else values

    @property
    def _axis(self) -> int:
        return -1 - len(self.grid.shape)
