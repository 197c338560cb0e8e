"""What a store of an earlier format holds that today's release would compute differently.

Every reader repeats these caveats. Where the equation or a value is certain to differ, the store
can still be read, but takes no more samples and joins no store of another format.
"""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from snls.errors import InputError, warn
from snls.model.corrections import Correction, corrections
from snls.study.record import Record
from snls.study.stand_ins import formulas_only
from snls.study.values import listed

Attributes = Mapping[str, Any]

_NYQUIST = (
    "momentum has two definitions: samples from the release of format 1 count the Nyquist mode, "
    "and any that were added, repaired or joined since don't. Use a new store if that mode holds "
    "any mass"
)


def has_wall_clock(version: int) -> bool:
    """Whether a format's `seconds` are wall-clock time. A store never mixes the two kinds."""
    return version < 3


def caveats(attributes: Attributes) -> list[str]:
    found = []
    if attributes["format_version"] == 1 and _counts_nyquist(json.loads(attributes["study"])):
        found.append(_NYQUIST)
    for key, reason, is_certain in _corrections(attributes):
        if is_certain:
            consequence = "So its numbers are not those of its study: run that into a new store"
        else:
            consequence = "Later samples have it right. Use a new store if paths reach such values"
        found.append(f"{key}: when this store was made, {reason}. {consequence}")
    return found


def warn_of_caveats(attributes: Attributes, url: str) -> None:
    for caveat in caveats(attributes):
        warn(f"{url}: {caveat}")


def outdated_key(attributes: Attributes) -> Correction | None:
    """The first key that certainly gives other numbers today."""
    return next((each for each in _corrections(attributes) if each.is_certain), None)


def check_can_grow(attributes: Attributes, url: str) -> None:
    if outdated := outdated_key(attributes):
        raise InputError(
            f"when {url} was made, {outdated.reason}, and samples computed today would not match "
            "its own. It can still be read; for the right numbers, use a new store",
            outdated.key,
        )


def _corrections(attributes: Attributes) -> list[Correction]:
    version = attributes["format_version"]
    return _corrections_of(attributes["study"], version) if version < 3 else []


@lru_cache(maxsize=16)  # one command opens a store several times
def _corrections_of(record: str, version: int) -> list[Correction]:
    try:
        return corrections(formulas_only(json.loads(record)), version)
    except InputError:  # a study that is refused today adds no samples either
        return []


def _counts_nyquist(record: Record) -> bool:
    """Whether the study saves a momentum on a grid with a Nyquist mode: periodic, and even."""
    problem = record["problem"]
    if "momentum" not in record["output"]["save"] or problem["boundary"] != "periodic":
        return False
    grids = dict(record["sweep"]).get("problem.points", [problem["points"]])
    return any(size % 2 == 0 for grid in grids for size in listed(grid))
