"""The exponential of a small matrix at each mode, for dispersion noise that mixes components."""

from typing import NamedTuple

import numpy as np

from snls.kernels.jit.decorators import routine
from snls.kernels.operations.frame import OPERATION
from snls.kernels.simd.lanes import WIDTH, fill, join, largest, load, squared_modulus, store

# Of the exponential's series, which is then exact to rounding.
_TERMS, _SMALL_NORM = 12, 0.25


class MatrixOfFields(NamedTuple):
    fields: np.ndarray  # the machine's
    entries: np.ndarray  # the first of each entry's two fields, by row and column
    scratch: np.ndarray  # three matrices, with one vector to an entry


@routine
def _matrix_product(
    size: int, left: np.ndarray, right: np.ndarray, factor: float, diagonal: float, out: np.ndarray
) -> None:
    """out = factor left right + diagonal I, for matrices with one vector to an entry."""
    for entry in range(size * size):
        row, column = entry // size, entry % size
        value = join(0.0, 0.0)
        for inner in range(size):
            value = value + load(left, (row * size + inner) * WIDTH) * load(
                right, (inner * size + column) * WIDTH
            )
        store(out, entry * WIDTH, value * factor + join(diagonal if row == column else 0.0, 0.0))


@OPERATION
def exponentiate(fixed: MatrixOfFields, frame: np.void) -> None:
    """Replace each matrix by its exponential, by scaling, Taylor's series and squaring."""
    fields, entries, scratch = fixed.fields, fixed.entries, fixed.scratch
    size, exponent = len(entries), scratch[0]
    for slot in range(0, fields.shape[1], WIDTH):
        squares, result, spare = fill(0.0), scratch[1], scratch[2]
        for entry in range(size * size):
            row, column = entry // size, entry % size
            at = entries[row, column]
            value = load(fields[at : at + 2], slot)
            squares = squares + squared_modulus(value)
            store(exponent, entry * WIDTH, value)
            store(result, entry * WIDTH, join(1.0 if row == column else 0.0, 0.0))
        norm, scale, halvings = np.sqrt(largest(squares)), 1.0, 0
        while norm * scale > _SMALL_NORM and halvings < 64:
            scale, halvings = scale / 2, halvings + 1
        for index in range(_TERMS + halvings):
            if index < _TERMS:
                _matrix_product(size, exponent, result, scale / (_TERMS - index), 1.0, spare)
            else:
                _matrix_product(size, result, result, 1.0, 0.0, spare)
            result, spare = spare, result
        for entry in range(size * size):
            at = entries[entry // size, entry % size]
            store(fields[at : at + 2], slot, load(result, entry * WIDTH))
