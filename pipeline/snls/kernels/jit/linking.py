"""Functions that are compiled on their own, when a study first needs them.

A *call* is such a function together with its fixed arguments, as `functools.partial` would hold
them. Kernels reach it through its address, so their own code depends on none of it: they are
compiled once, whichever calls they are later given.
"""

import hashlib
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_model

from snls.kernels.jit.cache import cached_dispatcher, load_or_compile
from snls.kernels.jit.decorators import ENTRY_PIPELINE, OPTIONS
from snls.kernels.jit.internals import cgutils
from snls.kernels.jit.pinned import AddressModel, AddressType, Pinned

# For annotations. In Python it is a `Pinned`, whose first word is the address of the code.
Call: TypeAlias = Any


class _CallType(AddressType):
    def __init__(self, name: str, parameters: tuple[types.Type, ...]) -> None:
        self.parameters = parameters
        super().__init__(f"CallOf{name}")


register_model(_CallType)(AddressModel)


class Interface:
    """The types of what some functions take after their fixed arguments. They return nothing."""

    def __init__(self, name: str, *parameters: types.Type) -> None:
        self._type = _CallType(name, parameters)
        self.absent: Call = Pinned.of_words([0], self._type)

    def __call__(self, function: Callable[..., None]) -> Callable[[Any], Call]:
        """Decorate `function(fixed, …)`. What it becomes makes a call from a named tuple."""
        addresses: dict[types.Type, int] = {}

        def bind(fixed: Any) -> Call:
            call = Pinned(fixed, spare_words=1)
            if (fixed_type := call._numba_type_) not in addresses:
                addresses[fixed_type] = _compiled(function, (fixed_type, *self._type.parameters))
            call.words[0], call._numba_type_ = addresses[fixed_type], self._type
            return call

        return bind

    def listed(self, calls: Iterable[Call]) -> Pinned:
        """Calls as a list for a kernel, which has their type even if it is empty."""
        return Pinned.of_list(list(calls), self._type)


_in_use: list[Any] = []  # machine code lasts only as long as its dispatcher


def _compiled(function: Callable[..., None], signature: tuple[types.Type, ...]) -> int:
    """The address of its code, with the C language's way of passing arguments."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": ENTRY_PIPELINE}
    # Workers that wrote two signatures under one name at once could swap their files.
    own = FunctionType(function.__code__, function.__globals__)
    own.__qualname__ += "_" + hashlib.sha256(repr(signature).encode()).hexdigest()[:8]
    kernel = cached_dispatcher(own, **OPTIONS, **options)
    load_or_compile(kernel, signature)
    _in_use.append(kernel)
    return types.CompileResultWAP(kernel.overloads[signature]).__wrapper_address__()


@intrinsic
def invoke(typing: Any, call: Any, *given: Any) -> Any:
    """Run a call on the remaining arguments."""
    if len(given) == 1 and isinstance(given[0], types.StarArgTuple | types.StarArgUniTuple):
        given = tuple(given[0])

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        words, rest = arguments[0], cgutils.unpack_tuple(builder, arguments[1])
        values = [words]
        for value, kind, wanted in zip(rest, given, call.parameters, strict=True):
            values.append(context.cast(builder, value, kind, wanted))
        nothing = context.get_value_type(types.none)
        code = ir.FunctionType(nothing, [value.type for value in values]).as_pointer()
        builder.call(builder.inttoptr(builder.load(words), code), values)

    return types.none(call, types.StarArgTuple.from_types(given)), lower


@intrinsic
def is_present(typing: Any, call: Any) -> Any:
    """False for an interface's `absent`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.is_not_null(builder, builder.load(arguments[0]))

    return types.boolean(call), lower
