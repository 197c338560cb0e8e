"""A store's averages as variables: for snls's readers, and as a copy for plain Zarr readers."""

from collections.abc import Iterator

import numpy as np

from snls.store.damage import Damage, damaged
from snls.store.format.arrays import Array, documents
from snls.store.format.layout import whole_array
from snls.store.format.metadata import FINISHED
from snls.store.store import Store
from snls.study.names import STATISTICS
from snls.study.variables import GROUP_SIZES, SAMPLE_GROUP

GROUP = "averages"


def averaged_arrays(store: Store, with_groups: bool = False) -> list[tuple[Array, np.ndarray]]:
    """The averages over the samples done so far. They are NaN until the first block is done."""
    if not (averages := store.averages):
        return []
    if fault := next(averages.lost(store.largest(FINISHED), store.block), None):
        raise damaged(store.files.url, fault)
    count, statistics, groups = averages.summary()
    found = [whole_array("averaged_samples", (), np.array(count), "samples in the averages")]
    # A name that users could choose before there were groups stays theirs.
    needed = {SAMPLE_GROUP, GROUP_SIZES, *(f"{name}_groups" for name in store.averaged)}
    if not with_groups or needed & {*store.arrays, *store.averaged}:
        groups = None
    if groups:
        found.append(
            whole_array(SAMPLE_GROUP, (SAMPLE_GROUP,), groups.starts, "first sample of a group")
        )
        found.append(whole_array(GROUP_SIZES, (SAMPLE_GROUP,), groups.sizes, "samples in a group"))
    for name, (sizes, dtype, long_name) in store.averaged.items():
        values = np.full((len(STATISTICS), *sizes.values()), np.nan, dtype)
        if name in statistics:
            values = _as_variable(store, name, statistics[name])
        for statistic, own in zip(STATISTICS, values, strict=True):
            words = f"{statistic} over the samples: {long_name}"
            found.append(whole_array(f"{name}_{statistic}", tuple(sizes), own, words))
        if groups:
            means = _as_variable(store, name, groups.means[name])
            words = f"mean over a group of samples: {long_name}"
            found.append(whole_array(f"{name}_groups", (SAMPLE_GROUP, *sizes), means, words))
    return found


def _as_variable(store: Store, name: str, rows: np.ndarray) -> np.ndarray:
    """Rows of real numbers in the variable's own type, with NaN at the times that a case lacks."""
    sizes, dtype, _ = store.averaged[name]
    if dtype == "complex128":
        rows = np.ascontiguousarray(rows).view(complex)[..., 0]
    if (array := store.arrays.get("is_saved")) is None or "sample" in array.dimensions:
        return rows
    if (is_saved := store.values("is_saved")) is None:
        raise damaged(store.files.url, Damage(next(array.keys()), "corrupt"))
    shape = [size if each in array.dimensions else 1 for each, size in sizes.items()]
    return np.where(is_saved.reshape(shape) > 0, rows, np.nan)


def publish_averages(store: Store) -> None:
    """Write the copy for plain Zarr readers, and again if a larger run finishes meanwhile."""
    if store.averaged:
        store = Store.at(store.files.url)  # with the root, which it may have gained since
    while averages := store.averages:
        averages.compact()
        if not (stale := _stale_copies(store)):
            return
        store.files.begin()
        store.files.write(stale)


def faulty_averages(store: Store) -> Iterator[Damage]:
    if not (averages := store.averages):
        return
    finished = store.largest(FINISHED)
    faults = [*averages.corrupt(store.block), *averages.lost(finished, store.block)]
    yield from faults
    if not faults and finished == store.size():
        for key in _stale_copies(store):
            yield Damage(key, "corrupt" if store.files.has(key) else "missing")


def _stale_copies(store: Store) -> dict[str, bytes]:
    """The files of the copy that are out of date. It is a Zarr group with its own coordinates."""
    arrays: list[Array] = []
    wanted: dict[str, bytes] = {}
    for array, values in averaged_arrays(store):
        arrays.append(array)
        wanted |= array.encode(values)
    for name in dict.fromkeys(name for array in list(arrays) for name in array.dimensions):
        arrays.append(coordinate := store.arrays[name])
        wanted |= {key: store.files.read(key) or b"" for key in coordinate.keys()}  # noqa: SIM118
    wanted |= documents(arrays, {"format_version": store.version})
    wanted = {f"{GROUP}/{key}": content for key, content in wanted.items()}
    found = store.files.read_each(wanted)
    return {
        key: content
        for (key, content), old in zip(wanted.items(), found, strict=True)
        if old != content
    }
