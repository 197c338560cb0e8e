"""Functions that are compiled on their own, when a study first needs them.

A *call* is such a function together with its fixed arguments, as `functools.partial` would hold
them. Kernels reach it through its address, so their own code depends on none of it: they are
compiled once, whichever calls they are later given.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import FunctionType
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_model

from snls.kernels.jit.cache import cached_dispatcher
from snls.kernels.jit.decorators import ENTRY_PIPELINE, OPTIONS
from snls.kernels.jit.internals import cgutils
from snls.kernels.jit.pinned import AddressModel, AddressType, Pinned
from snls.kernels.jit.sharing import Job, make_ready

# For annotations. In Python it is a `Pinned`, whose first word is the address of the code.
Call: TypeAlias = Any

# What waits for the end of `compiled_together`: each job, and any call that needs its address.
_waiting: ContextVar[list[tuple[Job, Call]] | None] = ContextVar("waiting", default=None)


@contextmanager
def compiled_together() -> Iterator[None]:
    """Put off all compiling to the end, so that several cores can share it. Nothing runs before."""
    waiting: list[tuple[Job, Call]] = []
    token = _waiting.set(waiting)
    try:
        yield
    finally:
        _waiting.reset(token)
    _link(waiting)


def _require(job: Job, call: Call = None) -> None:
    if (waiting := _waiting.get()) is None:
        _link([(job, call)])
    else:
        waiting.append((job, call))


def _link(needs: list[tuple[Job, Call]]) -> None:
    make_ready([job for job, _ in needs])
    for job, call in needs:
        if call is not None:
            call.words[0] = _address(job)


@cache
def _address(job: Job) -> int:
    """The address of its code, with the C language's way of passing arguments."""
    return types.CompileResultWAP(job.dispatcher.overloads[job.signature]).__wrapper_address__()


class _Cached:
    """A function whose machine code is kept between runs."""

    def __init__(self, function: Callable[..., None], **options: Any) -> None:
        self._function, self._options = function, {**OPTIONS, **options}
        self.__module__ = function.__module__
        self._dispatchers: dict[tuple[types.Type, ...], Any] = {}  # which keep their code alive

    def __reduce__(self) -> str:
        return self._function.__name__

    def dispatcher(self, signature: tuple[types.Type, ...]) -> Any:
        if signature not in self._dispatchers:
            # Workers that wrote two signatures under one name at once could swap their files.
            own = FunctionType(self._function.__code__, self._function.__globals__)
            own.__qualname__ += "_" + hashlib.sha256(repr(signature).encode()).hexdigest()[:8]
            dispatcher = cached_dispatcher(own, **self._options, pipeline_class=ENTRY_PIPELINE)
            self._dispatchers.setdefault(signature, dispatcher)
        return self._dispatchers[signature]


class entry(_Cached):
    """Decorates a function that Python calls, always with arguments of the same types."""

    def __init__(self, function: Callable[..., None]) -> None:
        super().__init__(function, no_cfunc_wrapper=True)
        self._kernel: Any = None

    def prepare(self, *arguments: Any) -> Job:
        """Have it compiled for such arguments."""
        _require(job := Job(self, tuple(map(numba.typeof, arguments))))
        return job

    def __call__(self, *arguments: Any) -> None:
        self._kernel = self._kernel or self.prepare(*arguments).dispatcher
        self._kernel(*arguments)


class _Callable(_Cached):
    """Makes a call from the named tuple of its fixed arguments."""

    def __init__(self, function: Callable[..., None], kind: "_CallType") -> None:
        super().__init__(function, no_cpython_wrapper=True, forceinline=True)
        self._type = kind

    def __call__(self, fixed: Any) -> Call:
        call = Pinned(fixed, spare_words=1)
        job = Job(self, (call._numba_type_, *self._type.parameters))
        call._numba_type_ = self._type
        _require(job, call)
        return call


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
        return _Callable(function, self._type)

    def listed(self, calls: Iterable[Call]) -> Pinned:
        """Calls as a list for a kernel, which has their type even if it is empty."""
        return Pinned.of_list(list(calls), self._type)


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
