"""A study's [fields] in its record. An array appears by the digest that the store keeps it by."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from snls.study.data.measured import Data, digest_of
from snls.study.field_kinds import DataField
from snls.study.formula.parser import is_readable, parse
from snls.study.named_fields import is_random
from snls.study.step_sizes import written
from snls.study.tables import StudyKeys, written_formulas
from snls.study.user_code.declarations import OwnScheme
from snls.study.user_code.deep_digest import Contents
from snls.study.values import Validated

# Of a stage, these don't decide where a sample ends.
_LEFT_OUT = ("title", "output", "reductions", "axes")


def recorded(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Write out the keys that the user gave, and collect the arrays among them in `arrays`."""
    if isinstance(value, DataField):
        beyond = {} if value.beyond is None else {"beyond": value.beyond}
        return {"file": recorded(value.data, arrays)} | beyond
    if isinstance(value, Data):
        arrays[value.digest] = value.values
        return {
            "given": "data",
            "name": value.path.name if value.path else "",
            "values": {"given": "array", "digest": value.digest},
            "leading": list(value.leading),
            "coordinates": recorded(dict(value.coordinates), arrays),
            "conversions": dict(value.conversions),
            "options": recorded(dict(value.options), arrays),
        }
    if isinstance(value, StudyKeys):
        return _stage(value, arrays)
    if isinstance(value, Validated):
        return {key: recorded(each, arrays) for key, each in value if key in value.model_fields_set}
    if isinstance(value, dict):
        return {key: recorded(each, arrays) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [recorded(each, arrays) for each in value]
    if isinstance(value, np.ndarray):
        arrays[digest := digest_of(value)] = value
        return {"given": "array", "digest": digest}
    if callable(value) or isinstance(value, OwnScheme):
        return {"given": "function", "digest": Contents(value).digest}
    if isinstance(value, np.generic):
        return value.item()
    return written(value) if isinstance(value, Fraction) else value


def arrays_of(study: StudyKeys) -> dict[str, np.ndarray]:
    """Return the arrays under [fields], those of the stages included, by their digests."""
    arrays: dict[str, np.ndarray] = {}
    recorded(study.fields, arrays)
    return arrays


def _stage(study: StudyKeys, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Formulas in the parameters stay formulas, since `set` may change those."""
    given = {key: each for key, each in study if key in study.model_fields_set - {*_LEFT_OUT}}
    keys = recorded(given, arrays)
    keys["ensemble"]["samples"] = 1
    for path, formula in written_formulas(study).items():
        *tables, key = path.split(".")
        if tables[0] not in _LEFT_OUT:
            table = keys[tables[0]]
            (table[tables[1]] if tables[1:] else table)[key] = recorded(formula, arrays)
    return keys


def restored(value: Any, array_of: Callable[[str], np.ndarray]) -> Any:
    """Undo `recorded`, with each array from its digest."""
    if isinstance(value, list):
        return [restored(each, array_of) for each in value]
    if not isinstance(value, dict):
        return value
    if value.get("given") == "array":
        return array_of(value["digest"])
    keys = {key: restored(each, array_of) for key, each in value.items()}
    if value.get("given") != "data":
        return keys | dict(keys["file"].options) if isinstance(keys.get("file"), Data) else keys
    options = {
        key: tuple(each) if isinstance(each, list) else each
        for key, each in keys["options"].items()
    }
    parts = keys["values"], tuple(keys["leading"]), keys["coordinates"], keys["conversions"]
    return Data(*parts, path=Path(keys["name"]) if keys["name"] else None, options=options)


def things_in(value: Any, kind: str) -> Iterator[dict[str, Any]]:
    """Yield each recorded "array", "data" or "function" within a value."""
    if isinstance(value, dict) and value.get("given") == kind:
        yield value
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from things_in(each, kind)


def is_recorded_as_drawn(value: Any) -> bool:
    """Whether a recorded source or field has other values for each sample."""
    if not isinstance(value, dict):
        return is_random(value)
    is_by_sample = any("sample" in each["leading"] for each in things_in(value, "data"))
    return is_by_sample or not value.keys().isdisjoint({"drawn", "random", "study"})


def first_change(before: Any, after: Any, key: str) -> tuple[str, Any, Any] | None:
    """Find the first key in which two recorded fields differ, with its two values."""
    if isinstance(before, dict) and isinstance(after, dict):
        if "given" in before.keys() | after.keys():
            unnamed = [each | {"name": "", "options": {}} for each in (before, after)]
            return None if unnamed[0] == unnamed[1] else (key, before, after)
        names = [name for name in before | after if not (name == "checks" and "ensemble" in after)]
        changes = (first_change(before.get(n), after.get(n), f"{key}.{n}") for n in names)
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        changes = (first_change(*pair, key) for pair in zip(before, after, strict=True))
    else:
        return None if _meaning(before) == _meaning(after) else (key, before, after)
    return next(filter(None, changes), None)


def _meaning(value: Any) -> Any:
    """Reduce a value to a form that its spellings share. An empty table is as good as none."""
    if isinstance(value, str) and is_readable(value):
        return parse(value)
    return None if value in ({}, []) else value
