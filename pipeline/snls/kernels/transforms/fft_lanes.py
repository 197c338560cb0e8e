"""The last pass of an FFT, which transforms across the lanes of each vector.

Its twiddles are a complex field over one line of the last axis. Going back it is the first pass,
and so reads from a `source` that need not be `z`.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.jit.linking import Call, invoke
from snls.kernels.simd.access import address_of, load_rows, local_field, store_rows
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
from snls.kernels.transforms.fft_stages import Rows, four_point, two_point

LONGEST_ROW = 64
STRIP_SLOTS = LONGEST_ROW * WIDTH


class Across(NamedTuple):
    length: int  # of the transform, which takes up as many whole vectors as it needs
    twiddles: np.ndarray
    eighths: np.ndarray  # the transform's own twiddles, if it fills a vector of eight


@inlined
def _times(rows: Rows, twiddles: np.ndarray, offset: int) -> Rows:
    p, q, r, s = load_rows(twiddles, offset, WIDTH, 4)
    return rows[0] * p, rows[1] * q, rows[2] * r, rows[3] * s


@inlined
def _four_of_four(rows: Rows, eighths: np.ndarray) -> Rows:
    """Row r's frequency f ends in lane r of vector f."""
    return four_point(transposed(rows))


@inlined
def _four_of_four_back(rows: Rows, eighths: np.ndarray) -> Rows:
    return transposed(four_point(rows))


@inlined
def _four_of_eight(rows: Rows, eighths: np.ndarray) -> Rows:
    """Row r's frequency f ends in lane 2r + f % 2 of vector f // 2.

    Pairs of vectors trade lanes, so that each butterfly is between whole vectors.
    """
    factors = load(eighths, 0)
    a, b = two_point(trade_halves(rows[0], rows[1]))
    c, d = two_point(trade_halves(rows[2], rows[3]))
    a, c = two_point(trade_quarters(a, c))
    b, d = two_point(trade_quarters(b * factors, d * factors))
    (a, b), (c, d) = trade_lanes(a, b), trade_lanes(c, d)
    d = times_minus_i(d)
    return a + b, c + d, difference(a, b), c - d


@inlined
def _four_of_eight_back(rows: Rows, eighths: np.ndarray) -> Rows:
    """Halves again come before quarters, so the twiddles are in another order."""
    factors = load(eighths, WIDTH)
    a, c, b, d = rows
    (a, b), (c, d) = trade_lanes(a + b, difference(a, b)), trade_lanes(c + d, times_minus_i(c - d))
    (a, c), (b, d) = trade_halves(a + c, a - c), trade_halves(b + d, b - d)
    b, d = b * factors, d * factors
    (a, b), (c, d) = trade_quarters(a + b, a - b), trade_quarters(c + d, c - d)
    return a, b, c, d


_four_vectors = _four_of_eight if WIDTH == 8 else _four_of_four
_four_vectors_back = _four_of_eight_back if WIDTH == 8 else _four_of_four_back


@inlined
def with_radix_4(
    across: Across, source: np.ndarray, z: np.ndarray, row: np.void, back: bool
) -> None:
    """Transform across the lanes, and do the last stage of radix 4 in the same pass."""
    twiddles, eighths, offset = across.twiddles, across.eighths, row["twiddles"]
    if back:
        for slot in range(row["start"], row["stop"], 4 * WIDTH):
            rows = _four_vectors_back(load_rows(source, slot, WIDTH, 4), eighths)
            store_rows(z, slot, WIDTH, four_point(_times(rows, twiddles, offset)))
            offset = _after(offset, 4 * WIDTH, twiddles)
    else:
        for slot in range(row["start"], row["stop"], 4 * WIDTH):
            rows = _times(four_point(load_rows(z, slot, WIDTH, 4)), twiddles, offset)
            store_rows(z, slot, WIDTH, _four_vectors(rows, eighths))
            offset = _after(offset, 4 * WIDTH, twiddles)


@inlined
def _after(offset: int, step: int, twiddles: np.ndarray) -> int:
    return 0 if offset + step == twiddles.shape[1] else offset + step


@inlined
def _one_vector(v: Complex, eighths: np.ndarray) -> Complex:
    if WIDTH == 8:
        v = butterfly_4(v) * load(eighths, 0)
    return butterfly_1(turn_every_fourth(butterfly_2(v)))


@inlined
def _one_vector_back(v: Complex, eighths: np.ndarray) -> Complex:
    v = butterfly_2(turn_every_fourth(butterfly_1(v)))
    if WIDTH == 8:
        v = butterfly_4(v * load(eighths, 0))
    return v


@inlined
def by_butterflies(
    across: Across, source: np.ndarray, z: np.ndarray, row: np.void, back: bool
) -> None:
    """Transform rows of `WIDTH` points."""
    twiddles, eighths, offset = across.twiddles, across.eighths, row["twiddles"]
    for slot in range(row["start"], row["stop"], WIDTH):
        if back:
            store(z, slot, _one_vector_back(load(source, slot), eighths) * load(twiddles, offset))
        else:
            store(z, slot, _one_vector(load(z, slot) * load(twiddles, offset), eighths))
        offset = _after(offset, WIDTH, twiddles)


@routine
def by_columns(
    across: Across, columns: Call, source: np.ndarray, z: np.ndarray, row: np.void, back: bool
) -> None:
    """Transform rows of any length: `WIDTH` of them become the columns of a strip, and return.

    It reads the used slots only, and zeroes the others.
    """
    twiddles, run, scratch = across.twiddles, row["run"], local_field(STRIP_SLOTS)
    strip, own = scratch[:: -1 if back else 1], row["twiddles"]
    for first in range(row["start"], row["stop"], WIDTH * run):
        rows, offset = min(WIDTH, (row["stop"] - first) // run), own
        for lane in range(WIDTH):
            start = first + min(lane, rows - 1) * run  # the last row fills any further lanes
            for slot in range(0, run, WIDTH):
                v = load(source, start + slot)
                v = v if back else v * load(twiddles, offset + slot)
                store(strip, (slot + lane) * WIDTH, v)
            offset = _after(offset, run, twiddles)
        _transpose_squares(strip, run)
        invoke(columns, address_of(scratch), address_of(scratch))
        for point in range(across.length, run):
            store(strip, point * WIDTH, join(0.0, 0.0))
        _transpose_squares(strip, run)
        for lane in range(rows):
            for slot in range(0, run, WIDTH):
                v = load(strip, (slot + lane) * WIDTH)
                store(z, first + lane * run + slot, v * load(twiddles, own + slot) if back else v)
            own = _after(own, run, twiddles)


@inlined
def _transpose_squares(strip: np.ndarray, vectors: int) -> None:
    for slot in range(0, vectors * WIDTH, WIDTH * WIDTH):
        store_rows(strip, slot, WIDTH, transposed(load_rows(strip, slot, WIDTH, WIDTH)))
