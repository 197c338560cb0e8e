"""Reading and writing complex fields other than one whole vector at a time."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snls.kernels.lanes import (
    COMPLEX,
    DOUBLES,
    WIDTH,
    broadcast,
    complex_product,
    pair_of,
    parts_of,
    vector_addresses,
)

_DOUBLE = ir.DoubleType().as_pointer()


def _numbers(context: Any, builder: Any, kind: Any, field: Any, slot: Any) -> list[Any]:
    addresses = vector_addresses(context, builder, kind, field, slot)
    return [builder.load(builder.bitcast(address, _DOUBLE)) for address in addresses]


def _repeated(context: Any, builder: Any, kind: Any, field: Any, slot: Any) -> Any:
    parts = _numbers(context, builder, kind, field, slot)
    return pair_of(builder, [broadcast(builder, part, DOUBLES) for part in parts])


@intrinsic
def scalar(typing: Any, field: Any, slot: Any) -> Any:
    """One slot's value in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(context, builder, field, *arguments)

    return COMPLEX(field, types.intp), lower


@intrinsic
def gather(typing: Any, field: Any, slots: Any, first: Any) -> Any:
    """The values at `slots[first]` and the following. Gathering instructions would be slower."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(slots)(context, builder, arguments[1]).data
        parts = [DOUBLES(ir.Undefined)] * 2
        for lane in map(arguments[2].type, range(WIDTH)):
            slot = builder.load(builder.gep(table, [builder.add(arguments[2], lane)]))
            numbers = _numbers(context, builder, field, arguments[0], slot)
            parts = [
                builder.insert_element(*pair, lane) for pair in zip(parts, numbers, strict=True)
            ]
        return pair_of(builder, parts)

    return COMPLEX(field, slots, types.intp), lower


@intrinsic(prefer_literal=True)
def load_rows(typing: Any, field: Any, slot: Any, step: Any, count: Any) -> Any:
    """A tuple of vectors that lie `step` apart. `count` is a constant."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, at, distance, _ = arguments
        rows = []
        for _ in range(count.literal_value):
            addresses = vector_addresses(context, builder, field, array, at)
            rows.append(pair_of(builder, [builder.load(each, align=8) for each in addresses]))
            at = builder.add(at, distance)
        return cgutils.pack_array(builder, rows)

    result = types.UniTuple(COMPLEX, count.literal_value)
    return result(field, types.intp, types.intp, count), lower


@intrinsic
def store_rows(typing: Any, field: Any, slot: Any, step: Any, rows: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, at, distance, values = arguments
        for row in cgutils.unpack_tuple(builder, values):
            addresses = vector_addresses(context, builder, field, array, at)
            for part, address in zip(parts_of(builder, row), addresses, strict=True):
                builder.store(part, address, align=8)
            at = builder.add(at, distance)

    return types.none(field, types.intp, types.intp, rows), lower


@intrinsic
def twiddled(typing: Any, rows: Any, table: Any, first: Any) -> Any:
    """The first row as it is, and the others times the table's numbers from `first` on."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, at = cgutils.unpack_tuple(builder, arguments[0]), arguments[2]
        for row in range(1, len(values)):
            factor = _repeated(context, builder, table, arguments[1], at)
            values[row] = complex_product(builder, values[row], factor)
            at = builder.add(at, at.type(1))
        return cgutils.pack_array(builder, values)

    return rows(rows, table, types.intp), lower
