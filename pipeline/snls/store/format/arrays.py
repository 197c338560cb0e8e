"""Zarr 3 arrays as documents and chunks.

The format is promised, so it is spelled out here and follows no library's defaults.
"""

import itertools
import json
import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from snls.store.format import chunk_header
from snls.store.format.checksums import CHECKSUM, Document, checksum

ROOT = "zarr.json"

_FILL_VALUES = {
    "float64": "NaN",
    "complex128": ["NaN", "NaN"],
    "bool": False,
    "int64": -1,
    "string": "",
}


class Array(NamedTuple):
    path: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    long_name: str
    owner: str = ""  # the store that its chunks are labelled with; none in format 1

    @classmethod
    def from_document(cls, path: str, document: Document) -> Self:
        return cls(
            path,
            tuple(document.get("dimension_names") or ()),
            tuple(document["shape"]),
            tuple(document["chunk_grid"]["configuration"]["chunk_shape"]),
            document["data_type"],
            document.get("attributes", {}).get("long_name", ""),
        )

    def owned_by(self, owner: str) -> Self:
        return self._replace(owner=owner)

    def codecs(self) -> list[Document]:
        to_bytes: Document = {"name": "bytes", "configuration": {"endian": "little"}}
        if self.dtype == "string":
            to_bytes = {"name": "vlen-utf8", "configuration": {}}
        labelled = [{"name": "gzip", "configuration": {"level": 0}}] if self.owner else []
        return [to_bytes, *labelled, {"name": "crc32c"}]

    def document(self) -> Document:
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": _FILL_VALUES.get(self.dtype),
            "codecs": self.codecs(),
            "dimension_names": list(self.dimensions),
            "attributes": {"long_name": self.long_name},
        }

    @property
    def is_in_blocks(self) -> bool:
        """Whether tasks write this array, one block of samples at a time."""
        return "sample" in self.dimensions and self.path != "sample"

    def keys(self, block: int | None = None) -> Iterator[str]:
        """Yield the keys of all the chunks, or of those of one block of samples."""
        return (self._key(index) for index in self._indices(block))

    def block_of(self, key: str) -> int:
        """A chunk's place along `sample`."""
        return int(key.split("/")[self.dimensions.index("sample") - len(self.dimensions)])

    def complete_blocks(self, present: Iterable[str], count: int) -> np.ndarray:
        """For each of the first `count` blocks, whether all its keys are among `present`."""
        at = self.path.count("/") + 2 + self.dimensions.index("sample")
        wanted = {_split_key(key, at)[1] for key in self.keys(0)}
        blocks = {str(block): 0 for block in range(count)}
        for key in present:
            block, rest = _split_key(key, at)
            if block in blocks and rest in wanted:
                blocks[block] += 1
        return np.array(list(blocks.values())) == len(wanted)

    def encode(self, values: np.ndarray, block: int | None = None) -> dict[str, bytes]:
        """The chunks of `values`, which fill them exactly."""
        chunks = {}
        for index in self._indices(block):
            part = [
                slice(None) if name == "sample" else slice(at * size, (at + 1) * size)
                for name, at, size in zip(self.dimensions, index, self.chunks, strict=True)
            ]
            key = self._key(index)
            chunks[key] = self.chunk(key, values[(*part, ...)].reshape(self.chunks))
        return chunks

    def chunk(self, key: str, values: np.ndarray) -> bytes:
        return chunk_header.wrap(self._payload(values), self.owner, key)

    def decode(self, chunk: bytes) -> np.ndarray:
        payload = chunk_header.unwrap(chunk, self.owner)
        if self.dtype == "string":
            return np.array(list(_texts_in(payload))).reshape(self.chunks)
        return np.frombuffer(payload, np.dtype(self.dtype).newbyteorder("<")).reshape(self.chunks)

    def fault(self, key: str, chunk: bytes | None) -> str | None:
        if chunk is None:
            return "missing"
        item = 4 if self.dtype == "string" else np.dtype(self.dtype).itemsize  # at least
        length = chunk_header.length(math.prod(self.chunks) * item, self.owner, key)
        if not chunk_header.is_whole(chunk):
            return "truncated" if len(chunk) < length else "corrupt"
        if self.owner:
            return None if chunk_header.is_labelled(chunk, self.owner, key) else "foreign"
        fits = self.dtype == "string" or len(chunk) == length
        return None if fits else "foreign"

    def _indices(self, block: int | None) -> Iterator[tuple[int, ...]]:
        along = (
            [block] if name == "sample" and block is not None else range(-(-size // chunk))
            for name, size, chunk in zip(self.dimensions, self.shape, self.chunks, strict=True)
        )
        return itertools.product(*along)

    def _key(self, index: tuple[int, ...]) -> str:
        return "/".join([self.path, "c", *map(str, index)])

    def _payload(self, values: np.ndarray) -> bytes:
        if self.dtype != "string":
            return np.asarray(values, np.dtype(self.dtype).newbyteorder("<")).tobytes()
        texts = [str(text).encode() for text in np.ravel(values)]
        return struct.pack("<I", len(texts)) + b"".join(
            struct.pack("<I", len(text)) + text for text in texts
        )


def _texts_in(payload: bytes) -> Iterator[str]:
    start = 4  # after their number, each has its length in front
    while start < len(payload):
        (length,) = struct.unpack_from("<I", payload, start)
        yield payload[start + 4 : (start := start + 4 + length)].decode()


def _split_key(key: str, at: int) -> tuple[str, tuple[str, ...]]:
    """Split a key into its part at one position, and all its other parts."""
    parts = key.split("/")
    return "".join(parts[at : at + 1]), (*parts[:at], *parts[at + 1 :])


def nodes_in(root: Document) -> dict[str, Document]:
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def arrays_in(root: Document, owner: str) -> dict[str, Array]:
    return {
        path: Array.from_document(path, node).owned_by(owner)
        for path, node in nodes_in(root).items()
        if node["node_type"] == "array"
    }


def documents(arrays: list[Array], attributes: dict[str, Any]) -> dict[str, bytes]:
    """Every zarr.json. The root's comes last, and holds a copy of all the others."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": {}}
    nodes: dict[str, Any] = {}
    for array in arrays:
        parts = array.path.split("/")
        nodes |= {"/".join(parts[:depth]): group for depth in range(1, len(parts))}
        nodes[array.path] = array.document()
    nodes = dict(sorted(nodes.items()))
    consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
    named = {f"{path}/zarr.json": node for path, node in nodes.items()}
    root = group | {"attributes": attributes, "consolidated_metadata": consolidated}
    if attributes["format_version"] > 1:
        root["attributes"] = attributes | {CHECKSUM: checksum(root, ROOT)}
    named[ROOT] = root
    return {key: json.dumps(node).encode() for key, node in named.items()}
