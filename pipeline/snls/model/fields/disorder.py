"""Random fields, drawn for each sample and fixed in time, as storage/README.md specifies."""

import hashlib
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

    def __call__(self, sample: int) -> np.ndarray:
        grid, law = self._wiener.grid, self._wiener.field
        normals = self._normals(sample, family=0)
        if law == "scalar":
            return np.full(grid.shape, normals.flat[0])
        if self._is_mirrored:
            own, other, mirror = self._weights
            return grid.to_values(own * normals + other * normals.ravel()[mirror]).real
        if law == "complex":
            normals = normals + 1j * self._normals(sample, family=1)
        values = grid.to_values(self._weights * normals)
        return values.real if law == "real" else values

    def _normals(self, sample: int, family: int) -> np.ndarray:
        from scipy.special import ndtri  # slow to import, and rarely needed

        words = np.empty((len(self._lines), len(self._places)), np.uint64)
        for row, line in zip(words, self._lines, strict=True):
            # Setting the state takes a tenth of the time of making a generator.
            self._state["state"] = {"counter": [0, 0, line, family], "key": [self._key, sample]}
            self._generator.state = self._state
            row[:] = self._generator.random_raw(len(row))
        return ndtri(uniform_from(words)).T[self._places].reshape(self._wiener.grid.shape)
