"""What Zarr reads a store through, so that it never sees a wrong chunk or fills in a lost one."""

import asyncio
import copy
import json

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import MemoryStore

from snls.errors import RunError
from snls.store.damage import Damage, damaged
from snls.store.format import chunk_header
from snls.store.format.arrays import ROOT, Array, nodes_in
from snls.store.format.metadata import FINISHED
from snls.store.store import Store, done_in


class VerifiedStore(MemoryStore):
    """A Zarr store that holds the checked root, and checks each chunk as it is asked for.

    Chunks that snls wrote are handed over bare, and the root says so: Zarr would only check and
    unwrap them again.
    """

    def __init__(self, store: Store) -> None:
        self._snls_store, self._files = store, store.files
        self._finished = store.largest(FINISHED)
        self._ours: set[str] = set()
        self._never_empty: set[str] = set()
        root = copy.deepcopy(store.metadata.root)
        for path, array in store.arrays.items():
            node = nodes_in(root)[path]
            if not store.metadata.is_copy and node.get("codecs") == array.codecs():
                self._ours.add(path)
                node["codecs"] = node["codecs"][:1]
            # xarray leaves out a chunk that holds nothing but the fill value.
            elif "sample" not in array.dimensions and node.get("fill_value") in ("NaN", ""):
                self._never_empty.add(path)
        content = default_buffer_prototype().buffer.from_bytes(json.dumps(root).encode())
        super().__init__({ROOT: content}, read_only=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VerifiedStore) and other._files.url == self._files.url

    def __str__(self) -> str:
        return self._files.url

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        prototype = prototype or default_buffer_prototype()
        if (array := self._array_of(key)) is None:
            return await super().get(key, prototype, byte_range)
        if (content := await asyncio.to_thread(self._read, array, key)) is None:
            return None
        # A copy may be sharded, and is then read in ranges.
        holder = MemoryStore({key: prototype.buffer.from_bytes(content)})
        return await holder.get(key, prototype, byte_range)

    def check_constants(self) -> None:
        """Check the small constants that all results rest on. Zarr reads the coordinates."""
        for path, array in self._snls_store.arrays.items():
            if not ("/" in path or "sample" in array.dimensions or array.dimensions == (path,)):
                for key in array.keys(None):
                    self._read(array, key)

    def _array_of(self, key: str) -> Array | None:
        path, _, last = key.rstrip("/0123456789").rpartition("/")
        return self._snls_store.arrays.get(path) if last == "c" else None

    def _read(self, array: Array, key: str) -> bytes | None:
        chunk = self._files.read(key)
        if array.path not in self._ours:
            if chunk is None and array.path in self._never_empty:
                raise RunError(f"{self._files.url} is damaged: {key} is missing. Copy it again")
            return chunk
        if (kind := array.fault(key, chunk)) and array.is_in_blocks:
            if not self._is_due(array, key, chunk):
                return None
            chunk = self._files.read(key)  # its task may have ended since the first look
            kind = array.fault(key, chunk)
        if kind or chunk is None:
            raise damaged(self._files.url, Damage(key, kind or "missing"))
        return chunk_header.unwrap(chunk, array.owner)

    def _is_due(self, array: Array, key: str, chunk: bytes | None) -> bool:
        """Whether a sound chunk must be there, as opposed to not being computed yet."""
        block, store = array.block_of(key), self._snls_store
        if block * store.block < self._finished:
            return True
        if array.path == "done":
            return chunk is not None
        return done_in(store.arrays["done"], block, self._files.read(f"done/c/{block}")) > 0
