"""The last pass of an FFT, which transforms across the lanes of each vector.

Its twiddles are a complex field over one line of the last axis. Going back it is the first pass,
and so reads from a `source` that need not be `z`.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import plus_product
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.simd.access import load_rows, local_field, scalar, store_rows
from snls.kernels.simd.lanes import WIDTH, Complex, difference, join, load, store, times_minus_i
from snls.kernels.simd.shuffles import (
    butterfly_1,
    butterfly_2,
    butterfly_4,
    trade_halves,
    trade_lanes,
    trade_quarters,
    transposed,
    turn_every_fourth,
)
from snls.kernels.transforms.fft_stages import SCRATCH_SLOTS, Rows, four_point, two_point


class Across(NamedTuple):
    length: int  # of the transform, which takes up as many whole vectors as it needs
    twiddles: np.ndarray
    matrix: np.ndarray  # complex: its rows, or its own twiddles if it fills a vector of eight


@inlined
def _times(rows: Rows, twiddles: np.ndarray, offset: int) -> Rows:
    p, q, r, s = load_rows(twiddles, offset, WIDTH, 4)
    return rows[0] * p, rows[1] * q, rows[2] * r, rows[3] * s


@inlined
def _four_of_four(rows: Rows, matrix: np.ndarray) -> Rows:
    """Row r's frequency f ends in lane r of vector f."""
    return four_point(transposed(rows))


@inlined
def _four_of_four_back(rows: Rows, matrix: np.ndarray) -> Rows:
    return transposed(four_point(rows))


@inlined
def _four_of_eight(rows: Rows, matrix: np.ndarray) -> Rows:
    """Row r's frequency f ends in lane 2r + f % 2 of vector f // 2.

    Pairs of vectors trade lanes, so that each butterfly is between whole vectors.
    """
    eighths = load(matrix, 0)
    a, b = two_point(trade_halves(rows[0], rows[1]))
    c, d = two_point(trade_halves(rows[2], rows[3]))
    a, c = two_point(trade_quarters(a, c))
    b, d = two_point(trade_quarters(b * eighths, d * eighths))
    (a, b), (c, d) = trade_lanes(a, b), trade_lanes(c, d)
    d = times_minus_i(d)
    return a + b, c + d, difference(a, b), c - d


@inlined
def _four_of_eight_back(rows: Rows, matrix: np.ndarray) -> Rows:
    """Halves again come before quarters, so the twiddles are in another order."""
    eighths = load(matrix, WIDTH)
    a, c, b, d = rows
    (a, b), (c, d) = trade_lanes(a + b, difference(a, b)), trade_lanes(c + d, times_minus_i(c - d))
    (a, c), (b, d) = trade_halves(a + c, a - c), trade_halves(b + d, b - d)
    b, d = b * eighths, d * eighths
    (a, b), (c, d) = trade_quarters(a + b, a - b), trade_quarters(c + d, c - d)
    return a, b, c, d


_four_vectors = _four_of_eight if WIDTH == 8 else _four_of_four
_four_vectors_back = _four_of_eight_back if WIDTH == 8 else _four_of_four_back


@inlined
def with_radix_4(
    across: Across, source: np.ndarray, z: np.ndarray, row: np.void, back: bool
) -> None:
    """Transform across the lanes, and do the last stage of radix 4 in the same pass."""
    twiddles, matrix, offset = across.twiddles, across.matrix, row["twiddles"]
    if back:
        for slot in range(row["start"], row["stop"], 4 * WIDTH):
            rows = _four_vectors_back(load_rows(source, slot, WIDTH, 4), matrix)
            store_rows(z, slot, WIDTH, four_point(_times(rows, twiddles, offset)))
            offset = _after(offset, 4 * WIDTH, twiddles)
    else:
        for slot in range(row["start"], row["stop"], 4 * WIDTH):
            rows = _times(four_point(load_rows(z, slot, WIDTH, 4)), twiddles, offset)
            store_rows(z, slot, WIDTH, _four_vectors(rows, matrix))
            offset = _after(offset, 4 * WIDTH, twiddles)


@inlined
def _after(offset: int, step: int, twiddles: np.ndarray) -> int:
    return 0 if offset + step == twiddles.shape[1] else offset + step


@inlined
def _one_vector(v: Complex, matrix: np.ndarray) -> Complex:
    if WIDTH == 8:
        v = butterfly_4(v) * load(matrix, 0)
    return butterfly_1(turn_every_fourth(butterfly_2(v)))


@inlined
def _one_vector_back(v: Complex, matrix: np.ndarray) -> Complex:
    v = butterfly_2(turn_every_fourth(butterfly_1(v)))
    if WIDTH == 8:
        v = butterfly_4(v * load(matrix, 0))
    return v


@inlined
def by_butterflies(
    across: Across, source: np.ndarray, z: np.ndarray, row: np.void, back: bool
) -> None:
    """Transform rows of `WIDTH` points."""
    twiddles, matrix, offset = across.twiddles, across.matrix, row["twiddles"]
    for slot in range(row["start"], row["stop"], WIDTH):
        if back:
            store(z, slot, _one_vector_back(load(source, slot), matrix) * load(twiddles, offset))
        else:
            store(z, slot, _one_vector(load(z, slot) * load(twiddles, offset), matrix))
        offset = _after(offset, WIDTH, twiddles)


@routine
def by_matrix(across: Across, source: np.ndarray, z: np.ndarray, row: np.void, back: bool) -> None:
    """Transform rows of any length. It reads the used slots only, and zeroes the others."""
    twiddles, matrix, offset, run = across.twiddles, across.matrix, row["twiddles"], row["run"]
    scratch = local_field(SCRATCH_SLOTS)
    for start in range(row["start"], row["stop"], run):
        for slot in range(0, run, WIDTH):
            v = load(source, start + slot)
            store(scratch, slot, v if back else v * load(twiddles, offset + slot))
        for slot in range(0, run, WIDTH):
            v = join(0.0, 0.0)
            for point in range(across.length):
                v = plus_product(v, load(matrix, point * run + slot), scalar(scratch, point))
            store(z, start + slot, v * load(twiddles, offset + slot) if back else v)
        offset = _after(offset, run, twiddles)
