"""How a task writes its block."""

from collections.abc import Iterator

import numpy as np

from snls.errors import RunError
from snls.store.backends.files import files_at
from snls.store.format.arrays import Array
from snls.store.format.checksums import parsed
from snls.store.format.layout import done_array, result_arrays
from snls.store.format.metadata import CLAIM, owner_name
from snls.store.store import done_in, is_done
from snls.study.study import Study


class BlockWriter:
    """Writes whole blocks, even past the store's present size.

    So a worker left over from a smaller run can only write the same again. There is one exception,
    which spares a few samples the wait for a whole block: the run that creates a store may write
    just its `trial` samples. That replaces no file, and the whole block later keeps its values.
    """

    def __init__(
        self,
        url: str,
        store_id: str,
        study: Study,
        block: int,
        version: int,
        size: int,
        trial: int = 0,
    ) -> None:
        self._files, self._store_id, self._block = files_at(url), store_id, block
        self._size, self._trial = trial or size, trial
        owner, results = owner_name(store_id, version), result_arrays(study, block, block, version)
        self._results = [array.owned_by(owner) for array in results]
        self._done = done_array(block, block).owned_by(owner)

    def samples(self, index: int) -> range:
        return range(self._trial) or range(index * self._block, (index + 1) * self._block)

    def is_done(self, index: int) -> bool:
        """Whether the block is marked as done, and has lost no chunk since."""
        check_visible(self._files.url, self._store_id)
        if not is_done(self._done, index, self._done_chunk(index), self._size):
            return False
        return all(self._files.has(key) for array in self._results for key in array.keys(index))

    def write(self, index: int, results: dict[str, np.ndarray]) -> None:
        if self.is_done(index):
            return
        chunks: dict[str, bytes] = {}
        of_trial = done_in(self._done, index, self._done_chunk(index)) % self._block
        for array in self._results:
            chunks |= array.encode(_padded(array, results[array.path]), index)
            if of_trial:
                chunks |= dict(self._with_the_trial(array, chunks, of_trial))
        put = self._files.create if self._trial else self._files.write
        put(chunks)
        check_visible(self._files.url, self._store_id)
        put(self._done.encode(np.arange(self._block) < len(self.samples(index)), index))

    def _done_chunk(self, index: int) -> bytes | None:
        return self._files.read(next(self._done.keys(index)))

    def _with_the_trial(
        self, array: Array, chunks: dict[str, bytes], count: int
    ) -> Iterator[tuple[str, bytes]]:
        """The first block's chunks, with the stored values of the first `count` samples."""
        first = (slice(None),) * array.dimensions.index("sample") + (slice(count),)
        for key in array.keys(0):
            if (stored := self._files.read(key)) and not array.fault(key, stored):
                values = array.decode(chunks[key]).copy()
                values[first] = array.decode(stored)[first]
                yield key, array.chunk(key, values)


def _padded(array: Array, values: np.ndarray) -> np.ndarray:
    """A whole block of values, with NaN for the samples beyond a trial."""
    widths = [(0, whole - given) for whole, given in zip(array.shape, values.shape, strict=True)]
    return np.pad(values, widths, constant_values=np.nan) if np.any(widths) else values


def check_visible(url: str, store_id: str) -> None:
    """Raise if the store is gone: a leftover worker must not write into its successor."""
    if not is_visible(url, store_id):
        raise RunError(f"can't see the store at {url} any more")


def is_visible(url: str, store_id: str) -> bool:
    """Whether this process finds the store with that id at `url`."""
    return parsed(files_at(url).read(CLAIM)).get("store_id") == store_id
