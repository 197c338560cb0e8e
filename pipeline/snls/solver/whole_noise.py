"""All the increments of a path at once, so that they can be moved."""

import numpy as np

from snls.kernels.brownian import Brownian
from snls.kernels.jit.pinned import Pinned
from snls.kernels.moves import move_noise
from snls.kernels.simd.lanes import aligned_zeros
from snls.kernels.threads.thread_pool import ThreadPool, at_work
from snls.model.lineages import Moves


class WholeNoise:
    """The `Source` of a Brownian path. Two studies with the same path have equal ones."""

    def __init__(self, brownian: Brownian, steps: int, width: int, pool: ThreadPool) -> None:
        """`width` is the number of normals for each pair of steps."""
        self._brownian, self._pool = Pinned(brownian), pool
        self._shape = -(-steps // 2), width
        tables = brownian.drivers, brownian.keys, brownian.modes, brownian.places
        self._identity = self._shape, brownian.finest, *(table.tobytes() for table in tables)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WholeNoise) and self._identity == other._identity

    def __call__(self, normals: np.ndarray | None, moves: Moves) -> np.ndarray:
        after = aligned_zeros(len(moves.samples), *self._shape)
        before = after[:0] if normals is None else normals
        with at_work(self._pool):
            move_noise(self._brownian, *moves, before, after)
        return after
