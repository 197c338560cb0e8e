"""Operations that move values between lanes."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from snls.kernels.jit.internals import cgutils
from snls.kernels.simd.lanes import (
    COMPLEX,
    DOUBLES,
    HALVINGS,
    REAL,
    WIDTH,
    call_llvm,
    operation,
    pair_of,
    parts_of,
    shuffle,
    turned_lanes,
)


def _butterfly(distance: int) -> Any:
    def emit(builder: Any, pair: Any) -> Any:
        order = [lane ^ distance for lane in range(WIDTH)]
        signs = DOUBLES([-1.0 if lane & distance else 1.0 for lane in range(WIDTH)])
        return pair_of(
            builder,
            [
                call_llvm(builder, "fmuladd", part, signs, shuffle(builder, part, part, order))
                for part in parts_of(builder, pair)
            ],
        )

    return operation(COMPLEX, REAL, emit)


def _traded(builder: Any, first: Any, second: Any, kept: list[int], distance: int) -> list[Any]:
    """Regroup two complex vectors: the `kept` lanes of both, and the lanes `distance` further."""
    planes = list(zip(parts_of(builder, first), parts_of(builder, second), strict=True))
    orders = kept, [lane + distance for lane in kept]
    return [pair_of(builder, [shuffle(builder, *p, order) for p in planes]) for order in orders]


def _trade(kept: list[int], distance: int) -> Any:
    def emit(builder: Any, first: Any, second: Any) -> Any:
        return cgutils.pack_array(builder, _traded(builder, first, second, kept, distance))

    return operation(types.UniTuple(COMPLEX, 2), REAL, emit, 2)


@intrinsic
def transposed(typing: Any, square: Any) -> Any:
    """Transpose a square of `WIDTH` complex vectors."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, arguments[0])
        for distance in HALVINGS:
            kept = [lane + (WIDTH - distance) * bool(lane & distance) for lane in range(WIDTH)]
            for low in (row for row in range(WIDTH) if not row & distance):
                high = low + distance
                rows[low], rows[high] = _traded(builder, rows[low], rows[high], kept, distance)
        return cgutils.pack_array(builder, rows)

    return square(square), lower


# The pieces of an FFT across the lanes: (a, b) -> (a + b, a − b) on lanes that far apart, and the
# twiddle between the last two stages.
butterfly_4, butterfly_2, butterfly_1 = _butterfly(4), _butterfly(2), _butterfly(1)
turn_every_fourth = operation(COMPLEX, REAL, lambda b, z: turned_lanes(b, z, range(3, WIDTH, 4)))
# For the same transform on several vectors of eight lanes. Each is one instruction for each plane.
trade_halves = _trade([0, 1, 2, 3, 8, 9, 10, 11], 4)
trade_quarters = _trade([0, 1, 4, 5, 8, 9, 12, 13], 2)
trade_lanes = _trade([0, 8, 2, 10, 4, 12, 6, 14], 1)
