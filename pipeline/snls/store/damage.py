"""How damage is named to the user."""

import shlex
from typing import NamedTuple

from snls.errors import RunError


class Damage(NamedTuple):
    key: str
    kind: str  # missing, truncated, corrupt, foreign (from another store or place) or outdated
    block: int | None = None  # None for a part of the store's description


def repair_command(url: str) -> str:
    return f"snls verify --repair {shlex.quote(url)}"


def damaged(url: str, fault: Damage) -> RunError:
    return RunError(
        f"the store is damaged: {fault.key} is {fault.kind}. To mend it: {repair_command(url)}"
    )
