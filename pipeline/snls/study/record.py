"""A study's *record*, the JSON that its store keeps of it, and how two records differ."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from snls.study.field_kinds import GroundStateField
from snls.study.field_records import first_change, recorded, things_in
from snls.study.formula.parser import parse
from snls.study.named_fields import is_random
from snls.study.parameters import OWN_TIMES, derived_from, keys_that_move_times
from snls.study.reduction_options import Request
from snls.study.saved_times import save_interval
from snls.study.sources import entry_of, plain_key
from snls.study.step_sizes import names_in_times, written
from snls.study.tables import KEYS, StudyKeys, written_formulas
from snls.study.text import shortened
from snls.study.user_code.declarations import Observable, OwnScheme
from snls.study.user_code.deep_digest import Contents
from snls.study.user_code.fingerprint import fingerprint
from snls.study.values import Validated

Record = dict[str, Any]

# The top-level keys that each run may set anew.
FREE_TO_CHANGE = tuple(
    path for path, key in KEYS.items() if "." not in path and not key.is_identity
)
# What a record means if it is older than these keys.
UNWRITTEN = {path: key.if_unwritten for path, key in KEYS.items() if key.if_unwritten is not None}


def to_record(study: StudyKeys) -> Record:
    """Write out every key, defaults included. An array appears by its kind, and code by digests."""
    record: Record = _plain({key: value for key, value in study if key != "fields"})
    if study.fields:
        record["fields"] = recorded(study.fields, {})
    if keys_that_move_times(written_formulas(study), study.sweep):
        for path in set(OWN_TIMES).intersection(written_formulas(study)):
            table, key = path.split(".")
            record[table][key] = written_formulas(study)[path]
    else:
        record["output"]["save_every"] = written(save_interval(study.ensemble, study.output))
    if not study.axes:
        del record["axes"]
    # As pairs: the order of the swept keys is the order of the dimensions.
    record["sweep"] = [[key, _plain(values)] for key, values in study.sweep.items()]
    # A parameter has no single value if it follows one that is swept, or set for a ground state.
    formulas = {
        key.removeprefix("parameters."): each
        for key, each in written_formulas(study).items()
        if key.startswith("parameters.")
    }
    swept = {key.removeprefix("parameters.") for key in study.sweep}
    changed = swept | {
        key.removeprefix("parameters.")
        for field in study.fields.values()
        if isinstance(field, GroundStateField)
        for key in field.set
    }
    following = derived_from(changed, formulas) - swept
    record["parameters"] |= {name: formulas[name] for name in following if name in formulas}
    return record


def has_own_times(record: Record) -> bool:
    """Whether the cases of a record's sweep end, or save, at different times."""
    return bool(names_in_times([record["ensemble"]["t_end"], record["output"].get("save_every")]))


def study_keys(record: Record) -> Record:
    """Return the keys that rebuild a record's study, once its arrays and code are put back."""
    return record | {"sweep": dict(record["sweep"])}


def holds_code(record: Record) -> bool:
    """Whether a record names a function, scheme or observable that only the user's Python has."""
    return any(things_in(record.get("fields"), "function")) or any(
        isinstance(item, dict) and ("code" in item or item.get("given") == "function")
        for _, value in _flatten(record | {"parameters": {}})
        for item in _as_list(value)
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Request):
        return {"name": value.name} | _plain(value.given())
    if isinstance(value, Validated | dict):
        return {key: _plain(each) for key, each in dict(value).items() if each is not None}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    if isinstance(value, Fraction):
        return written(value)
    if isinstance(value, OwnScheme | Observable):
        return {"name": value.name, "code": fingerprint(value), "contents": Contents(value).digest}
    if isinstance(value, np.ndarray):
        return {"given": "array"}
    if callable(value):
        return {"given": "function"} | ({"drawn": True} if is_random(value) else {})
    return value


def difference(stored: Record, wanted: Record) -> tuple[str, str] | None:
    """Find the first key in which two studies give other numbers, and say how it differs."""
    if change := first_change(stored.get("fields", {}), wanted.get("fields", {}), "fields"):
        return change[0], _changed_field(*change[1:])
    old, new = (dict(_flatten(each | {"fields": {}})) for each in (stored, wanted))
    swept = [key for key, _ in stored["sweep"]]
    counts = [len(_as_list(each["noise"])) for each in (stored, wanted)]
    if counts[0] != counts[1]:
        return "noise", "the store has {} of them, the study has {}".format(*counts)
    for key in dict.fromkeys(["sweep", *old, *new]):
        before, after = (each.get(key, UNWRITTEN.get(plain_key(key))) for each in (old, new))
        if _lacks_contents(before) or _lacks_contents(after):
            before, after = without_contents(before), without_contents(after)
        is_free = key in swept or not entry_of(key).is_identity
        if is_free or _meaning(key, before) == _meaning(key, after):
            continue
        for was, now in zip(_as_list(before), _as_list(after), strict=False):
            if was != now and "code" in _keys(was) & _keys(now) and was["name"] == now["name"]:
                return key, _changed_code(was, now)
        return key, f"the store has {shown(before)}, the study has {shown(after)}"
    return None


def _changed_field(before: Any, after: Any) -> str:
    kinds = {each.get("given") if isinstance(each, dict) else None for each in (before, after)}
    if kinds == {"data"}:
        return f"the data in {shown(after)} differ from those that the store has"
    if kinds in ({"array"}, {"function"}):
        return f"{shown(after)} differs from the store's"
    return f"the store has {shown(before)}, the study has {shown(after)}"


def _flatten(table: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and (not prefix or key == "reference"):
            yield from _flatten(value, f"{prefix}{key}.")
        elif key == "noise" and not prefix:
            yield from _flatten({f"noise.{n}": each for n, each in enumerate(value, 1)})
        else:
            yield prefix + key, value


def _meaning(key: str, value: Any) -> Any:
    """Reduce a key's value to what decides the numbers, so that two spellings compare equal."""
    entry = entry_of(key)
    if entry.is_unordered:
        return sorted(map(repr, value))
    if value is None or not (entry.home or entry.has_formulas):
        return value
    if isinstance(value, list):
        return [_meaning(key, each) for each in value]
    # Arrays and functions are compared by their values on the grid, which the store keeps.
    return "values" if isinstance(value, dict) else parse(str(value))


def _lacks_contents(value: Any) -> bool:
    """Whether a value holds code with one digest only, as formats 1 and 2 recorded it."""
    return any(_keys(item) == {"name", "code"} for item in _as_list(value))


def without_contents(value: Any) -> Any:
    """Drop the second digest from any recorded code, to compare it with formats 1 and 2."""
    if isinstance(value, list):
        return list(map(without_contents, value))
    return {key: value[key] for key in ("name", "code")} if "code" in _keys(value) else value


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _keys(value: Any) -> set[str]:
    return set(value) if isinstance(value, dict) else set()


def _changed_code(was: Record, now: Record) -> str:
    python = was["code"].partition(":")[0]
    if not now["code"].startswith(f"{python}:"):
        return f"the code of {was['name']} can be compared only under {python}, which wrote it"
    return f"the code of {was['name']}, or a value that it uses, has changed"


def shown(value: Any) -> str:
    """Spell a recorded value for a message."""
    if isinstance(value, dict) and value.keys() & {"given", "code"}:
        return value.get("name") or ("a function" if value["given"] == "function" else "an array")
    if isinstance(value, dict) and "ensemble" in value:
        return "a study"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {shown(each)}' for key, each in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    return "none" if value is None else shortened(value)
