"""What the checks found, kept with the store so that whoever reads it is told."""

import json
from typing import Any, NamedTuple

from snls.store.store import FINDINGS, Store, read_json


class Finding(NamedTuple):
    check: str  # grid, step or box
    value: float  # a relative change; NaN if the check wasn't made
    tolerance: float
    message: str = ""  # empty if it passed
    scheme: str = ""
    tau: float = float("nan")
    case: str = ""  # the swept values

    @property
    def passed(self) -> bool:
        return self.value <= self.tolerance

    @property
    def warning(self) -> str:
        return f"{self.check}{f' ({self.case})' if self.case else ''}: {self.message}"


class Findings(NamedTuple):
    rows: list[Finding]
    tolerances: dict[str, Any]  # the study's `checks`
    simulated: bool  # False if they come from the study's fields alone

    def verdict(self) -> str:
        """In a few words."""
        failed = {row.check for row in self.rows if row.value > row.tolerance}
        made = {row.check for row in self.rows if row.passed} if self.simulated else set()
        words = []
        for name in "grid", "step", "box":
            unmade = any(row.check == name and row.value != row.value for row in self.rows)
            state = "passed" if name in made and not unmade else "not checked"
            state = "switched off" if self.tolerances.get(name) is False else state
            words.append(f"{name} {'FAILED' if name in failed else state}")
        return ", ".join(words)

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(row.warning for row in self.rows if not row.passed))


def read_findings(store: Store) -> Findings:
    """Empty if none were kept."""
    kept = read_json(store.files, FINDINGS)
    rows = [Finding(**row) for row in kept.get("rows", [])]
    return Findings(rows, kept.get("tolerances", {}), kept.get("simulated", False))


def keep_findings(store: Store, findings: Findings) -> None:
    document = findings._asdict() | {"rows": [row._asdict() for row in findings.rows]}
    if store.files.read(FINDINGS) != (content := json.dumps(document).encode()):
        store.files.begin()
        store.files.write({FINDINGS: content})
