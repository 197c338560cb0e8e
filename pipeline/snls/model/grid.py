"""The grid and its spectral basis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# A share of a cell. It is irrational, so no wave looks the same on the points and between them.
IRRATIONAL_OFFSET = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Grid:
    """Points x_j = a + jL/N for j < N along each axis, the last axes of every array.

    A function's *modes* are its amplitudes in u(x) = Σ û_k φ_k(x), with

        periodic    φ_k = exp(ik·(x − a)),      k = 2πn/L, n in `numpy.fft.fftfreq` order
        Dirichlet   φ_k = Π sin(k (x − a)),     k = πn/L,  n = 0, …, N − 1
        Neumann     φ_k = Π cos(k (x − a)),     likewise, but 1/√2 for n = 0

    Under Dirichlet conditions the point j = 0 lies on the wall and the mode n = 0 vanishes, so
    both hold zero. Under Neumann conditions the points lie half a cell further, off both walls.
    """

    shape: tuple[int, ...]
    starts: tuple[float, ...]
    lengths: tuple[float, ...]
    boundary: str = "periodic"

    @property
    def has_walls(self) -> bool:
        return self.boundary != "periodic"

    @property
    def dirichlet(self) -> bool:
        return self.boundary == "dirichlet"

    @property
    def neumann(self) -> bool:
        return self.boundary == "neumann"

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dx(self) -> float:
        """The volume of a cell."""
        return math.prod(self.lengths) / self.size

    @property
    def basis_mass(self) -> float:
        """∫|φ_k|² dx, so that M(u) = basis_mass Σ|û_k|²."""
        return math.prod(self.lengths) / (2 ** len(self.shape) if self.has_walls else 1)

    @cached_property
    def x(self) -> tuple[np.ndarray, ...]:
        """The coordinates along each axis, shaped to broadcast, as are those of the modes."""
        sides = zip(self.starts, self.lengths, self.shape, strict=True)
        shift = 0.5 if self.neumann else 0
        return np.ix_(*(start + (np.arange(n) + shift) * length / n for start, length, n in sides))

    @cached_property
    def mode_numbers(self) -> tuple[np.ndarray, ...]:
        return np.ix_(*map(np.arange if self.has_walls else _signed, self.shape))

    @cached_property
    def k(self) -> tuple[np.ndarray, ...]:
        turn = np.pi if self.has_walls else 2 * np.pi
        return tuple(n * (turn / L) for n, L in zip(self.mode_numbers, self.lengths, strict=True))

    @cached_property
    def displacements(self) -> tuple[np.ndarray, ...]:
        """Where a kernel is evaluated, in FFT order: [−L/2, L/2), or [−L, L) between walls."""
        sides = zip(self.convolution_shape, self.lengths, self.shape, strict=True)
        return np.ix_(*(_signed(count) * length / n for count, length, n in sides))

    @cached_property
    def convolution_k(self) -> tuple[np.ndarray, ...]:
        sides = zip(self.convolution_shape, self.lengths, self.shape, strict=True)
        return np.ix_(*(_signed(count) * 2 * np.pi * n / (count * L) for count, L, n in sides))

    @property
    def ascending_modes(self) -> list[np.ndarray]:
        """Along each axis, the indices of the modes that exist, by rising wave number."""
        first = 1 if self.dirichlet else 0
        return [np.argsort(k.ravel())[first:] for k in self.k]

    @property
    def top_third(self) -> np.ndarray:
        """Mark the modes whose wave number along any axis is over two thirds of the largest."""
        found = np.zeros(self.shape, bool)
        for numbers, size in zip(self.mode_numbers, self.shape, strict=True):
            found |= 3 * abs(numbers) > (2 * size if self.has_walls else size)
        return found

    @property
    def kmax(self) -> float:
        """The Nyquist wave number; the least of them, if the axes differ."""
        sides = zip(self.shape, self.lengths, strict=True)
        return min((n * (np.pi / length) for n, length in sides if n > 1), default=0.0)

    @property
    def constants(self) -> dict[str, float]:
        """The numbers that every formula on this grid may use."""
        return {"dx": self.dx, "kmax": self.kmax}

    @cached_property
    def unit_modes(self) -> np.ndarray:
        """The amplitude of each orthonormal e_k. On a torus that is exp(ik·x)/√vol."""
        starts = zip(self.k, self.starts, strict=True)
        phase = np.zeros(self.shape) + (0 if self.has_walls else sum(k * a for k, a in starts))
        return np.exp(1j * phase) / np.sqrt(self.basis_mass)

    @property
    def convolution_shape(self) -> tuple[int, ...]:
        return tuple(2 * n for n in self.shape) if self.has_walls else self.shape

    @cached_property
    def k_squared(self) -> np.ndarray:
        return np.asarray(sum(k**2 for k in self.k))

    @cached_property
    def inside(self) -> np.ndarray:
        """A mask that is False on a Dirichlet wall, and so also at the modes that vanish."""
        inside = np.full(self.shape, not self.dirichlet)
        inside[self._interior] = True
        return inside

    @property
    def _interior(self) -> tuple:
        return (..., *[slice(1, None)] * len(self.shape))

    def integrate(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) * self.dx

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Sum over the grid, in an order that doesn't depend on the leading axes."""
        leading = values.shape[: values.ndim - len(self.shape)]
        return np.ascontiguousarray(values).reshape(*leading, self.size).sum(axis=-1)

    def to_modes(self, values: np.ndarray) -> np.ndarray:
        if self.neumann:
            return self._cosine_sums(values, 2) * (2 ** len(self.shape) / self.size)
        if self.dirichlet:
            return self._sine_sums(values) * (2 ** len(self.shape) / self.size)
        return np.fft.fftn(values, axes=self.axes, norm="forward")

    def to_values(self, modes: np.ndarray) -> np.ndarray:
        if self.neumann:
            return self._cosine_sums(modes, 3)
        if self.dirichlet:
            return self._sine_sums(modes)
        return np.fft.ifftn(modes, axes=self.axes, norm="forward")

    def mirrored(self, modes: np.ndarray) -> np.ndarray:
        """Put the value at −k in the place of that at k, for modes in FFT order."""
        return np.roll(np.flip(modes, self.axes), 1, self.axes)

    def derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Take the spectral derivative along one of the grid's axes, on the grid."""
        along = self.axes[axis]
        modes = self.derivative_factors(axis) * np.fft.fft(self.extended(values, axis), axis=along)
        return np.take(np.fft.ifft(modes, axis=along), range(self.shape[axis]), along)

    def adjoint_derivative(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Apply the transpose of `derivative`. Only on a torus is that just its negative."""
        if not self.has_walls:
            return -self.derivative(values, axis)
        along = self.axes[axis]
        modes = np.fft.fft(values, 2 * self.shape[axis], along) * self.derivative_factors(axis)
        own, beyond = np.split(-np.fft.ifft(modes, axis=along), 2, along)
        if self.dirichlet:
            return (own - np.roll(np.flip(beyond, along), 1, along)) * self.inside
        return own + np.flip(beyond, along)

    def derivative_factors(self, axis: int) -> np.ndarray:
        """Return ik at `convolution_k`. The Nyquist mode has no sign on the grid, and gets 0."""
        k = self.convolution_k[axis]
        return np.where(2 * _signed(k.size).reshape(k.shape) == -k.size, 0, 1j * k)

    def extended(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Append the mirror image beyond a wall, so that the values are periodic along `axis`."""
        along = self.axes[axis]
        mirrored = np.flip(values, along)
        if self.dirichlet:
            mirrored = -np.roll(mirrored, 1, along)
        return np.concatenate([values, mirrored], along) if self.has_walls else values

    def _cosine_sums(self, values: np.ndarray, kind: int) -> np.ndarray:
        from scipy.fft import dctn  # slow to import, and only walls need it

        orthonormal = dctn(values + 0j, type=kind, axes=self.axes, norm="ortho")
        return orthonormal * math.sqrt(self.size / 2 ** len(self.shape))

    def _sine_sums(self, values: np.ndarray) -> np.ndarray:
        from scipy.fft import dstn  # slow to import, and only walls need it

        sums = np.zeros(values.shape, complex)
        sums[self._interior] = dstn(values[self._interior], type=1, axes=self.axes)
        return sums / 2 ** len(self.shape)


def _signed(count: int) -> np.ndarray:
    return np.fft.ifftshift(np.arange(count) - count // 2)
