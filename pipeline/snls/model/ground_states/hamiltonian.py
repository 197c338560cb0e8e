"""H(u) = L u + P(V u + F) without gain or loss, which is the gradient of the energy.

Arrays are by (component, *grid). If L falls with |k|, H and the energy count with the other sign,
so that there is always a minimum to look for.
"""

from collections.abc import Callable

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.observables import density_quadrature
from snls.model.terms import Term, density
from snls.study.names import SPACE


def inner(first: np.ndarray, second: np.ndarray) -> float:
    """Re Σ conj(first) second. BLAS is not used, as its bits depend on its number of threads."""
    return float(np.einsum("i,i", first.ravel().view(float), second.ravel().view(float)))


class Hamiltonian:
    def __init__(self, equation: Equation, offsets: np.ndarray | float = 0.0) -> None:
        """`offsets` are subtracted from V: a chemical potential for each component."""
        self.equation, self.grid = equation, equation.grid
        linear = -equation.symbol.imag
        self.sign = _sign(linear, equation)
        self.linear, self._offsets = self.sign * linear * equation.kept, offsets
        self._forcing = _hermitian_forcing(equation)
        self.is_real = self._has_a_real_minimum()

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self.multiplied(self.linear, u) + self.projected(self._pointwise(u))

    def potential(self, u: np.ndarray) -> np.ndarray:
        return self.sign * (self.equation.potential(u).real - self._offsets)

    def mass(self, u: np.ndarray) -> float:
        return inner(u, u) * self.grid.dx

    def energy(self, u: np.ndarray) -> float:
        """⟨u, L u⟩, and the integral of the rest of the gradient along the ray from 0 to u."""
        total = inner(u, self.multiplied(self.linear, u))
        empty, half, whole = (self._pointwise(np.sqrt(s) * u) / np.sqrt(s) for s in (1e-30, 0.5, 1))
        if (
            np.abs(empty + whole - 2 * half).max() <= 1e-14 * np.abs(whole).max()
        ):  # V is linear in ρ
            return (total + inner(u, half)) * self.grid.dx
        for share, weight in zip(*density_quadrature(), strict=True):
            total += weight * inner(u, self._pointwise(np.sqrt(share) * u)) / np.sqrt(share)
        return total * self.grid.dx

    def multiplied(self, table: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Apply a Fourier multiplier. A real u needs an even one, and half the work."""
        grid = self.grid
        if grid.has_walls:
            values = grid.to_values(table * grid.to_modes(u))
            return np.ascontiguousarray(values.real) if np.isrealobj(u) else values
        from scipy import fft  # slow to import, and rarely needed

        if np.iscomplexobj(u):
            return fft.ifftn(table * fft.fftn(u, axes=grid.axes), axes=grid.axes)
        modes = fft.rfftn(u, axes=grid.axes)
        return fft.irfftn(table[..., : modes.shape[-1]] * modes, grid.shape, grid.axes)

    def projected(self, u: np.ndarray) -> np.ndarray:
        return self.multiplied(self.equation.kept, u) if self.equation.is_projected else u

    def _pointwise(self, u: np.ndarray) -> np.ndarray:
        force = self.potential(u) * u
        return force + self.sign * self._forcing(u) if self.equation.is_forced else force

    def _has_a_real_minimum(self) -> bool:
        """With L = a + b|k|², and only densities in V, |u| has no more energy than u."""
        equation, squares = self.equation, self.grid.k_squared
        if equation.is_forced or equation.reads_values or equation.is_projected:
            return False
        inside = self.grid.inside
        low, high = squares[inside].argmin(), squares[inside].argmax()
        for row in self.linear[:, inside]:
            line = np.interp(squares[inside], squares[inside][[low, high]], row[[low, high]])
            if np.abs(row - line).max() > 1e-12 * np.abs(row).max():
                return False
        return True


def _sign(linear: np.ndarray, equation: Equation) -> float:
    """1 if short waves have more energy than long ones, and −1 if they have less."""
    signs = set()
    for row, kept in zip(linear, equation.kept, strict=True):
        squares = equation.grid.k_squared[kept]
        is_short = squares > squares.max() / 2
        even = (row if equation.grid.has_walls else row + equation.grid.mirrored(row))[kept]
        if is_short.any() and not is_short.all() and np.ptp(even):
            signs.add(1.0 if np.median(even[is_short]) >= np.median(even[~is_short]) else -1.0)
    if len(signs) > 1:
        raise InputError("doesn't exist, as the components' dispersions have opposite signs")
    return signs.pop() if signs else 1.0


def _hermitian_forcing(equation: Equation) -> Callable[[np.ndarray], np.ndarray]:
    """Drop the gain and loss of an F that is linear in u, as a damped rotation is."""
    summands = []
    for index, component in enumerate(equation.components):
        for term in component.adding_to("F"):
            if (factors := _factors(term)) is None:
                return equation.forcing
            for name, factor in factors.items():
                number, axis = name[1:].rstrip("xyz"), name[1:].lstrip("0123456789")
                source = int(number) - 1 if number else index
                factor = np.where(equation.grid.inside, factor, 0)
                summands.append((index, source, SPACE.index(axis) if axis else None, factor))

    def forcing(u: np.ndarray) -> np.ndarray:
        total, grid = np.zeros(u.shape, complex), equation.grid
        for index, source, axis, factor in summands:
            back = np.conj(factor) * u[index]
            total[index] += factor * (
                u[source] if axis is None else grid.derivative(u[source], axis)
            )
            total[source] += back if axis is None else grid.adjoint_derivative(back, axis)
        return total / 2

    return forcing


def _factors(term: Term) -> dict[str, np.ndarray] | None:
    """Return the factor of each of u, ux, u2 and so on, or None unless the term is their sum."""
    names = sorted(term.variables)
    if not names or term.integrands or not all(name.startswith("u") for name in names):
        return None
    factors = {own: term({name: 0j + (name == own) for name in names}) for own in names}
    trial = {name: complex(0.7 + n, 1.3 - 2 * n) for n, name in enumerate(names)}
    with np.errstate(all="ignore"):
        expected = sum(factors[name] * trial[name] for name in names)
        misfit = np.nan_to_num(density(np.asarray(term(trial) - expected)), nan=np.inf)
        return factors if misfit.max() <= 1e-24 * density(np.asarray(expected)).max() else None
