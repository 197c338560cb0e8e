"""An existing store: what it says of itself, and which of its blocks are done."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Self

import numpy as np

from snls.errors import InputError
from snls.model.moment_tree import group_length
from snls.store.average_nodes import Averages
from snls.store.backends.disk import SCRATCH
from snls.store.backends.files import Files, Location, files_at
from snls.store.damage import damaged, repair_command
from snls.store.format.arrays import ROOT, Array, arrays_in
from snls.store.format.checksums import without_checksum
from snls.store.format.layout import done_array
from snls.store.format.metadata import (
    CLAIM,
    INNER,
    SIZES,
    Metadata,
    attributes_of,
    owner_name,
    read_metadata,
)
from snls.store.missing_store import no_store
from snls.study.record import Record


class Store:
    """`attributes` are the root group's, or the claim's while there is no sound root."""

    is_new = False  # whether this very run has created it

    def __init__(self, files: Files, metadata: Metadata) -> None:
        self.files = files
        self.metadata = metadata
        self.attributes = without_checksum(metadata.claim | attributes_of(metadata.root))
        self.block: int = self.attributes["paths_per_task"]
        self.version: int = self.attributes["format_version"]
        self.owner = (
            "" if metadata.is_copy else owner_name(self.attributes["store_id"], self.version)
        )

    @classmethod
    def find(cls, location: Location) -> Self | None:
        """Open a store to write to; None if the place is vacant. Refuses what is no snls store."""
        store = cls._find(location)
        if store and store.metadata.is_copy:
            raise InputError(f"{store.files.url} is a copy without {CLAIM}: it can only be read")
        return store

    @classmethod
    def at(cls, location: Location) -> Self:
        if (store := cls.find(location)) is None:
            raise no_store(location)
        return store

    @classmethod
    def to_read(cls, location: Location) -> Self:
        """Open a store to read. That needs no claim, so a copy that xarray wrote works too."""
        if (store := cls._find(location)) is None:
            raise no_store(location)
        if store.is_being_created():
            raise InputError(
                f"{store.files.url} has no readable {ROOT}; if no run is creating it now, "
                f"run the study again, or: {repair_command(store.files.url)}"
            )
        if not store.metadata.root:
            raise damaged(store.files.url, store.metadata.faults[0])
        return store

    @classmethod
    def _find(cls, location: Location) -> Self | None:
        files = files_at(location)
        if holds_rare_event(location):
            raise InputError(
                f"{files.url} holds a rare event, and no samples. `snls rare` goes on with it; "
                "status, report, replay, verify and snls.open read it"
            )
        with reading(files):
            # In this order: another run may be making the store, and it writes the claim first.
            vacant, metadata = _is_vacant(files), read_metadata(files)
        if metadata is None and not vacant:
            raise InputError(f"{files.url} holds something that is not an snls store")
        return None if metadata is None else cls(files, metadata)

    @property
    def record(self) -> Record:
        return json.loads(self.attributes["study"])

    @cached_property
    def arrays(self) -> dict[str, Array]:
        return arrays_in(self.metadata.root, self.owner)

    @cached_property
    def averaged(self) -> dict[str, tuple[dict[str, int], str, str]]:
        """The sizes, type and long name of each variable that is kept as an average."""
        return json.loads(self.attributes.get("averaged", "{}"))

    @property
    def averages(self) -> Averages | None:
        if not self.averaged or self.metadata.is_copy:  # a copy has them as plain arrays
            return None
        length = group_length(self.size(), self.attributes.get("least_groups", 0))
        return Averages(self.files, self.attributes["store_id"], length)

    def is_being_created(self) -> bool:
        """Whether a run has yet to write the root, or was killed before it did."""
        if self.metadata.root or self.metadata.faults[0].kind != "missing":
            return False
        # Listed first: blocks come after the root.
        return not self.files.names("done/c") or self.files.has(ROOT)

    def marker(self, key: str) -> bytes:
        """What the file of a marker holds."""
        return f"{self.owner} {key}".encode() if self.owner else b""

    def marked(self, markers: str) -> list[int]:
        """The numbers that `markers` has files for, sound or not, from the largest down."""
        names = self.files.names(markers)
        return sorted((int(name) for name in names if name.isdecimal()), reverse=True)

    def is_sound_marker(self, key: str) -> bool:
        return not self.owner or self.files.read(key) == self.marker(key)

    def largest(self, markers: str) -> int:
        """The most samples that any run has asked for (`SIZES`) or has finished (`FINISHED`)."""
        sound = (each for each in self.marked(markers) if self.is_sound_marker(f"{markers}/{each}"))
        return next(sound, 0)

    def size(self) -> int:
        published = self.arrays["sample"].shape[0] if "sample" in self.arrays else 0
        return max(published, self.largest(SIZES))

    def done_blocks(self, samples: int) -> np.ndarray:
        """A flag for each block that holds any of the first `samples`.

        It is set if the block is marked as done and has all its chunks. These are listed, not
        read. While the store has no sound root, which names them, no flag is set.
        """
        done = self.complete_among(self.flagged_blocks(samples))
        if self.averages:
            for gap in self.averages.gaps(0, samples):
                done[gap.start // self.block : -(-gap.stop // self.block)] = False
        return done

    def flagged_blocks(self, samples: int) -> np.ndarray:
        """Flag each block that a task has marked as done, whatever became of its chunks."""
        done = done_array(self.block, samples).owned_by(self.owner)
        flags = np.zeros(-(-samples // self.block), bool)
        listed = [index for index in self.marked("done/c") if index < len(flags)]
        chunks = self.files.read_each(f"done/c/{index}" for index in listed)
        flags[listed] = [is_done(done, *each, samples) for each in zip(listed, chunks, strict=True)]
        return flags

    def complete_among(self, blocks: np.ndarray) -> np.ndarray:
        """Keep the flags of those blocks that lack no chunk."""
        if not blocks.any():
            return blocks
        arrays = self.arrays or self.at(self.files.url).arrays  # it may be published by now
        if not arrays:
            return np.zeros_like(blocks)
        complete = blocks.copy()
        for array in arrays.values():
            if array.is_in_blocks and array.path != "done":
                complete &= array.complete_blocks(
                    self.files.keys_under(f"{array.path}/c"), len(blocks)
                )
        return complete

    def count_samples(self, blocks: np.ndarray, samples: int) -> int:
        """Count the samples in the flagged blocks, up to the first `samples`."""
        count = int(blocks.sum()) * self.block
        if count and blocks[-1]:  # the last block may reach past the end
            count -= -samples % self.block
        return count

    def count_done(self, blocks: np.ndarray, samples: int) -> int:
        """As `count_samples` for the done blocks, with any that a trial has left in the first."""
        done = done_array(self.block, samples).owned_by(self.owner)
        of_trial = done_in(done, 0, self.files.read("done/c/0"))
        is_begun = of_trial < min(self.block, samples)
        return self.count_samples(blocks, samples) + (of_trial if is_begun else 0)

    def values(self, path: str) -> np.ndarray | None:
        """An array of one chunk, or None if it is absent or damaged."""
        if (array := self.arrays.get(path)) is None:
            return None
        key = next(array.keys())
        chunk = self.files.read(key)
        return None if chunk is None or array.fault(key, chunk) else array.decode(chunk)


def holds_rare_event(location: Location) -> bool:
    with reading(files := files_at(location)):
        return files.has(f"{INNER}/{CLAIM}")


def done_in(done: Array, block: int, chunk: bytes | None) -> int:
    """How many samples of a block are done: none or all, or else the first few, of a trial."""
    if chunk is None or done.fault(f"done/c/{block}", chunk):
        return 0
    return int(done.decode(chunk).sum())


def is_done(done: Array, block: int, chunk: bytes | None, samples: int) -> bool:
    """Whether a block is done, as far as it lies among the first `samples`."""
    (size,) = done.chunks
    return done_in(done, block, chunk) >= min(size, max(samples - block * size, 1))


@contextmanager
def reading(files: Files) -> Iterator[None]:
    try:
        yield
    except NotADirectoryError:
        raise InputError(f"{files.url} is a file or lies under one; a store is a folder") from None
    except OSError as error:
        raise InputError(f"can't read {files.url}: {error.strerror or error}") from None


def _is_vacant(files: Files) -> bool:
    """Whether a place is empty, but for the scratch files of a run killed before its claim."""
    outer, inner = SCRATCH.split("/")
    if set(files.names()) - {outer}:
        return False
    try:
        return all(name.startswith(inner) for name in files.names(outer))
    except NotADirectoryError:
        return False
