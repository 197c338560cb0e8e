"""A digest of a user's code and of what it refers to, so that a resumed run notices an edit.

It reads bytecode, which exists in a notebook too and ignores comments and layout. Installed
libraries count by name only, and so do their objects: `deep_digest.py` looks into those.

Stores of every format keep this digest, so it must never change.
"""

import dataclasses
import dis
import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
from pydantic import BaseModel

from snls.study.user_code.first_keys import digested_keys


def fingerprint(thing: object) -> str:
    digest = hashlib.sha256("\0".join(_describe(thing, [])).encode())
    return f"python{sys.version_info.major}.{sys.version_info.minor}:{digest.hexdigest()[:16]}"


def may_read(function: object, attribute: str) -> bool:
    """False only for the user's own function, if nothing that it uses names the attribute."""
    if not isinstance(function, FunctionType) or not is_users(function.__module__):
        return True
    return repr(attribute) in _describe(function, [])


@functools.cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return [*map(Path, folders), Path(__file__).parents[2]]


def is_users(module_name: str | None) -> bool:
    if module_name == "__main__":
        return True
    return is_users_file(getattr(sys.modules.get(str(module_name)), "__file__", None))


@functools.cache
def is_users_file(file: str | None) -> bool:
    return file is not None and not any(map(Path(file).is_relative_to, _library_folders()))


def _describe(thing: object, seen: list[object]) -> Iterator[str]:
    if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic | slice):
        yield repr(thing)
        return
    if isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
        return
    if not isinstance(thing, tuple | frozenset):  # these may be shared by chance, and hold no cycle
        if any(thing is other for other in seen):
            return
        seen.append(thing)
    for part in parts_of(thing):
        yield from _describe(part, seen)


def parts_of(thing: object) -> list[object]:
    if isinstance(thing, tuple | list):
        return [len(thing), *thing]
    if isinstance(thing, set | frozenset):
        return [*sorted(map(repr, thing))]
    if isinstance(thing, Mapping):
        return [*thing.items()]
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if hasattr(thing, "__wrapped__"):  # compiled by Numba, or cached
        return [thing.__wrapped__]
    if isinstance(thing, type):
        if not is_users(thing.__module__):
            return [thing.__qualname__]
        members = {name: each for name, each in vars(thing).items() if name[:2] != "__"}
        return [thing.__bases__, members, vars(thing).get("__call__")]
    if isinstance(thing, BaseModel) and type(thing).__module__.startswith("snls."):
        return [type(thing), digested_keys(thing)]
    is_record = dataclasses.is_dataclass(thing) or isinstance(thing, BaseModel)
    if is_record or is_users(type(thing).__module__):
        return [type(thing), getattr(thing, "__dict__", None)]
    return [getattr(thing, "__name__", type(thing).__qualname__)]


def _function_parts(function: FunctionType) -> list[object]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if function.__module__ in sys.modules and not is_users(function.__module__):
        return [function.__qualname__, getattr(function, "__wrapped__", None)]
    loads = sorted(set(loads_of(function.__code__)))
    scope = function.__globals__
    used = [scope[name] for kind, name in loads if kind == "LOAD_GLOBAL" and name in scope]
    modules = [each for each in (*used, *cells) if isinstance(each, ModuleType)]
    for module in modules:
        if is_users(module.__name__):
            used += [vars(module)[name] for _, name in loads if name in vars(module)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *used]


def loads_of(code: CodeType) -> Iterator[tuple[str, str]]:
    """The globals and attributes that the code reads."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD"):
            yield instruction.opname, instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from loads_of(constant)
