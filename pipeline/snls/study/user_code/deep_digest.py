"""All that a user's code refers to, down to the values inside the objects of libraries."""

import copyreg
import functools
import hashlib
import importlib.util
import random
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from dis import get_instructions
from functools import cached_property
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from snls.study.user_code.fingerprint import is_users, is_users_file, loads_of, parts_of

_SCALARS = (str, bytes, int, float, complex, np.generic, slice, type(None))
_CONTAINERS = (tuple, list, set, frozenset, Mapping)
_SEEN_WHOLE = (CodeType, ModuleType, MethodType, functools.partial, np.ufunc, BaseModel)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# Code that names one of these may read what no digest can see.
_READERS = {
    **dict.fromkeys(("open", "load", "loadtxt", "genfromtxt", "fromfile", "loadmat"), "a file"),
    **dict.fromkeys(("read_text", "read_bytes", "read_csv", "open_dataset"), "a file"),
    **dict.fromkeys(("environ", "getenv"), "the environment"),
    **dict.fromkeys(("eval", "exec", "globals", "import_module"), "a value by its name"),
}


class Contents:
    """A walk through `thing`, and through everything that it uses."""

    def __init__(self, thing: object) -> None:
        self.unseen: list[str] = []  # in words, what it may depend on beyond the digest
        self.goes_beyond_fingerprint = False
        self._hash = hashlib.sha256()
        self._numbered: dict[int, tuple[int, object]] = {}  # by id, which lasts as the object does
        pending = [thing]
        while pending:
            pending += reversed(self._visit(pending.pop()))

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:16]

    @property
    def user_modules(self) -> list[ModuleType]:
        """Workers may be unable to import them."""
        names = {
            each.__name__ if isinstance(each, ModuleType) else getattr(each, "__module__", None)
            for _, each in self._numbered.values()
        }
        return [sys.modules[str(name)] for name in names - {"__main__"} if is_users(name)]

    def _visit(self, thing: object) -> list[object]:
        """Adds a plain value to the digest. Returns the parts of anything else."""
        if isinstance(thing, _SCALARS):
            self._add(repr(thing))
            return []
        if not isinstance(thing, tuple | frozenset):  # these may be shared by chance
            if id(thing) in self._numbered:
                self._add(f"#{self._numbered[id(thing)][0]}")
                return []
            self._numbered[id(thing)] = len(self._numbered), thing
        if isinstance(thing, np.ndarray):
            known: list[object] = [str(thing.dtype), thing.shape]
            if thing.dtype.hasobject:
                known.append(thing.ravel().tolist())
            else:
                self._hash.update(thing.tobytes())
        else:
            known = parts_of(thing)
        further = self._further_parts(thing)
        self.goes_beyond_fingerprint |= bool(further)
        return [*known, *further]

    def _add(self, text: str) -> None:
        self._hash.update(f"{text}\0".encode(errors="backslashreplace"))

    def _further_parts(self, thing: object) -> list[object]:
        """List the parts of a thing that `parts_of` leaves out."""
        if isinstance(thing, FunctionType):
            return self._of_function(thing)
        if isinstance(thing, type):
            members = vars(thing).items() if is_users(thing.__module__) else ()
            special = (each for name, each in members if name[:2] == "__" and name != "__call__")
            return [each for each in special if isinstance(each, FunctionType)]
        if isinstance(thing, np.ndarray):  # a subclass may add a mask, or a unit
            return [vars(thing)] if hasattr(thing, "__dict__") else []
        if isinstance(thing, _CONTAINERS):
            is_own = is_users(type(thing).__module__)
            return [type(thing), getattr(thing, "__dict__", None)] if is_own else []
        if isinstance(thing, property | cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        if isinstance(thing, BuiltinFunctionType):  # perhaps a method, such as table.get
            return [] if isinstance(thing.__self__, ModuleType | None) else [thing.__self__]
        if isinstance(thing, _SEEN_WHOLE) or hasattr(thing, "__wrapped__"):
            return []
        is_record = is_dataclass(thing) or is_users(type(thing).__module__)
        if is_record and not hasattr(thing, "__slots__"):
            return []
        return self._state(thing)

    def _of_function(self, function: FunctionType) -> list[object]:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if function.__module__ in sys.modules and not is_users(function.__module__):
            # One that a library made for the user holds what they gave it.
            return cells if "<locals>" in function.__qualname__ else []
        names = {name for _, name in loads_of(function.__code__)}
        self.unseen += [_READERS[name] for name in sorted(names & _READERS.keys())]
        self.unseen += [f"the module {name}" for name in _own_imports(function.__code__)]
        found: list[Any] = [vars(function)] if vars(function) else []
        # As in package.module.value. The list grows as the loop finds modules in modules.
        modules: list[Any] = [each for each in parts_of(function) if _is_users_module(each)]
        for module in modules:
            used = [vars(module)[name] for name in sorted(names) if name in vars(module)]
            modules += [each for each in used if _is_users_module(each) and each not in modules]
            found += used if "." in module.__name__ else []
        return found

    def _state(self, thing: Any) -> list[object]:
        """What pickling would keep of an object."""
        kind = type(thing)
        if isinstance(thing, _GENERATORS):  # whose state differs from one run to the next
            self.unseen.append("a random generator")
            return []
        if kind.__name__ == "_abc_data":  # a cache in every abstract class
            return []
        try:
            with warnings.catch_warnings(action="ignore"):
                reducer = copyreg.dispatch_table.get(kind)
                recipe = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:
            self.unseen.append(f"an object of the type {kind.__qualname__}")
            return []
        if isinstance(recipe, str):  # a library's own, which counts by name
            return []
        # The function that makes it, its arguments, its attributes, and two kinds of items.
        return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def _is_users_module(thing: object) -> bool:
    return isinstance(thing, ModuleType) and is_users(thing.__name__)


def _own_imports(code: CodeType) -> list[str]:
    """The user's modules that a function imports only when it runs."""
    found = []
    for instruction in get_instructions(code):
        with suppress(ImportError, ValueError):
            if instruction.opname == "IMPORT_NAME":
                spec = importlib.util.find_spec(name := instruction.argval.partition(".")[0])
                if spec and spec.has_location and is_users_file(spec.origin):
                    found.append(name)
    return found
