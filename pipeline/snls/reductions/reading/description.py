"""What a Dataset says of its study, and the words that name a part of it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from snls.reductions.reading.swept import short_name
from snls.study.sources import every_source, plain_key, varying_keys
from snls.study.step_sizes import label


def record_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Empty for a Dataset that has lost its attributes."""
    return json.loads(dataset.attrs.get("study", "{}"))


def reference_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Empty if there is none."""
    return record_of(dataset).get("ensemble", {}).get("reference", {})


def error_norm(dataset: xr.Dataset) -> str:
    return reference_of(dataset).get("norm", "l2")


def is_random(dataset: xr.Dataset) -> bool:
    record = record_of(dataset)
    sources = every_source(record, dict(record.get("sweep", [])))
    sizes = [size for key, size in sources if plain_key(key) == "noise.alpha"]
    has_noise = any(sizes) or not sizes
    return has_noise or "sample" in dataset.get("initial_mass", xr.DataArray()).coords


def varying_formulas(dataset: xr.Dataset) -> str:
    """Those whose domain a path may leave, as in "problem.local or problem.forcing"."""
    record = record_of(dataset)
    return " or ".join(varying_keys(record, dict(record["sweep"]))) if record else "a formula"


def sweeps_grids(dataset: xr.Dataset) -> bool:
    """A parameter of the user's may be named `points` too."""
    return "problem.points" in dict(record_of(dataset).get("sweep", []))


def grid_of(points: object) -> tuple[int, ...]:
    """From a value of the coordinate `points`, such as 16 or "16x32"."""
    return tuple(map(int, str(points).split("x")))


def has_built_in(dataset: xr.Dataset, name: str) -> bool:
    """False if the study gave the name to an observable or a swept parameter of its own."""
    saved = record_of(dataset).get("output", {}).get("save", [])
    own = [each["name"] for each in saved if isinstance(each, dict)]
    return name in dataset.data_vars and name.removeprefix("reference_") not in own


def column(dataset: xr.Dataset, name: str) -> str:
    """A column gives way to a swept parameter of the same name."""
    while name in dataset.coords:
        name += "_"
    return name


def cells(table: xr.Dataset | xr.DataArray, *within: str) -> Iterator[dict[str, int]]:
    """The index of each combination of the dimensions that are not `within`."""
    sizes = {str(name): size for name, size in table.sizes.items() if name not in within}
    for index in np.ndindex(*sizes.values()):
        yield dict(zip(sizes, index, strict=True))


def cell_name(cell: xr.Dataset | xr.DataArray, *skipped: str) -> str:
    """The start of a note, as in "alpha = 1.0, split: "."""
    words = []
    for key, value in cell.coords.items():
        if value.ndim == 0 and key not in ("time", "sample", *skipped):
            shown = label(value.item()) if key == "tau" else value.item()
            words.append(str(shown) if key == "scheme" else f"{short_name(key)} = {shown}")
    return f"{', '.join(words)}: " if words else ""
