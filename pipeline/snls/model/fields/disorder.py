"""Random fields, drawn for each sample and fixed in time, as storage/README.md specifies."""

import hashlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from snls.model.fields.checked_values import uniform_from
from snls.model.noise import Wiener


class Disorder:
    """W(1) of a Wiener process. A mode's normal depends on its integers, and not on the grid."""

    def __init__(self, wiener: Wiener, seed: int, name: str) -> None:
        self._wiener, grid = wiener, wiener.grid
        digest = hashlib.sha256(f"snls/{seed}/field/{name}".encode()).digest()
        self._key = int.from_bytes(digest[:8], "little")
        self._generator = np.random.Philox(0)
        self._state: Any = self._generator.state
        # Along x, the modes 0, −1, 1, −2, … follow each other in one stream for each (ny, nz).
        along, *across = (numbers.ravel() for numbers in grid.mode_numbers)
        self._places = along if grid.has_walls else np.where(along < 0, -2 * along - 1, 2 * along)
        lines = sum((n % 2**16 << 16 * axis for axis, n in enumerate(np.ix_(*across))), np.int64(0))
        self._lines = np.ravel(lines).tolist()
        self._is_mirrored = wiener.field == "real" and not grid.has_walls
        self._weights: Any = (
            wiener.mirrored_weights() if self._is_mirrored else wiener.mode_weights()
        )

    def __call__(self, samples: Sequence[int]) -> np.ndarray:
        """Return the fields by (sample, *grid)."""
        grid, law = self._wiener.grid, self._wiener.field
        normals = self._normals(samples, family=0)
        if law == "scalar":
            return np.broadcast_to(normals[:, *[slice(1)] * len(grid.shape)], normals.shape)
        if self._is_mirrored:
            own, other, _ = self._weights
            return grid.to_values(own * normals + other * grid.mirrored(normals)).real
        if law == "complex":
            normals = normals + 1j * self._normals(samples, family=1)
        # With *, NumPy may swap the factors of a large product, which changes its last bit.
        values = grid.to_values(np.multiply(self._weights, normals))
        return values.real if law == "real" else values

    def _normals(self, samples: Sequence[int], family: int) -> np.ndarray:
        from scipy.special import ndtri  # slow to import, and rarely needed

        streams, count = [], len(self._places)
        for sample, line in itertools.product(samples, self._lines):
            # Setting the state takes a tenth of the time of making a generator.
            self._state["state"] = {"counter": [0, 0, line, family], "key": [self._key, sample]}
            self._generator.state = self._state
            streams.append(self._generator.random_raw(count))
        normals = ndtri(uniform_from(np.reshape(streams, (len(samples), -1, count))))
        return normals.swapaxes(1, 2)[:, self._places].reshape(-1, *self._wiener.grid.shape)
