"""What threads need in compiled code: atomic words, and calls that another thread can make."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from snls.kernels.jit.internals import cgutils

_WORD = ir.IntType(64)
# Of the address of some arguments, and a part.
_JOB = ir.FunctionType(ir.VoidType(), [_WORD, _WORD])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    words = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(words.data, [arguments[1]])


@intrinsic
def read(typing: Any, words: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "seq_cst", 8)

    return types.int64(words, types.intp), lower


def _change(operation: str) -> Any:
    @intrinsic
    def change(typing: Any, words: Any, index: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, address, arguments[2], "seq_cst")

        return types.int64(words, types.intp, types.int64), lower

    return change


# Each returns what the word held before.
add, write = _change("add"), _change("xchg")


@intrinsic
def give_way(typing: Any) -> Any:
    """Yield this core to any thread that waits for it."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.int32(), lower


def job_of(function: Any) -> Any:
    """An intrinsic that turns a tuple of arguments into two addresses, for `run_job`.

    They serve until its caller returns.
    """

    @intrinsic
    def job(typing: Any, given: Any) -> Any:
        call = typing.resolve_function_type(types.Dispatcher(function), (types.int64, *given), {})
        compiled = function.overloads[call.args]

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kept = cgutils.alloca_once_value(builder, arguments[0])
            code = ir.Function(builder.module, _JOB, builder.module.get_unique_name("job"))
            code.linkage = "internal"
            inner = ir.IRBuilder(code.append_basic_block())
            values = cgutils.unpack_tuple(
                inner, inner.load(inner.inttoptr(code.args[0], kept.type))
            )
            context.add_linking_libs([compiled.library])
            context.call_internal_no_propagate(
                inner, compiled.fndesc, call, [code.args[1], *values]
            )
            inner.ret_void()
            return cgutils.pack_array(builder, [builder.ptrtoint(x, _WORD) for x in (code, kept)])

        return types.UniTuple(types.int64, 2)(given), lower

    return job


@intrinsic
def run_job(typing: Any, code: Any, given: Any, part: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.call(builder.inttoptr(arguments[0], _JOB.as_pointer()), arguments[1:])

    return types.none(types.int64, types.int64, types.int64), lower
