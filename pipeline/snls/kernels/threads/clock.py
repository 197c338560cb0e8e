"""The processor time of the calling thread, read without the GIL.

Asking the system for it takes longer than a small step. So the kernel reads the fast wall clock,
and asks only now and then how long the thread has been kept waiting.
"""

import sys
import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from snls.kernels.jit.decorators import inlined
from snls.kernels.jit.internals import cgutils

# In nanoseconds: when the system was last asked, the waiting so far, and how often to ask.
CLOCK = np.dtype([("asked_at", "i8"), ("waited", "i8"), ("ask_every", "i8")], align=True)
# A busy machine takes the core away for milliseconds at a time, so no such wait is missed.
_ASK_EVERY, _NEVER = 100_000, 2**63 - 1


def has_thread_clock() -> bool:
    """Windows and some sandboxes count a thread's time in ticks, which last many steps."""
    readings = {time.thread_time_ns() for _ in range(16)}
    return hasattr(time, "CLOCK_THREAD_CPUTIME_ID") and len(readings) > 2


def new_clock(wall_clock: bool) -> np.ndarray:
    return np.array([(0, 0, _NEVER if wall_clock else _ASK_EVERY)], CLOCK)


@inlined
def nanoseconds(clock: np.void) -> int:
    now = _wall_nanoseconds()
    if now - clock["asked_at"] > clock["ask_every"]:
        used = _thread_nanoseconds()
        now = _wall_nanoseconds()
        clock["asked_at"], clock["waited"] = now, now - used
    return now - clock["waited"]


@intrinsic
def _wall_nanoseconds(typing: Any) -> Any:
    """Python's performance counter."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        if sys.version_info < (3, 13):
            kind = ir.FunctionType(word, [])
            read = cgutils.get_or_insert_function(builder.module, kind, "_PyTime_GetPerfCounter")
            return builder.call(read, [])
        kind = ir.FunctionType(ir.IntType(32), [word.as_pointer()])
        read = cgutils.get_or_insert_function(builder.module, kind, "PyTime_PerfCounterRaw")
        result = cgutils.alloca_once(builder, word)
        builder.call(read, [result])
        return builder.load(result)

    return types.int64(), lower


@intrinsic
def _thread_nanoseconds(typing: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, integer = ir.IntType(64), ir.IntType(32)
        if not hasattr(time, "CLOCK_THREAD_CPUTIME_ID"):  # then it is never called
            return word(0)
        timespec = ir.LiteralStructType([word, word])
        kind = ir.FunctionType(integer, [integer, timespec.as_pointer()])
        read = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        result = cgutils.alloca_once(builder, timespec)
        builder.call(read, [integer(time.CLOCK_THREAD_CPUTIME_ID), result])
        seconds, rest = (builder.extract_value(builder.load(result), index) for index in (0, 1))
        return builder.add(builder.mul(seconds, word(10**9)), rest)

    return types.int64(), lower
