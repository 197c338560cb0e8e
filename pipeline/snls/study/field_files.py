"""A study's keys with each array as a file, so that a report can give all that repeats a run."""

import io
from typing import Any

import numpy as np

from snls.study.field_records import recorded
from snls.study.reader import override
from snls.study.record import Record
from snls.study.sources import field_name, given_sources
from snls.study.study import Study


def with_files(keys: Record, study: Study) -> tuple[Record, dict[str, bytes]]:
    """Return the recorded `keys` of a study as a file would hold them, and the files by name."""
    files: dict[str, bytes] = {}
    arrays: dict[str, np.ndarray] = {}

    def saved(name: str, values: np.ndarray, **coordinates: Any) -> str:
        content = io.BytesIO()
        if name.endswith(".npz"):
            np.savez(content, values=values, **coordinates)
        else:
            np.save(content, values)
        files[name] = content.getvalue()
        return name

    def of_data(data: Record) -> Record:
        points = {name: arrays[each["digest"]] for name, each in data["coordinates"].items()}
        values = arrays[digest := data["values"]["digest"]]
        name = saved(f"data-{len(files)}-{digest[:8]}.npz", values=values, **points)
        spatial = list(points) or list("xyz")[: values.ndim - len(data["leading"])]
        own = {"file": name, "variable": "values", "axes": [*data["leading"], *spatial]}
        return own | {name: data["conversions"].get(name, name) for name in points}

    def written(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(written, value))
        if not isinstance(value, dict):
            return value
        if value.get("given") == "array":
            return saved(f"array-{value['digest'][:8]}.npy", arrays[value["digest"]])
        if value.get("given") == "data":  # under `set`, where a key takes the file as it is
            return of_data(value)["file"]
        if isinstance(value.get("file"), dict):
            return value | of_data(value["file"])
        return {key: written(each) for key, each in value.items() if each is not None}

    keys = keys | {"fields": written(recorded(study.fields, arrays))}
    for key, values in given_sources(dict(study)).items():
        if isinstance(values, np.ndarray):
            keys = override(keys, {key: saved(f"{field_name(key)}.npy", values)})
    return keys, files
