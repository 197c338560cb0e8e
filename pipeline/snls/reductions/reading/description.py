"""What a Dataset says of its study, and the words that name a part of it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from snls.reductions.reading.swept import short_name
from snls.study.field_records import is_recorded_as_drawn
from snls.study.sources import every_source, plain_key, varying_keys
from snls.study.step_sizes import label


def record_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the study as the store recorded it, or {} if the Dataset has lost it."""
    return json.loads(dataset.attrs.get("study", "{}"))


def reference_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the keys of the study's reference, or {} if it has none."""
    return record_of(dataset).get("ensemble", {}).get("reference", {})


def error_norm(dataset: xr.Dataset) -> str:
    return reference_of(dataset).get("norm", "l2")


def is_random(dataset: xr.Dataset) -> bool:
    """Whether the paths differ, through noise or through what each sample draws."""
    record = record_of(dataset)
    sources = every_source(record, dict(record.get("sweep", [])))
    sizes = [size for key, size in sources if plain_key(key) == "noise.alpha"]
    has_noise = any(sizes) or not sizes
    named = (record.get("fields", {}) | record.get("observables", {})).values()
    is_drawn = any(map(is_recorded_as_drawn, [*named, *(source for _, source in sources)]))
    return has_noise or is_drawn or "sample" in dataset.get("initial_mass", xr.DataArray()).coords


def varying_formulas(dataset: xr.Dataset) -> str:
    """Name the keys whose domain a path may leave, as in "problem.local or problem.forcing"."""
    record = record_of(dataset)
    return " or ".join(varying_keys(record, dict(record["sweep"]))) if record else "a formula"


def sweeps_grids(dataset: xr.Dataset) -> bool:
    """Whether the study sweeps the grid, and not just a parameter that is named `points`."""
    return "problem.points" in dict(record_of(dataset).get("sweep", []))


def grid_of(points: object) -> tuple[int, ...]:
    """Read the sizes of a grid from its label, such as 16 or "16x32"."""
    return tuple(map(int, str(points).split("x")))


def has_built_in(dataset: xr.Dataset, name: str) -> bool:
    """Whether the Dataset has this variable of snls's, and not a user's of the same name."""
    record = record_of(dataset)
    saved = record.get("output", {}).get("save", [])
    own = [each["name"] for each in saved if isinstance(each, dict)]
    own += record.get("observables", {})
    return name in dataset.data_vars and name.removeprefix("reference_") not in own


def column(dataset: xr.Dataset, name: str) -> str:
    """Return a column's name in a result: it gains _ if a swept parameter has the same."""
    while name in dataset.coords:
        name += "_"
    return name


def cells(table: xr.Dataset | xr.DataArray, *within: str) -> Iterator[dict[str, int]]:
    """The index of each combination of the dimensions that are not `within`."""
    sizes = {str(name): size for name, size in table.sizes.items() if name not in within}
    for index in np.ndindex(*sizes.values()):
        yield dict(zip(sizes, index, strict=True))


def cell_name(cell: xr.Dataset | xr.DataArray, *skipped: str) -> str:
    """Name a cell for the start of a warning, as in "alpha = 1.0, split: "."""
    words = []
    for key, value in cell.coords.items():
        if value.ndim == 0 and key not in ("time", "sample", *skipped):
            shown = label(value.item()) if key == "tau" else value.item()
            words.append(str(shown) if key == "scheme" else f"{short_name(key)} = {shown}")
    return f"{', '.join(words)}: " if words else ""
