"""Unsigned 32-bit words for Philox, two vectors at a time. `^` works on them as usual.

A round of Philox has to wait for the one before, so one vector would leave the processor idle.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model

from snls.kernels.jit.internals import AbstractTemplate, infer_global
from snls.kernels.simd.lanes import WIDTH, broadcast, vector_addresses

WORD_COUNT = 4 * WIDTH
# For annotations: they exist only inside compiled code.
Words: TypeAlias = Any

_WORDS = ir.VectorType(ir.IntType(32), WORD_COUNT)
_LONG_WORDS = ir.VectorType(ir.IntType(64), WORD_COUNT // 2)


class _WordsType(types.Type):
    pass


WORDS = _WordsType("Words")


@register_model(_WordsType)
class _WordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _WordsType) -> None:
        super().__init__(manager, kind, _WORDS)


@infer_global(operator.xor)
class _XorTyping(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return WORDS(WORDS, WORDS) if arguments == (WORDS, WORDS) else None


@lower_builtin(operator.xor, WORDS, WORDS)
def _xor(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.xor(*arguments)


def _picked(builder: Any, first: Any, second: Any, picks: tuple[int, int, int, int]) -> Any:
    """Regroup every four words. The picks 0 to 3 are from `first`, and 4 to 7 from `second`."""
    offsets = [pick if pick < 4 else WORD_COUNT + pick - 4 for pick in picks]
    order = [four + offset for four in range(0, WORD_COUNT, 4) for offset in offsets]
    first, second = builder.bitcast(first, _WORDS), builder.bitcast(second, _WORDS)
    return builder.shuffle_vector(first, second, _WORDS(order))


@intrinsic
def fill_words(typing: Any, number: Any) -> Any:
    """The lower 32 bits of a number, in every word."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return broadcast(builder, builder.trunc(arguments[0], _WORDS.element), _WORDS)

    return WORDS(types.int64), lower


@intrinsic
def swapped(typing: Any, words: Any) -> Any:
    """The second and third of every four words trade places."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _picked(builder, arguments[0], arguments[0], (0, 2, 1, 3))

    return WORDS(WORDS), lower


@intrinsic
def product(typing: Any, words: Any, factor: Any) -> Any:
    """The upper and the lower halves of the products. The upper come `swapped`, which is faster."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, factor = arguments
        pairs, long_factor = (
            builder.bitcast(words, _LONG_WORDS),
            broadcast(builder, factor, _LONG_WORDS),
        )
        even = builder.mul(builder.and_(pairs, _LONG_WORDS(2**32 - 1)), long_factor)
        odd = builder.mul(builder.lshr(pairs, _LONG_WORDS(32)), long_factor)
        upper = _picked(builder, even, odd, (1, 3, 5, 7))
        short_factor = broadcast(builder, builder.trunc(factor, _WORDS.element), _WORDS)
        return context.make_tuple(
            builder, signature.return_type, [upper, builder.mul(words, short_factor)]
        )

    return types.UniTuple(WORDS, 2)(WORDS, types.int64), lower


def _two_addresses(context: Any, builder: Any, kind: Any, field: Any, slot: Any) -> list[Any]:
    (address,) = vector_addresses(context, builder, kind, field, slot)
    first = builder.bitcast(address, _WORDS.as_pointer())
    return [first, builder.gep(first, [slot.type(1)])]


@intrinsic
def load_halves(typing: Any, field: Any, slot: Any) -> Any:
    """The upper and the lower halves of `WORD_COUNT` slots. `store_halves` undoes it."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _two_addresses(context, builder, field, *arguments)
        first, second = (builder.load(address, align=8) for address in addresses)
        halves = [_picked(builder, first, second, each) for each in ((1, 3, 5, 7), (0, 2, 4, 6))]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(WORDS, 2)(field, types.intp), lower


@intrinsic
def store_halves(typing: Any, field: Any, slot: Any, upper: Any, lower: Any) -> Any:
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first, second = _two_addresses(context, builder, field, *arguments[:2])
        upper, lower = arguments[2:]
        builder.store(_picked(builder, lower, upper, (0, 4, 1, 5)), first, align=8)
        builder.store(_picked(builder, lower, upper, (2, 6, 3, 7)), second, align=8)

    return types.none(field, types.intp, WORDS, WORDS), lowering
