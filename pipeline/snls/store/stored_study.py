"""A store's study, rebuilt from the store alone."""

import errno
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from snls.errors import InputError, warn
from snls.store.backends.files import Location
from snls.store.format.layout import data_path, field_path
from snls.store.ground_states import adopt_ground_states
from snls.store.store import Store
from snls.study.data_keys import name_for_file
from snls.study.field_kinds import DataField, StageField
from snls.study.field_records import restored, things_in
from snls.study.reader import override
from snls.study.record import holds_code, study_keys
from snls.study.sources import field_name, given_sources
from snls.study.study import Study


def stored_study(store: Store) -> Study | None:
    """Rebuild a store's study. None if it needs the user's Python, or an array that is damaged."""
    record = store.record
    if holds_code(record):
        return None
    keys, fields = study_keys(record), record.get("fields", {})
    case = 0 if keys["sweep"] else None
    arrays = {
        key: store.values(field_path(field_name(key), case))
        for key, source in given_sources(keys).items()
        if isinstance(source, dict)
    }
    digests = {each["digest"] for each in things_in(fields, "array")}
    data: dict[str, Any] = {digest: store.values(data_path(digest)) for digest in digests}
    if any(values is None for values in (*arrays.values(), *data.values())):
        return None
    study = Study(**override(keys | {"fields": restored(fields, data.__getitem__)}, arrays))
    adopt_ground_states(store, study)
    return study


def load_for_store(
    source: str | os.PathLike[str], overrides: Mapping[str, Any], location: Location
) -> Study:
    """Load a study file. Where a file that it names is gone, its store's copy stands in."""
    changes = dict(overrides)
    while True:
        try:
            return Study.load(source, changes)
        except InputError as error:
            is_gone = os.strerror(errno.ENOENT) in error.reason or "no study file" in error.reason
            store = Store.find(location) if is_gone and error.key else None
            stored = store and stored_study(store)
            copies = _copies(stored, error.key) if stored else {}
            if copies.keys() <= changes.keys() - overrides.keys():
                raise
            warn(f"{error}; the store's copy of {next(iter(copies))} is used")
            changes |= copies


def _copies(stored: Study, key: str) -> dict[str, Any]:
    """The override that gives a key, or the stage or data that it is in, its stored value."""
    table, name, *_ = *key.split("."), ""
    if table == "fields":
        field = stored.fields.get(name)
        if isinstance(field, DataField):
            return {f"fields.{name}.file": field.data}
        return {f"fields.{name}.study": field.study} if isinstance(field, StageField) else {}
    if (field := stored.fields.get(name_for_file(key))) is not None:
        return {key: field.data}
    source = given_sources(dict(stored)).get(key)
    return {key: source} if isinstance(source, np.ndarray) else {}
