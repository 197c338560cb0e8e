"""A store's averages as variables: for snls's readers, and as a copy for plain Zarr readers."""

from collections.abc import Iterator

import numpy as np

from snls.store.damage import Damage, damaged
from snls.store.format.arrays import Array, documents
from snls.store.format.metadata import FINISHED
from snls.store.store import Store
from snls.study.names import STATISTICS

GROUP = "averages"


def averaged_arrays(store: Store) -> list[tuple[Array, np.ndarray]]:
    """The averages over the samples done so far. They are NaN until the first block is done."""
    if not store.averages:
        return []
    if fault := next(store.averages.lost(store.largest(FINISHED), store.block), None):
        raise damaged(store.files.url, fault)
    count, statistics = store.averages.statistics()
    found = [
        (Array("averaged_samples", (), (), (), "int64", "samples in the averages"), np.array(count))
    ]
    for name, (sizes, dtype, long_name) in store.averaged.items():
        shape = tuple(sizes.values())
        values = statistics.get(name)
        if values is None:
            values = np.full((len(STATISTICS), *shape), np.nan, dtype)
        elif dtype == "complex128":
            values = np.ascontiguousarray(values).view(complex)[..., 0]
        for statistic, own in zip(STATISTICS, values, strict=True):
            words = f"{statistic} over the samples: {long_name}"
            found.append(
                (Array(f"{name}_{statistic}", tuple(sizes), shape, shape, dtype, words), own)
            )
    return found


def publish_averages(store: Store) -> None:
    """Write the copy for plain Zarr readers, and again if a larger run finishes meanwhile."""
    if store.averages:
        store = Store.at(store.files.url)  # with the root, which it may have gained since
    while store.averages:
        store.averages.compact()
        if not (stale := _stale_copies(store)):
            return
        store.files.begin()
        store.files.write(stale)


def faulty_averages(store: Store) -> Iterator[Damage]:
    if not store.averages:
        return
    finished = store.largest(FINISHED)
    faults = [*store.averages.corrupt(store.block), *store.averages.lost(finished, store.block)]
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
