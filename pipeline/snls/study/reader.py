"""Finding and reading study files, and changing their keys."""

import difflib
import filecmp
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

from snls.errors import InputError, warn
from snls.study import limits, sweeps
from snls.study.sources import home, tables_of
from snls.study.text import plain_name, read_toml, unknown
from snls.study.validation import misplaced_keys
from snls.study.values import blame, dotted, names_array_file, whole_number

_being_loaded = ContextVar[tuple[Path, ...]]("being_loaded", default=())


def workflows() -> dict[str, Path]:
    """Return the files of the built-in studies, by name."""
    folder = Path(str(import_module("snls.workflows").__file__)).parent
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def locate(source: str | os.PathLike[str]) -> Path:
    """Find a study's file from its path or a workflow's name, or say what may be meant."""
    path, built_in = Path(source), workflows()
    if os.path.exists(path) and not path.is_dir():
        return path
    if (name := plain_name(str(source))) in built_in:
        return built_in[name]
    if os.path.isfile(beside := f"{source}.toml"):
        raise InputError(f"there is no study file {source}; did you mean {beside}?")
    if os.path.isdir(path):
        raise InputError(f"{source} is a folder, not a study file")
    files = {file.stem.lower(): file for file in _study_files(path.parent)}
    if close := difflib.get_close_matches(path.stem.lower(), files, n=1, cutoff=0.7):
        raise InputError(f"there is no study file {source}; did you mean {files[close[0]]}?")
    if path.suffix or len(path.parts) > 1:
        hint = f"; the built-in workflow is named {path.stem}" if path.stem in built_in else ""
        raise InputError(f"there is no study file {source}{hint}")
    raise InputError(unknown("study file or workflow", str(source), built_in))


def _study_files(folder: Path) -> list[Path]:
    try:
        return sorted(folder.glob("*.toml"))
    except (OSError, ValueError):
        return []


@contextmanager
def loading(source: str | os.PathLike[str]) -> Iterator[None]:
    """Refuse a study file that is among its own stages."""
    path, outer = locate(source).resolve(), _being_loaded.get()
    if path in outer:
        circle = " → ".join(each.name for each in (*outer[outer.index(path) :], path))
        raise InputError(f"the studies start from each other in a circle: {circle}")
    if len(outer) > limits.STAGES:
        raise InputError(f"a study may have {limits.STAGES} stages before it at most")
    token = _being_loaded.set((*outer, path))
    try:
        yield
    finally:
        _being_loaded.reset(token)


def read_study(source: str | os.PathLike[str], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Read a study's keys from its file, and apply the overrides. `Study` checks them."""
    path = locate(source)
    if os.path.isfile(beside := f"{source}.toml") and path != Path(source):
        with suppress(OSError):
            if not filecmp.cmp(beside, path, shallow=False):
                warn(f"{source} is the built-in workflow; for your own file, write {beside}")
    keys = read_toml(path)
    misplaced_keys.check_overrides(keys, overrides)
    _find_files(keys, path)
    return override(keys, overrides)


def _find_files(keys: dict[str, Any], study: Path) -> None:
    """Take the names of all other files as relative to the study file."""
    fields = keys["fields"] if isinstance(keys.get("fields"), dict) else {}
    for table in *tables_of(keys).values(), fields:
        table |= {key: _beside(study, value) for key, value in table.items()}
    # So that an override can reach into it, as into any other field's table.
    fields |= {name: {"file": each} for name, each in fields.items() if isinstance(each, Path)}
    for field in (each for each in fields.values() if isinstance(each, dict)):
        if isinstance(file := field.get("file"), str):
            field["file"] = study.parent / file
        if isinstance(stage := field.get("study"), dict):
            _find_files(stage, study)
        elif isinstance(stage, str):
            is_built_in = plain_name(stage) in workflows() and not os.path.isfile(
                study.parent / stage
            )
            field["study"] = stage if is_built_in else study.parent / stage
        if isinstance(settings := field.get("set"), dict):
            field["set"] = {key: _beside(study, value) for key, value in dotted(settings)}


def _beside(study: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [study.parent / each if names_array_file(each) else each for each in value]
    return study.parent / value if names_array_file(value) else value


def override(keys: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Copy `keys`, with values set at dotted paths. The value None removes a key."""
    keys = dict(keys)
    for path, value in overrides.items():
        head, _, rest = path.partition(".")
        if head == "sweep" and rest:
            keys[head] = _without(keys.get(head, {}), rest)
            if value is not None:
                keys[head][rest] = value
        elif rest:
            _refuse_to_renumber(keys, path, value)
            whole, _, last = path.rpartition(".")
            if home(whole) and re.fullmatch("[0-9]{1,6}", last):
                value, rest = _with_entry(keys, whole, int(last), value), rest.rpartition(".")[0]
            with blame(head):
                keys[head] = _inside(keys.get(head, {}), rest, value, is_noise=head == "noise")
            # Setting a swept key means that one value, in place of its sweep.
            if "sweep" in keys:
                keys["sweep"] = _without(keys["sweep"], path)
        elif value is None:
            keys.pop(head, None)
        else:
            keys[head] = value
    return keys


def _refuse_to_renumber(keys: dict[str, Any], path: str, value: Any) -> None:
    """Refuse to remove a noise if a swept key would then mean another noise."""
    if value is not None or not (removed := re.fullmatch(r"noise\.([0-9]{1,6})", path)):
        return
    for key in _without(keys.get("sweep", {}), path):
        table, *number, _ = key.split(".")
        if table == "noise" and number and int(number[0]) >= int(removed[1]):
            reason = f"can't be removed, as the sweep has {key}; set {path}.alpha to 0"
            raise InputError(reason, path)


def _with_entry(keys: dict[str, Any], key: str, number: int, value: Any) -> list[Any]:
    """Make a key's list by component with one entry changed. One value stands for all entries."""
    tables, (table, _, name) = tables_of(keys), key.rpartition(".")
    with blame("problem.components"):
        count = dict(tables.get("problem", {})).get("components", 1)
        count = whole_number(count, 1, limits.COMPONENTS)
    if table == "noise.1" and "noise" in tables:
        table = "noise"
    given = dict(tables.get(table, {})).get(name)
    with blame(f"{key}.{number}"):
        if sweeps.spellings(key) & set(_without(keys.get("sweep", {}), "")):
            raise InputError(f"the sweep of {key} would replace it; set the whole list")
        if given is None:
            raise InputError(f"the study gives no {key}; set the whole list")
        entries = list(given) if isinstance(given, list | tuple) else [given] * count
        if not 1 <= number <= len(entries):
            raise InputError(f"the components go from 1 to {len(entries)}")
        if value is None:
            raise InputError("every component needs an entry; set it to 0")
    entries[number - 1] = value
    return entries


def _inside(inner: Any, path: str, value: Any, is_noise: bool) -> Any:
    """Set a value inside a table or a list. A number past the last noise adds a noise."""
    number = path.partition(".")[0]
    is_list = isinstance(inner, list | tuple)
    if is_noise and is_list and len(inner) == 1:
        inner, is_list = inner[0], False
    if not (number.isascii() and number.isdigit() and (is_list or is_noise)):
        if is_noise and is_list:
            raise InputError(
                f"there are {len(inner)} noises; say which, as in noise.1.{path}", path
            )
        if not isinstance(inner, dict | None):
            raise InputError("what comes before its last dot is not a table", path)
        return override(inner or {}, {path: value})
    entries = list(inner) if is_list else [inner]
    last = len(entries) + 1 if is_noise and value is not None else len(entries)
    if not 1 <= int(number) <= last:
        raise InputError(f"the numbers go from 1 to {len(entries)}", number)
    numbered = override({str(n): each for n, each in enumerate(entries, 1)}, {path: value})
    return list(numbered.values())


def _without(sweep: Any, key: str) -> dict[str, Any]:
    """Read a sweep, and drop `key` from it, however that is spelled."""
    with blame("sweep"):
        swept = sweeps.read(sweep)
    names = {*sweeps.spellings(key), f"parameters.{key}"}
    return {each: swept[each] for each in swept if each not in names}
