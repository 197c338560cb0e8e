"""Whether a study is the one in a store, and the store's study rebuilt from it."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import equation_of
from snls.store.layout import field_path
from snls.store.store import Store
from snls.study.record import difference, holds_code, study_keys, to_record
from snls.study.study import Study, cases

_FIELDS = ("problem.initial", "problem.potential", "problem.kernel", "noise.gamma")


def field_digests(study: Study) -> dict[str, str]:
    """Of the fields that the study's record can't spell out, by their paths in the store."""
    return {path: _digest(values) for _, path, _, values in _given_fields(study)}


def check_same_study(store: Store, study: Study) -> None:
    found = difference(store.record, to_record(study)) or _other_field(store, study)
    if found:
        key, reason = found
        raise InputError(f"{reason}. {store.files.url} holds another study: use a new store", key)


def stored_study(store: Store) -> Study | None:
    """None if the study needs the user's Python, or an array that is damaged."""
    record = store.record
    if holds_code(record):
        return None
    keys = study_keys(record)
    for key in _FIELDS:
        table, _, name = key.partition(".")
        if isinstance(keys[table].get(name), dict):
            keys[table][name] = store.values(field_path(key, 0 if keys["sweep"] else None))
            if keys[table][name] is None:
                return None
    return Study(**keys)


def _other_field(store: Store, study: Study) -> tuple[str, str] | None:
    digests = json.loads(store.attributes["field_digests"])
    for key, path, source, values in _given_fields(study):
        if digests.get(path) == _digest(values):
            continue
        # Another processor may round a function differently, as it may a formula.
        stored = store.values(path) if callable(source) else None
        if stored is None or np.abs(values - stored).max() > 4e-15 * np.abs(stored).max():
            return key, "its values on the grid differ from the store's"
    return None


def _given_fields(study: Study) -> Iterator[tuple[str, str, Any, np.ndarray]]:
    for case, described in enumerate(cases(study)):
        sources = {key: dict(dict(described)[key.split(".")[0]]) for key in _FIELDS}
        for key, table in sources.items():
            if not isinstance(source := table[key.split(".")[1]], str | None):
                values = equation_of(described).fields()[key]
                yield key, field_path(key, case if study.sweep else None), source, values


def _digest(values: np.ndarray) -> str:
    return hashlib.sha256((values + 0j).astype("<c16").tobytes()).hexdigest()
