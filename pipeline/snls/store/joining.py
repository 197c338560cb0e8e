"""Stores that share their Brownian paths, as one Dataset along scheme and tau."""

import itertools
import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from snls.errors import InputError, warn
from snls.store.format.caveats import has_wall_clock
from snls.store.identity import obstacle_to_joining, scheme_names, steps_of
from snls.study.names import STATISTICS
from snls.study.record import has_own_times, without_contents
from snls.study.step_sizes import common_multiple, duration, label, written
from snls.study.variables import SAMPLE_GROUP, VARIABLES, When

_JOINED = ("scheme", "tau")
_AVERAGES = tuple(f"_{each}" for each in STATISTICS)


def join(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join lazily, on the samples, times and variables that all have. The first wins overlaps."""
    _check_pairs(datasets)
    if len({tuple(each.indexes.get(SAMPLE_GROUP, ())) for each in datasets}) > 1:
        datasets = [each.drop_dims(SAMPLE_GROUP, errors="ignore") for each in datasets]
    labels = _labels(datasets)
    _check_no_holes(datasets, labels)
    names = _shared_variables(datasets)
    first = datasets[0]

    coordinates = {name: first[name].variable for name in first.coords}
    for name, joined in labels.items():
        coordinates[name] = xr.Variable(name, joined, first[name].attrs)
    variables = {}
    for name in names:
        holders = [each for each in datasets if name in each]
        model = holders[0][name]
        if name == "done":
            done = [each["done"].values[: labels["sample"].size] for each in datasets]
            values: Any = np.all(done, axis=0)
        elif name == "is_saved" and "sample" not in model.dims:
            values = np.min([each[name].sel(time=labels["time"]) for each in datasets], axis=0)
        else:
            values = indexing.LazilyIndexedArray(_JoinedArray(name, holders, labels))
        variables[name] = xr.Variable(model.dims, values, model.attrs)
    return xr.Dataset(variables, coordinates, _attributes(datasets, labels))


class _JoinedArray(BackendArray):
    """One variable, each part of which is read from the first store that holds it."""

    def __init__(
        self, name: Hashable, holders: list[xr.Dataset], labels: dict[str, np.ndarray]
    ) -> None:
        model = holders[0][name]
        self.dimensions, self.dtype = model.dims, model.dtype
        self.shape = tuple(len(labels.get(str(key), range(n))) for key, n in model.sizes.items())
        self.sources = [each[name].variable for each in holders]
        # Where each joined label is in each store; -1 if it isn't.
        relabelled = [key for key in (*_JOINED, "time") if key in model.dims]
        self.places = [
            {key: each.indexes[key].get_indexer(labels[key]) for key in relabelled}
            for each in holders
        ]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        wanted = {
            dimension: _positions(part, size)
            for dimension, part, size in zip(self.dimensions, key, self.shape, strict=True)
        }
        shape = [len(each) for each in wanted.values()]
        # Only `unconverged_time` has parts that no store holds, and there it means never.
        values = np.full(shape, np.inf if self.dtype.kind == "f" else 0, self.dtype)
        kept = [n for n, part in zip(shape, key, strict=True) if not isinstance(part, int)]
        if not values.size:
            return values.reshape(kept)
        for source, places in reversed(list(zip(self.sources, self.places, strict=True))):
            inside = {each: _as_slice(positions) for each, positions in wanted.items()}
            target = {each: np.arange(len(positions)) for each, positions in wanted.items()}
            for dimension, place in places.items():
                found = place[wanted[dimension]]
                inside[dimension], target[dimension] = found[found >= 0], np.flatnonzero(found >= 0)
            if all(map(len, target.values())):
                values[np.ix_(*target.values())] = source.isel(inside).values
        return values.reshape(kept)


def _positions(part: Any, size: int) -> np.ndarray:
    return np.arange(*part.indices(size)) if isinstance(part, slice) else np.atleast_1d(part) % size


def _as_slice(positions: np.ndarray) -> slice | np.ndarray:
    """Turn consecutive positions into a slice, which Zarr reads much faster than a list."""
    is_run = (np.diff(positions) == 1).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if is_run else positions


def _source(dataset: xr.Dataset) -> str:
    return str(dataset.encoding["source"])


def _check_pairs(datasets: Sequence[xr.Dataset]) -> None:
    for first, second in itertools.combinations(datasets, 2):
        if found := obstacle_to_joining(first.attrs, second.attrs):
            key, reason = found
            raise InputError(
                f"{reason}. So {_source(first)} and {_source(second)} can't be joined", key
            )


def _labels(datasets: Sequence[xr.Dataset]) -> dict[str, np.ndarray]:
    def of(name: str) -> list[list[Any]]:
        return [each[name].values.tolist() for each in datasets]

    sizes = [each.sizes["sample"] for each in datasets]
    if min(sizes) < max(sizes):
        warn(f"the stores have up to {max(sizes):,} samples; all have the first {min(sizes):,}")
    return {
        "scheme": np.array(list(dict.fromkeys(itertools.chain(*of("scheme")))), object),
        "tau": np.array(sorted(set(itertools.chain(*of("tau"))), reverse=True)),
        "time": np.array(sorted(set.intersection(*map(set, of("time"))))),
        "sample": np.arange(min(sizes)),
    }


def _check_no_holes(datasets: Sequence[xr.Dataset], labels: dict[str, np.ndarray]) -> None:
    holes = []
    for scheme in labels["scheme"]:
        holders = [each for each in datasets if scheme in each.indexes["scheme"]]
        held = {tau for each in holders for tau in each.indexes["tau"]}
        if missing := [label(tau) for tau in labels["tau"] if tau not in held]:
            holes.append(f"{scheme} at tau = {', '.join(missing)}")
    if holes:
        raise InputError(
            f"no store holds {' or '.join(holes)}, and every scheme needs every step size: "
            "run what is missing into one more store, and join that too"
        )


def _shared_variables(datasets: Sequence[xr.Dataset]) -> list[str]:
    every = list(dict.fromkeys(str(name) for each in datasets for name in each.data_vars))
    # A store has these only if one of its schemes is implicit.
    implicit = [name for name, each in VARIABLES.items() if each.when is When.IMPLICIT_SCHEME]
    optional = [*implicit, *(f"reference_{name}" for name in implicit)]
    shared = [name for name in every if name in optional or all(name in each for each in datasets)]
    if lacking := [name for name in every if name not in shared]:
        warn(f"not every store has {', '.join(lacking)}, so the join has not")
    if "averaged_samples" not in shared:
        return shared
    counts = {int(each["averaged_samples"]) for each in datasets}
    if len(counts) == 1:
        return shared
    warn(
        f"the stores' averages are over {' and '.join(f'{n:,}' for n in sorted(counts))} samples, "
        "so the join has none; run the stores to the same size"
    )
    model = datasets[0]
    averages = [n for n in shared if n.endswith(_AVERAGES) and "sample" not in model[n].dims]
    return [name for name in shared if name not in ("averaged_samples", *averages)]


def _caveats(datasets: Sequence[xr.Dataset]) -> list[str]:
    """Gather the stores' caveats, and warn of the one that only a join has."""
    found = [line for each in datasets for line in each.attrs.get("caveats", "").splitlines()]
    if len({has_wall_clock(each.attrs["format_version"]) for each in datasets}) > 1:
        found.append(
            "seconds is wall-clock time in some of these stores and processor time in others, so "
            "their costs can't be compared"
        )
        warn(found[-1])
    return list(dict.fromkeys(found))


def _attributes(datasets: Sequence[xr.Dataset], labels: dict[str, np.ndarray]) -> dict[str, Any]:
    """The first store's attributes, with the study that would have given the whole join."""
    records = [json.loads(each.attrs["study"]) for each in datasets]
    schemes: dict[str, Any] = {}
    for each in records:
        schemes |= dict(zip(scheme_names(each), each["ensemble"]["schemes"], strict=True))
    taus = sorted({tau for each in records for tau in steps_of(each)}, reverse=True)

    record = records[0]
    if not any(map(has_own_times, records)):
        intervals = [duration(each["output"]["save_every"]) for each in records]
        end = duration(record["ensemble"]["t_end"])
        record["output"]["save_every"] = written(min(common_multiple(intervals), end))
    record["ensemble"]["schemes"] = list(schemes.values())
    record["ensemble"]["taus"] = list(map(written, taus))
    record["ensemble"]["samples"] = labels["sample"].size
    record["output"]["save"] = [
        saved
        for saved in record["output"]["save"]
        if all(
            without_contents(saved) in without_contents(each["output"]["save"]) for each in records
        )
    ]
    attributes = dict(datasets[0].attrs)
    for key in "store_id", "checksum":
        attributes.pop(key, None)
    block = max(each.attrs["paths_per_task"] for each in datasets)
    if said := _caveats(datasets):
        attributes["caveats"] = "\n".join(said)
    return attributes | {"study": json.dumps(record), "paths_per_task": block}
