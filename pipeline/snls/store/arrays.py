"""Zarr 3 arrays as documents and chunks.

The format is promised, so it is spelled out here and follows no library's defaults.
"""

import itertools
import json
import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import google_crc32c
import numpy as np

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

    @classmethod
    def from_document(cls, path: str, document: dict[str, Any]) -> Self:
        return cls(
            path,
            tuple(document["dimension_names"]),
            tuple(document["shape"]),
            tuple(document["chunk_grid"]["configuration"]["chunk_shape"]),
            document["data_type"],
            document["attributes"]["long_name"],
        )

    def document(self) -> dict[str, Any]:
        to_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
        if self.dtype == "string":
            to_bytes = {"name": "vlen-utf8", "configuration": {}}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": _FILL_VALUES[self.dtype],
            "codecs": [to_bytes, {"name": "crc32c"}],
            "dimension_names": list(self.dimensions),
            "attributes": {"long_name": self.long_name},
        }

    @property
    def is_in_blocks(self) -> bool:
        """Whether tasks write it."""
        return "sample" in self.dimensions and self.path != "sample"

    def keys(self, block: int | None = None) -> Iterator[str]:
        """Of all its chunks, or of those at one place along `sample`."""
        return (self._key(index) for index in self._indices(block))

    def encode(self, values: np.ndarray, block: int | None = None) -> dict[str, bytes]:
        """The chunks of `values`, which fill them exactly."""
        chunks = {}
        for index in self._indices(block):
            part = [
                slice(None) if name == "sample" else slice(at * size, (at + 1) * size)
                for name, at, size in zip(self.dimensions, index, self.chunks, strict=True)
            ]
            payload = self._payload(values[(*part, ...)].reshape(self.chunks))
            chunks[self._key(index)] = payload + _checksum(payload)
        return chunks

    def decode(self, chunk: bytes) -> np.ndarray:
        dtype = np.dtype(self.dtype).newbyteorder("<")
        return np.frombuffer(chunk, dtype, math.prod(self.chunks)).reshape(self.chunks)

    def fault(self, chunk: bytes | None) -> str | None:
        if chunk is None:
            return "missing"
        item = 4 if self.dtype == "string" else np.dtype(self.dtype).itemsize  # at least
        if len(chunk) < math.prod(self.chunks) * item + 4:
            return "truncated"
        return None if len(chunk) > 4 and chunk[-4:] == _checksum(chunk[:-4]) else "corrupt"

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
        texts = [str(text).encode() for text in values]
        return struct.pack("<I", len(texts)) + b"".join(
            struct.pack("<I", len(text)) + text for text in texts
        )


def _checksum(payload: bytes) -> bytes:
    return struct.pack("<I", google_crc32c.value(payload))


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
    named["zarr.json"] = group | {"attributes": attributes, "consolidated_metadata": consolidated}
    return {key: json.dumps(node).encode() for key, node in named.items()}
