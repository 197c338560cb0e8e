"""Finding the files of a store that are missing or damaged."""

from collections.abc import Iterable, Iterator
from itertools import tee

import numpy as np

from snls.store.average_variables import faulty_averages
from snls.store.damage import Damage
from snls.store.findings import faulty_findings
from snls.store.format.arrays import ROOT, Array, documents
from snls.store.format.checksums import parsed
from snls.store.format.metadata import FINISHED, SIZES
from snls.store.store import Store

UNSEEN_IN_FORMAT_1 = (
    "This store has format 1, whose chunks don't say where they belong: a whole chunk of the right "
    "size from another block, variable or store can't be seen. Nor can a change to the title, the "
    "reductions or the checks in its zarr.json."
)


def find_faults(store: Store) -> Iterator[Damage]:
    """Read every file, and yield the damage. A block that no run has finished is no fault."""
    yield from store.metadata.faults
    yield from faulty_markers(store)
    yield from faulty_findings(store)
    if not store.arrays:
        return
    yield from _faulty_documents(store)
    fixed = [array for array in store.arrays.values() if not array.is_in_blocks]
    yield from _faulty_chunks(store, fixed, None)

    in_blocks = [array for array in store.arrays.values() if array.is_in_blocks]
    finished, begun = store.largest(FINISHED), set(store.marked("done/c"))
    for block in range(-(-store.size() // store.block)):
        if block in begun or block * store.block < finished:
            yield from _faulty_chunks(store, in_blocks, block)
    yield from faulty_averages(store)


def quick_scan(store: Store, samples: int) -> tuple[np.ndarray, Damage | None]:
    """The done blocks, and the first fault that shows without reading any values."""
    finished = store.largest(FINISHED)  # first, as a run may be about to finish
    flagged = store.flagged_blocks(samples)
    done = store.complete_among(flagged)
    due = flagged | (np.arange(len(done)) * store.block < finished)
    return done, next(_evident_faults(store, np.flatnonzero(due & ~done).tolist()), None)


def _evident_faults(store: Store, lost_blocks: list[int]) -> Iterator[Damage]:
    if store.is_being_created():
        return
    yield from store.metadata.faults
    for array in store.arrays.values():
        if not array.is_in_blocks:
            yield from _missing_chunks(store, array)
    in_blocks = [array for array in store.arrays.values() if array.is_in_blocks]
    for block in lost_blocks:
        yield from _faulty_chunks(store, in_blocks, block)
    if store.averages:
        yield from store.averages.lost(store.largest(FINISHED), store.block)


def faulty_fields(store: Store) -> Iterator[Damage]:
    fields = [array for path, array in store.arrays.items() if path.startswith("fields/")]
    return _faulty_chunks(store, fields, None)


def faulty_markers(store: Store) -> Iterator[Damage]:
    for markers in SIZES, FINISHED:
        for samples in store.marked(markers):
            if not store.is_sound_marker(key := f"{markers}/{samples}"):
                yield Damage(key, "corrupt")


def _faulty_documents(store: Store) -> Iterator[Damage]:
    expected = documents(list(store.arrays.values()), store.attributes)
    if parsed(expected.pop(ROOT)) != store.metadata.root:
        yield Damage(ROOT, "corrupt")
    elif store.arrays["sample"].shape[0] < store.largest(FINISHED):
        yield Damage(ROOT, "outdated")
    for (key, document), found in zip(
        expected.items(), store.files.read_each(expected), strict=True
    ):
        if found != document:
            yield Damage(key, "missing" if found is None else "corrupt")


def _faulty_chunks(store: Store, arrays: Iterable[Array], block: int | None) -> Iterator[Damage]:
    places, again = tee((array, key) for array in arrays for key in array.keys(block))
    chunks = store.files.read_each(key for _, key in again)
    for (array, key), chunk in zip(places, chunks, strict=True):
        if kind := array.fault(key, chunk):
            yield Damage(key, kind, block)


def _missing_chunks(store: Store, array: Array) -> Iterator[Damage]:
    return (Damage(key, "missing") for key in array.keys(None) if not store.files.has(key))
