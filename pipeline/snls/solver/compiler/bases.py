"""The transforms of one grid."""

from functools import cached_property

from snls.kernels.threads.thread_pool import ThreadPool
from snls.kernels.transforms.basis import Basis, plan_basis
from snls.model.grid import Grid


class Bases:
    def __init__(self, grid: Grid, pool: ThreadPool) -> None:
        self._grid, self.pool = grid, pool
        self.own = plan_basis(grid.shape, grid.boundary, pool)

    @cached_property
    def periodic(self) -> Basis:
        """The Fourier basis for convolutions and probes: between walls, twice as long an axis."""
        if not self._grid.has_walls:
            return self.own
        # Its fields also hold the grid's own.
        return plan_basis(
            self._grid.convolution_shape, "periodic", self.pool, self.own.points.slots
        )
