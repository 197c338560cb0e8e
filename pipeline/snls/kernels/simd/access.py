"""Reaching fields other than one whole vector at a time: by row, by slot, or by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from snls.kernels.jit.internals import cgutils, populate_array
from snls.kernels.simd.lanes import (
    COMPLEX,
    DOUBLES,
    WIDTH,
    broadcast,
    complex_product,
    hidden,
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


@intrinsic(prefer_literal=True)
def local_field(typing: Any, slots: Any) -> Any:
    """Scratch on the stack, so each thread has its own. It isn't cleared. `slots` is a constant."""
    kind = types.Array(types.float64, 2, "C")

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count, word = slots.literal_value, arguments[0].type
        with builder.goto_entry_block():  # Numba's own helper would clear it in every call
            memory = builder.alloca(ir.ArrayType(DOUBLES, 2 * count // WIDTH))
        field = context.make_array(kind)(context, builder)
        shape, strides = [word(2), word(count)], [word(8 * count), word(8)]
        populate_array(field, builder.bitcast(memory, _DOUBLE), shape, strides, 8, meminfo=None)
        return field._getvalue()

    return kind(slots), lower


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


def _rows(context: Any, builder: Any, field: Any, step: Any, arguments: Any, count: int) -> Any:
    """The addresses of each row's two planes. `field` and `step` are types."""
    planes = vector_addresses(context, builder, field, *arguments[:2])
    firsts, distance = [builder.bitcast(plane, _DOUBLE) for plane in planes], arguments[2]
    if not isinstance(step, types.Literal):
        # LLVM would keep a base address for every row, which is more than it has registers.
        firsts = [hidden(builder, first) for first in firsts]
    offsets = [builder.mul(distance, distance.type(row)) for row in range(count)]
    return [
        [builder.bitcast(builder.gep(first, [offset]), planes[0].type) for first in firsts]
        for offset in offsets
    ]


@intrinsic(prefer_literal=True)
def load_rows(typing: Any, field: Any, slot: Any, step: Any, count: Any) -> Any:
    """A tuple of vectors that lie `step` apart. `count` is a constant."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [
            pair_of(builder, [builder.load(each, align=8) for each in addresses])
            for addresses in _rows(context, builder, field, step, arguments, count.literal_value)
        ]
        return cgutils.pack_array(builder, rows)

    result = types.UniTuple(COMPLEX, count.literal_value)
    return result(field, types.intp, types.intp, count), lower


@intrinsic(prefer_literal=True)
def store_rows(typing: Any, field: Any, slot: Any, step: Any, rows: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _rows(context, builder, field, step, arguments, len(rows))
        for row, addresses in zip(cgutils.unpack_tuple(builder, arguments[3]), places, strict=True):
            for part, address in zip(parts_of(builder, row), addresses, strict=True):
                builder.store(part, address, align=8)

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


def _view(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    array, strides = context.make_array(kind)(context, builder), [address.type(8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.inttoptr(address, _DOUBLE), shape, strides, 8, meminfo=None)
    return array._getvalue()


@intrinsic
def reals_at(typing: Any, address: Any, slots: Any) -> Any:
    """The real field that starts at an address."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _view(context, builder, signature.return_type, arguments[0], [arguments[1]])

    return types.float64[::1](types.int64, types.intp), lower


@intrinsic
def field_at(typing: Any, address: Any, slots: Any) -> Any:
    """The complex field that starts at an address."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, length = arguments
        return _view(context, builder, signature.return_type, start, [length.type(2), length])

    return types.float64[:, ::1](types.int64, types.intp), lower


@intrinsic
def array_at(typing: Any, address: Any, shape: Any) -> Any:
    """The contiguous array of doubles that starts at an address."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, arguments[1])
        return _view(context, builder, signature.return_type, arguments[0], lengths)

    result = types.Array(types.float64, len(shape), "C")
    return result(types.int64, types.UniTuple(types.intp, len(shape))), lower


@intrinsic
def address_of(typing: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.ptrtoint(data, ir.IntType(64))

    return types.int64(array), lower
