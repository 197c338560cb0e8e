"""The transforms of one grid, and between walls those of the grid with its mirror images."""

from functools import cached_property, reduce

import numpy as np

from snls.kernels.threads.thread_pool import ThreadPool
from snls.kernels.transforms.basis import Basis, plan_basis
from snls.model.grid import Grid


class Bases:
    def __init__(self, grid: Grid, pool: ThreadPool) -> None:
        self._grid, self.pool = grid, pool
        self.own = plan_basis(grid.shape, grid.boundary, pool)

    @cached_property
    def periodic(self) -> Basis:
        """The Fourier basis for convolutions and derivatives. Between walls each axis doubles."""
        if not self._grid.has_walls:
            return self.own
        # Its fields also hold the grid's own.
        return plan_basis(
            self._grid.convolution_shape, "periodic", self.pool, self.own.points.slots
        )

    @cached_property
    def mirror(self) -> np.ndarray:
        """For each slot of the periodic basis's modes, the slot of the sine or cosine in it."""
        numbers = [abs(each) % n for each, n in zip(self._signed(), self._grid.shape, strict=True)]
        return self.periodic.modes.pack(self.own.modes.slot[np.ix_(*numbers)])

    @cached_property
    def own_points(self) -> np.ndarray:
        """For each slot of the grid's points, the periodic basis's slot; −1 if it is unused."""
        grid, slots = self._grid, np.full(self.own.points.slots, -1)
        within = self.periodic.points.slot[tuple(map(slice, grid.shape))]
        slots[self.own.points.slot[grid.inside]] = within[grid.inside]
        return slots

    def to_fourier_modes(self, derivative: int | None = None) -> np.ndarray:
        """The factors that turn û, mirrored between walls, into the periodic basis's modes.

        Those are of u, or of its derivative along an axis, which has no Nyquist mode.
        """
        grid, factors = self._grid, []
        for axis, n in enumerate(self._signed()):
            factor, is_nyquist = np.ones(len(n), complex), 2 * n == -len(n)
            if grid.dirichlet:
                factor = np.where(is_nyquist, 0, np.sign(n) / 2j)
            elif grid.neumann:
                factor = np.where(n, 0.5, 0.5**0.5) * np.exp(1j * np.pi * n / len(n))
                factor[is_nyquist] = 0
            if axis == derivative:
                factor = factor * grid.derivative_factors(axis).ravel()
            factors.append(factor)
        return self.periodic.modes.pack(reduce(np.multiply.outer, factors))

    def _signed(self) -> list[np.ndarray]:
        return [np.rint(n * np.fft.fftfreq(n)).astype(int) for n in self._grid.convolution_shape]
