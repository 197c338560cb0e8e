"""A stored study rebuilt from its record alone, with stand-ins for its arrays and code."""

from collections.abc import Mapping
from typing import Any

from snls.study.reader import override
from snls.study.record import Record, study_keys
from snls.study.study import NOT_SHOWN, Study
from snls.study.values import listed


def formulas_only(record: Record, changes: Mapping[str, Any] | None = None) -> Study:
    """The study of a record, as far as its formulas tell. `changes` can pick a case of a sweep.

    Constants stand in for its arrays, functions and computed fields, and "split" for the user's
    schemes.
    """

    def stand_in(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [stand_in(key, each) for each in value]
        if not isinstance(value, dict):
            return value
        return "1" if key in ("initial", "projector") else "0"

    def table(keys: Record) -> Record:
        return {key: stand_in(key, value) for key, value in keys.items()}

    ensemble = record["ensemble"] | {"schemes": "split"}
    if "reference" in ensemble:
        ensemble["reference"] = ensemble["reference"] | {"scheme": "split"}
    keys = study_keys(record) | {"ensemble": ensemble, "problem": table(record["problem"])}
    keys["noise"] = list(map(table, listed(record["noise"])))
    keys["fields"] = _stand_in_fields(record)
    return Study(**override(keys, {"output": None, **NOT_SHOWN, **(changes or {})}))


def _stand_in_fields(record: Record) -> dict[str, str]:
    fields, count = record.get("fields", {}), record["problem"].get("components", 1)
    numbered = {f"{name}{n + 1}": "1" for name in fields for n in range(count)}
    taken = {*record["parameters"], *record.get("observables", ())}
    own = {name: each if isinstance(each, str) else "1" for name, each in fields.items()}
    return {name: each for name, each in numbered.items() if name not in taken} | own
