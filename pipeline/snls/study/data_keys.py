"""Fitting a study's arrays and files to the keys that use them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from snls.study.data.measured import UNNAMED, Data
from snls.study.field_kinds import DataField
from snls.study.named_fields import fields_in
from snls.study.sources import every_source, field_name, given_sources, space_of_key


def name_for_file(key: str) -> str:
    return f"{field_name(key)}_file"


def changes_for_data(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys to change, by their paths, once the tables have read their files.

    A key that names a file with coordinates uses it through a field, such as initial_file.
    """
    changes: dict[str, Any] = {}
    fields, is_line = keys["fields"], len(keys["problem"].points) == 1
    for key, source in given_sources(keys).items():
        name = name_for_file(key)
        if isinstance(source, Data):
            changes |= {key: name, f"fields.{name}": source.along(space_of_key(key))}
        elif isinstance(source, np.ndarray) and is_line and source.ndim == 2 and 1 in source.shape:
            changes[key] = source.ravel()  # a column is as good as a row
    for name, field in fields.items():
        if isinstance(field, DataField) and UNNAMED in field.data.coordinates:
            changes[f"fields.{name}.file"] = field.data.along(space_by_use(name, keys))
    return changes


def space_by_use(name: str, keys: Mapping[str, Any]) -> str:
    """Say "k" if a formula over modes uses this field, and else "x"."""
    fields = keys["fields"]
    uses = [(space_of_key(key), each) for key, each in every_source(keys, keys["sweep"])]
    uses += [("k", getattr(field, "gamma", None)) for field in fields.values()]
    is_over_modes = any(space == "k" and name in fields_in(each, fields) for space, each in uses)
    return "k" if is_over_modes else "x"


def replaced_files(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, None]:
    """Return overrides that remove the field of a key's file, where that key is set anew."""
    removed: dict[str, None] = {}
    for key, source in given_sources(keys).items() if keys.get("fields") else ():
        name, new = name_for_file(key), overrides.get(key)
        is_kept = key not in overrides or (isinstance(new, str) and name in new)
        if isinstance(source, str) and source == name and not is_kept:
            removed[f"fields.{name}"] = None
    return removed
