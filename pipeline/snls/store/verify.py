"""Finding the files of a store that are missing or damaged."""

from collections.abc import Iterator
from typing import NamedTuple

from snls.store.arrays import Array, documents
from snls.store.store import CLAIM, FINISHED, Store, read_json


class Fault(NamedTuple):
    key: str
    kind: str  # missing, truncated or corrupt
    block: int | None = None  # None for a part of the store's description


def find_faults(store: Store) -> Iterator[Fault]:
    """A block that no run has finished yet is no fault."""
    files = store.files
    if not store.arrays:
        yield Fault("zarr.json", "corrupt" if files.read("zarr.json") else "missing")
        return
    if not read_json(files, CLAIM):
        yield Fault(CLAIM, "corrupt")
    yield from _faulty_documents(store)
    for array in store.arrays.values():
        if not array.is_in_blocks:
            yield from _faulty_chunks(store, array, None)

    finished, done = store.largest(FINISHED), store.arrays["done"]
    for block in range(-(-store.size() // store.block)):
        flag = next(_faulty_chunks(store, done, block), None)
        if flag and flag.kind == "missing" and block * store.block >= finished:
            continue
        for array in store.arrays.values():
            if array.is_in_blocks:
                yield from _faulty_chunks(store, array, block)


def forget(store: Store, blocks: set[int]) -> None:
    """Mark blocks as not done, so that the next run computes them again."""
    for block in blocks:
        store.files.delete(f"done/c/{block}")


def _faulty_documents(store: Store) -> Iterator[Fault]:
    expected = documents(list(store.arrays.values()), {})
    del expected["zarr.json"]
    for (key, document), found in zip(
        expected.items(), store.files.read_each(expected), strict=True
    ):
        if found != document:
            yield Fault(key, "missing" if found is None else "corrupt")


def _faulty_chunks(store: Store, array: Array, block: int | None) -> Iterator[Fault]:
    for key in array.keys(block):
        if kind := array.fault(store.files.read(key)):
            yield Fault(key, kind, block)
