"""Whether a study is the one in a store, and the store's study rebuilt from it."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.building import equation_of
from snls.store.layout import field_path
from snls.store.store import Store
from snls.study.reader import override
from snls.study.record import difference, holds_code, study_keys, to_record
from snls.study.sources import field_name, given_sources
from snls.study.study import Study, cases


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
    case = 0 if keys["sweep"] else None
    arrays = {
        key: store.values(field_path(field_name(key), case))
        for key, source in given_sources(keys).items()
        if isinstance(source, dict)
    }
    if any(values is None for values in arrays.values()):
        return None
    return Study(**override(keys, arrays))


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
        sources = given_sources(dict(described))
        keys = [key for key, source in sources.items() if not isinstance(source, str | float)]
        fields = equation_of(described).fields if keys else {}
        for key in keys:
            path = field_path(field_name(key), case if study.sweep else None)
            yield key, path, sources[key], fields[key]


def _digest(values: np.ndarray) -> str:
    return hashlib.sha256((values + 0j).astype("<c16").tobytes()).hexdigest()
