"""The helpers that intrinsics need from Numba's core. If one moves, only this file changes."""

from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import signature
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.np.arrayobj import populate_array

__all__ = [
    "AbstractTemplate",
    "AttributeTemplate",
    "cgutils",
    "get_host_cpu_features",
    "global_compiler_lock",
    "infer_getattr",
    "infer_global",
    "populate_array",
    "signature",
]
