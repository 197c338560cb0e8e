"""Results as a file for another program: what goes in, and whether it fits."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from snls.errors import InputError, warn
from snls.export import formats
from snls.export.destination import check_room, written_whole
from snls.launch.memory import process_memory, readable_bytes
from snls.report.user_axes import UserAxes
from snls.study.text import unknown
from snls.study.variables import SAMPLE_GROUP

SUFFIXES = tuple(formats.WRITERS)

_LESS = "Take less with --sel or --variables"
# The sizes in netCDF 3 and MATLAB 5 files are 32-bit integers.
_LARGEST_VARIABLE = 2**31 - 2**12
_COPIES_IN_MEMORY = 4
_BYTES_PER_CELL = 16


def export(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset that `contents` gave for this path."""
    suffix, dataset = path.suffix.lower(), UserAxes(dataset).for_export(dataset)
    with written_whole(path) as scratch:
        formats.WRITERS[suffix](dataset, scratch)
        if suffix == ".csv":
            with written_whole(description_of(path)) as beside:
                beside.write_text(formats.description(dataset), "utf-8")


def description_of(table: Path) -> Path:
    """Name the JSON file beside a CSV file, which has no place for the study itself."""
    return table.with_name(f"{table.name}.json")


def contents(dataset: xr.Dataset, path: Path, variables: Sequence[str] = ()) -> xr.Dataset:
    """The done samples of `variables`, or of all, still lazy. Refuses what `path` can't hold."""
    known = list(map(str, dataset.data_vars))
    for name in variables:
        if name not in known:
            raise InputError(unknown("variable", name, known), "--variables")
    if "done" in dataset and not (done := dataset["done"].values).all():
        if not done.any():
            raise InputError("none of these samples is done yet")
        warn(f"{done.sum():,} of {done.size:,} samples are done; the file has only those")
        dataset = dataset.isel(sample=np.flatnonzero(done))
    usual = [name for name in known if name != "done" and SAMPLE_GROUP not in dataset[name].dims]
    dataset = dataset[list(dict.fromkeys(variables)) or usual]
    if path.suffix.lower() == ".csv":
        dataset = _one_table(dataset, is_chosen=bool(variables))
    _check_fit(dataset, path)
    return dataset


def _one_table(dataset: xr.Dataset, is_chosen: bool) -> xr.Dataset:
    """Keep the variables that can share the rows of the one with the most dimensions."""
    widest = formats.widest(dataset)
    apart = [str(name) for name, each in dataset.items() if not set(each.dims) <= set(widest.dims)]
    if apart:
        reason = f"{', '.join(apart)} can't share the rows of {widest.name} in one table"
        if is_chosen:
            raise InputError(f"{reason}; export them to separate files", "--variables")
        warn(f"left out: {reason}. Choose with --variables")
    return dataset[[name for name in dataset.data_vars if name not in apart]]


def _check_fit(dataset: xr.Dataset, path: Path) -> None:
    suffix = path.suffix.lower()
    sizes = {name: each.size * each.dtype.itemsize for name, each in dataset.items()}
    size, largest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
    if suffix in (".nc", ".mat"):
        remedy = f"{_LESS}, or write .npz, which has no such limit"
        if sizes[largest] > _LARGEST_VARIABLE:
            raise InputError(
                f"{largest} takes {readable_bytes(sizes[largest])}, and a variable in a {suffix} "
                f"file holds {readable_bytes(_LARGEST_VARIABLE)} at most. {remedy}"
            )
        needed = _COPIES_IN_MEMORY * (size if suffix == ".nc" else sizes[largest])
        if needed > (memory := process_memory()):
            raise InputError(
                f"writing this {suffix} file needs about {readable_bytes(needed)} of memory, "
                f"and there is {readable_bytes(memory)}. {remedy}"
            )
    if suffix == ".csv":
        size = math.prod(dataset.sizes.values()) * len(dataset.variables) * _BYTES_PER_CELL
    check_room(path, size, _LESS)
