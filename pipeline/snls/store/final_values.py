"""The values of some numbers at the last time, straight from their chunks.

An estimate reads its levels after every round, and opening them in xarray would take longer than
the rounds do.
"""

from collections.abc import Iterator

import numpy as np

from snls.store.damage import Damage, damaged
from snls.store.store import Store

_SLAB_SAMPLES = 2**16


def final_values(store: Store, names: list[str]) -> Iterator[dict[str, np.ndarray]]:
    """Yield the done samples a slab at a time, by (cell, sample). Each block is one chunk."""
    size = store.size()
    blocks, step = (
        np.flatnonzero(store.done_blocks(size)).tolist(),
        _SLAB_SAMPLES // store.block + 1,
    )
    for first in range(0, len(blocks), step):
        yield {
            name: np.hstack([_block(store, name, each, size) for each in blocks[first:][:step]])
            for name in names
        }


def _block(store: Store, name: str, index: int, size: int) -> np.ndarray:
    array = store.arrays[name]
    (key,) = array.keys(index)
    chunk = store.files.read(key)
    if (kind := array.fault(key, chunk)) or chunk is None:
        raise damaged(store.files.url, Damage(key, kind or "missing"))
    values = array.decode(chunk)
    if "time" in array.dimensions:
        values = values[..., -1]
    return values.reshape(-1, store.block)[:, : size - index * store.block]
