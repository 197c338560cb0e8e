"""Where the entries of an array lie in a field."""

from typing import NamedTuple

import numpy as np

from snls.kernels.simd.lanes import WIDTH, aligned


class Layout(NamedTuple):
    """For each entry of an array in NumPy's order, the slot that holds it. Other slots hold 0."""

    slot: np.ndarray
    slots: int

    def pack(self, values: np.ndarray) -> np.ndarray:
        """A field for the kernels, from values whose last axes are the grid's."""
        leading = values.shape[: values.ndim - self.slot.ndim]
        field = np.zeros((*leading, self.slots), values.dtype)
        field[..., self.slot] = values
        return aligned(field)

    def unpack(self, field: np.ndarray) -> np.ndarray:
        """The values of real fields, or of each plane of complex ones."""
        return np.take(field, self.slot, axis=-1)

    def unpack_complex(self, field: np.ndarray) -> np.ndarray:
        values = np.empty((*field.shape[:-2], *self.slot.shape), complex)
        values.real, values.imag = self.unpack(field[..., 0, :]), self.unpack(field[..., 1, :])
        return values


def natural_layout(shape: tuple[int, ...]) -> Layout:
    size = int(np.prod(shape))
    return Layout(np.arange(size).reshape(shape), padded(size))


def padded(count: int) -> int:
    """The slots of the fewest vectors that hold so many values."""
    return count + -count % WIDTH
