"""Four or eight doubles at a time, as Numba types with ordinary operators.

They lower to LLVM's generic vectors, which it maps to AVX-512, AVX2 or NEON. The lanes run over
the points of one path, so a path's arithmetic is the same whichever others share its task.

A real field is a 1-D array whose length is a multiple of `WIDTH`; its entries are called slots.
A complex field has shape (2, slots): the real parts, then the imaginary parts.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model

from snls.kernels.jit.cache import LANE_COUNT
from snls.kernels.jit.internals import AbstractTemplate, cgutils, infer_global
from snls.kernels.jit.internals import signature as make_signature

WIDTH = LANE_COUNT
HALVINGS = [distance for distance in (4, 2, 1) if distance < WIDTH]
_LINE_BYTES = 64
# In place of an index.
ABSENT = -1

# For annotations: what these hold exists only inside compiled code.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Bits: TypeAlias = Any

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_PAIR = ir.LiteralStructType([DOUBLES, DOUBLES])
_INDEX = ir.IntType(32)


def aligned_zeros(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    padded: np.ndarray = np.zeros(size + _LINE_BYTES // np.dtype(dtype).itemsize, dtype)
    start = -padded.ctypes.data % _LINE_BYTES // padded.itemsize
    return padded[start : start + size].reshape(shape)


def aligned(values: np.ndarray) -> np.ndarray:
    """An aligned copy. Complex values get their two planes on the axis before the last."""
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], axis=-2)
    copy = aligned_zeros(*values.shape, dtype=values.dtype.type)
    copy[...] = values
    return copy


class LanesType(types.Type):
    """Real, complex or unsigned 64-bit lanes."""


REAL, COMPLEX, BITS = LanesType("RealLanes"), LanesType("ComplexLanes"), LanesType("BitLanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, {REAL: DOUBLES, COMPLEX: _PAIR, BITS: _WORDS}[kind])


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _spread(context: Any, builder: Any, value: Any, kind: Any, target: LanesType) -> Any:
    """A vector as it is, or a scalar in every lane."""
    if isinstance(kind, LanesType):
        return value
    scalar, vector = (types.uint64, _WORDS) if target == BITS else (types.float64, DOUBLES)
    return broadcast(builder, context.cast(builder, value, kind, scalar), vector)


def broadcast(builder: Any, value: Any, vector: Any) -> Any:
    single = builder.insert_element(vector(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INDEX, vector.count)(None))


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


class _Pure(ir.values.AttributeSet):
    """The attributes that let LLVM move a call out of a loop. llvmlite's set lacks the last."""

    _known = frozenset(["readnone", "nounwind", "willreturn"])


def hidden(builder: Any, word: Any) -> Any:
    """An integer or address that has gone through empty assembly, so LLVM knows nothing of it."""
    kind = ir.FunctionType(word.type, [word.type])
    same = builder.asm(kind, "", "=r,0", [word], side_effect=False)
    same.attributes = _Pure(_Pure._known)
    return same


def parts_of(builder: Any, pair: Any) -> list[Any]:
    return [builder.extract_value(pair, 0), builder.extract_value(pair, 1)]


def pair_of(builder: Any, parts: list[Any]) -> Any:
    pair = builder.insert_value(_PAIR(ir.Undefined), parts[0], 0)
    return builder.insert_value(pair, parts[1], 1)


def complex_product(builder: Any, left: Any, right: Any) -> Any:
    (a, b), (c, d) = parts_of(builder, left), parts_of(builder, right)
    real = call_llvm(builder, "fmuladd", a, c, builder.fneg(builder.fmul(b, d)))
    return pair_of(builder, [real, call_llvm(builder, "fmuladd", a, d, builder.fmul(b, c))])


def _define_operator(function: Any, on_reals: str | None, on_bits: str | None) -> None:
    def result_type(left: Any, right: Any) -> LanesType | None:
        if BITS in (left, right):
            return BITS if on_bits else None
        if COMPLEX in (left, right):
            # With a real operand, only the complex one times it acts part by part.
            allowed = left == COMPLEX and (right == COMPLEX) != (on_reals == "fdiv")
            return COMPLEX if allowed or (left == COMPLEX and on_reals == "fmul") else None
        return REAL if REAL in (left, right) and on_reals else None

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = result_type(*arguments)
            return result and result(*arguments)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = signature.return_type
        left, right = (
            _spread(context, builder, value, kind, result)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        apply = getattr(builder, str(on_bits if result == BITS else on_reals))
        if result != COMPLEX:
            return apply(left, right)
        if signature.args[1] != COMPLEX:
            return pair_of(builder, [apply(part, right) for part in parts_of(builder, left)])
        if on_reals == "fmul":
            return complex_product(builder, left, right)
        return pair_of(builder, list(map(apply, parts_of(builder, left), parts_of(builder, right))))

    for operands in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *operands)(lower)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", None)
_define_operator(operator.and_, None, "and_")
_define_operator(operator.or_, None, "or_")
_define_operator(operator.xor, None, "xor")
_define_operator(operator.lshift, None, "shl")
_define_operator(operator.rshift, None, "lshr")


def vector_addresses(context: Any, builder: Any, kind: Any, array: Any, slot: Any) -> list[Any]:
    array = context.make_array(kind)(context, builder, array)
    addresses = [builder.gep(array.data, [slot], inbounds=True)]
    if kind.ndim == 2:
        plane = builder.extract_value(array.strides, 0)
        as_bytes = builder.bitcast(addresses[0], ir.IntType(8).as_pointer())
        addresses.append(builder.gep(as_bytes, [plane]))
    vector = DOUBLES if kind.dtype == types.float64 else _WORDS
    return [builder.bitcast(address, vector.as_pointer()) for address in addresses]


@intrinsic
def load(typing: Any, field: Any, slot: Any) -> Any:
    """The lanes of a real, complex or unsigned field from `slot` on."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = vector_addresses(context, builder, field, *arguments)
        parts = [builder.load(address, align=8) for address in addresses]
        return pair_of(builder, parts) if field.ndim == 2 else parts[0]

    result = COMPLEX if field.ndim == 2 else REAL if field.dtype == types.float64 else BITS
    return result(field, types.intp), lower


@intrinsic
def store(typing: Any, field: Any, slot: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        parts = parts_of(builder, arguments[2]) if value == COMPLEX else [arguments[2]]
        addresses = vector_addresses(context, builder, field, *arguments[:2])
        for part, address in zip(parts, addresses, strict=True):
            builder.store(part, address, align=8)

    return types.none(field, types.intp, value), lower


def operation(result: Any, operand: LanesType, emit: Callable[..., Any], arity: int = 1) -> Any:
    """An intrinsic from `emit(builder, *vectors)`. Scalar arguments fill every lane."""

    def typed(*kinds: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_spread(context, builder, *each, operand) for each in values))

        returned = kinds[-1] if result is None else result
        return make_signature(returned, *map(types.unliteral, kinds)), lower

    # Numba reads the number of arguments from the function's signature.
    by_arity = {
        1: lambda typing, a: typed(a),
        2: lambda typing, a, b: typed(a, b),
        3: lambda typing, a, b, c: typed(a, b, c),
    }
    return intrinsic(by_arity[arity])


def _across(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        for distance in HALVINGS:
            order = [lane ^ distance for lane in range(WIDTH)]
            vector = combine(builder, vector, shuffle(builder, vector, vector, order))
        return builder.extract_element(vector, _INDEX(0))

    return operation(types.float64, REAL, emit)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _all_at_most(builder: Any, vector: Any, bound: Any) -> Any:
    below = builder.fcmp_ordered("<=", vector, bound)
    flags = ir.IntType(WIDTH)
    return builder.icmp_unsigned("==", builder.bitcast(below, flags), flags(-1))


def _squared_modulus(builder: Any, pair: Any) -> Any:
    real, imaginary = parts_of(builder, pair)
    return call_llvm(builder, "fmuladd", real, real, builder.fmul(imaginary, imaginary))


def _difference(builder: Any, first: Any, second: Any) -> Any:
    """Subtract by a fused multiply-add, since an FFT keeps the processor's adders busy."""
    bits = ir.IntType(64)(int(np.float64(-1).view(np.int64)))
    # LLVM would make a visible −1 a subtraction again.
    minus_one = builder.bitcast(broadcast(builder, hidden(builder, bits), _WORDS), DOUBLES)
    planes = zip(parts_of(builder, first), parts_of(builder, second), strict=True)
    return pair_of(builder, [call_llvm(builder, "fmuladd", b, minus_one, a) for a, b in planes])


def turned_lanes(builder: Any, pair: Any, lanes: range = range(WIDTH)) -> Any:
    real, imaginary = parts_of(builder, pair)
    order = [WIDTH + lane if lane in lanes else lane for lane in range(WIDTH)]
    turned = shuffle(builder, real, imaginary, order)
    return pair_of(builder, [turned, shuffle(builder, imaginary, builder.fneg(real), order)])


def _choose(builder: Any, condition: Any, if_set: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed("<", condition, _WORDS(None)), if_set, otherwise)


def _comparison(symbol: str) -> Any:
    """All bits are set where it holds, which it never does for NaN."""
    return operation(BITS, REAL, lambda b, *pair: b.sext(b.fcmp_ordered(symbol, *pair), _WORDS), 2)


less, equal = _comparison("<"), _comparison("==")
fill = operation(REAL, REAL, lambda builder, x: x)
as_bits = operation(BITS, REAL, lambda builder, x: builder.bitcast(x, _WORDS))
as_real = operation(REAL, BITS, lambda builder, x: builder.bitcast(x, DOUBLES))
sqrt = operation(REAL, REAL, lambda builder, x: call_llvm(builder, "sqrt", x))
multiply_add = operation(REAL, REAL, lambda builder, *x: call_llvm(builder, "fmuladd", *x), 3)
modulus = operation(REAL, REAL, lambda builder, x: call_llvm(builder, "fabs", x))
larger = operation(REAL, REAL, _larger, 2)  # the second, if either is NaN
total, largest = _across(ir.IRBuilder.fadd), _across(_larger)
all_at_most = operation(types.boolean, REAL, _all_at_most, 2)  # false for NaN
choose = operation(None, BITS, _choose, 3)  # lane by lane, on the highest bit

join = operation(COMPLEX, REAL, lambda builder, *parts: pair_of(builder, list(parts)), 2)
real = operation(REAL, REAL, lambda builder, z: builder.extract_value(z, 0))
imaginary = operation(REAL, REAL, lambda builder, z: builder.extract_value(z, 1))
squared_modulus = operation(REAL, REAL, _squared_modulus)
difference = operation(COMPLEX, REAL, _difference, 2)
times_minus_i = operation(COMPLEX, REAL, turned_lanes)
