"""A stored study rebuilt from its record alone, with stand-ins for its arrays and code."""

from collections.abc import Mapping
from typing import Any

from snls.study.reader import override
from snls.study.record import Record, study_keys
from snls.study.study import Study
from snls.study.values import listed


def formulas_only(record: Record, changes: Mapping[str, Any] | None = None) -> Study:
    """The study of a record, as far as its formulas tell. `changes` can pick a case of a sweep.

    Constants stand in for its arrays and functions, and "split" for the user's schemes.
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
    return Study(**override(keys, {"output": None, "reductions": None, **(changes or {})}))
