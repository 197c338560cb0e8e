"""Named tuples that kernels take by reference.

Numba passes a tuple by value, as one argument for each word of each array in it. With the hundred
arrays of a system, that would be most of the code to compile. A pinned tuple is one address, and a
kernel reads its members with the usual syntax, where it needs them.
"""

import hashlib
import operator
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    unbox,
)

from snls.kernels.jit.internals import AttributeTemplate, cgutils, infer_getattr, populate_array

_WORD = ir.IntType(64)
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}


class Pinned:
    """A named tuple of numbers, contiguous arrays, other such tuples, and lists of like tuples.

    Its words are a number's bits, an array's address and shape, or the address of a member's own
    words. A list's words start with its length. The arrays are shared, and kept alive.
    """

    def __init__(self, value: Any, spare_words: int = 0) -> None:
        """The spare words come first, and are the caller's to fill."""
        self.value, self._members = value, list["Pinned"]()
        self._words: list[int] = [0] * spare_words
        members = tuple((len(self._words), self._add(member)) for member in value)
        self._place(self._words, _tuple_type(type(value).__name__, value._fields, members))

    @classmethod
    def of_words(cls, words: list[int], kind: types.Type) -> "Pinned":
        pinned = cls.__new__(cls)
        pinned._place(words, kind)
        return pinned

    @classmethod
    def of_list(cls, items: list["Pinned"], item_type: types.Type) -> "Pinned":
        assert all(item._numba_type_ == item_type for item in items)
        words = [len(items), *(item.address for item in items)]
        pinned = cls.of_words(words, _ListType(item_type))
        pinned.value = items
        return pinned

    def _place(self, words: list[int], kind: types.Type) -> None:
        self.words, self._numba_type_ = np.array(words, np.int64), kind
        self.address: int = self.words.ctypes.data

    def _add(self, member: Any) -> types.Type:
        if isinstance(member, np.ndarray):
            assert member.flags.c_contiguous
            self._words += [member.ctypes.data, *member.shape]
            return _array_type(member.dtype, member.ndim)
        if isinstance(member, list):
            items = list(map(Pinned, member))
            member = Pinned.of_list(items, items[0]._numba_type_)
        elif isinstance(member, tuple):
            member = Pinned(member)
        if isinstance(member, Pinned):
            self._members.append(member)
            self._words.append(member.address)
            return member._numba_type_
        number = member.item() if isinstance(member, np.generic) else member
        is_float = isinstance(number, float)
        self._words.append(int(np.float64(number).view(np.int64) if is_float else number))
        return _SCALARS[type(number)]


class AddressType(types.Type):
    """To Numba, anything pinned is the address of its words."""


class _TupleType(AddressType):
    def __init__(self, name: str, members: dict[str, tuple[int, types.Type]]) -> None:
        self.members = members  # each one's first word and type
        # Numba hashes a type several times in each call, so the name alone must tell them apart.
        digest = hashlib.sha256(repr(members).encode()).hexdigest()
        super().__init__(f"Pinned{name}_{digest[:16]}")


class _ListType(AddressType):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(f"ListOf{item}")


@cache
def _tuple_type(name: str, fields: tuple[str, ...], members: tuple[Any, ...]) -> _TupleType:
    return _TupleType(name, dict(zip(fields, members, strict=True)))


@cache
def _array_type(dtype: np.dtype, dimensions: int) -> types.Array:
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


@register_model(_TupleType)
@register_model(_ListType)
class AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: AddressType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(AddressType)
def _unbox(kind: AddressType, pinned: Any, unboxing: Any) -> NativeValue:
    number = unboxing.pyapi.object_getattr_string(pinned, "address")
    address = unboxing.pyapi.long_as_voidptr(number)
    unboxing.pyapi.decref(number)
    return NativeValue(unboxing.builder.bitcast(address, _WORD.as_pointer()))


def _read(builder: Any, words: Any, index: Any, kind: Any = _WORD) -> Any:
    value = builder.load(builder.bitcast(builder.gep(words, [index]), kind.as_pointer()))
    # Otherwise a loop would read it again after every store.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _Members(AttributeTemplate):
    key = _TupleType

    def generic_resolve(self, kind: _TupleType, name: str) -> types.Type | None:
        return kind.members[name][1] if name in kind.members else None


@lower_getattr_generic(_TupleType)
def _member(context: Any, builder: Any, owner: _TupleType, words: Any, name: str) -> Any:
    at, kind = owner.members[name]
    if kind == types.boolean:
        return cgutils.is_not_null(builder, _read(builder, words, _WORD(at)))
    if not isinstance(kind, types.Array):
        return _read(builder, words, _WORD(at), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    data = _read(builder, words, _WORD(at), array.data.type)
    shape = [_read(builder, words, _WORD(at + 1 + axis)) for axis in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@intrinsic
def _length(typing: Any, items: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _read(builder, arguments[0], _WORD(0))

    return types.int64(items), lower


@intrinsic
def _item(typing: Any, items: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, position = arguments
        return _read(builder, words, builder.add(position, _WORD(1)), words.type)

    return items.item(items, types.int64), lower


@overload(len)
def _list_length(items):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
    return (lambda items: _length(items)) if isinstance(items, _ListType) else None


@overload(operator.getitem)
def _list_item(items, index):  # type: ignore[no-untyped-def]
    return (lambda items, index: _item(items, index)) if isinstance(items, _ListType) else None
