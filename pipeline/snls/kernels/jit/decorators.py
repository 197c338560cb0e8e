"""The ways in which a function is compiled. `linking.py` has those that are cached."""

from collections.abc import Callable
from typing import Any

import numba

from snls.kernels.jit.pipelines import pipeline_for

# No fastmath: it assumes finite values, and a blow-up is found by its infinite mass.
# No reference counts (_nrt): kernels allocate nothing, and counting array views costs time.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
ENTRY_PIPELINE = pipeline_for("entry")
_ROUTINE_PIPELINE, _INLINED_PIPELINE = pipeline_for("routine"), pipeline_for("inlined")


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call, and keep it out of them.

    In one large function, every call would prepare the loops of branches that it doesn't take.
    """
    return numba.njit(**_INTERNAL, forceinline=False, pipeline_class=_ROUTINE_PIPELINE)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into its callers, so that its vectors stay in registers."""
    return numba.njit(**_INTERNAL, forceinline=True, pipeline_class=_INLINED_PIPELINE)(function)
