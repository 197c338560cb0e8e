"""Python's performance counter, read without the GIL."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def nanoseconds(typing: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        time = ir.IntType(64)
        if sys.version_info < (3, 13):
            kind = ir.FunctionType(time, [])
            read = cgutils.get_or_insert_function(builder.module, kind, "_PyTime_GetPerfCounter")
            return builder.call(read, [])
        kind = ir.FunctionType(ir.IntType(32), [time.as_pointer()])
        read = cgutils.get_or_insert_function(builder.module, kind, "PyTime_PerfCounterRaw")
        result = cgutils.alloca_once(builder, time)
        builder.call(read, [result])
        return builder.load(result)

    return types.int64(), lower
