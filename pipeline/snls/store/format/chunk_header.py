"""The bytes around a chunk's values: a checksum, and a label that says where the chunk belongs.

The label is the comment of a gzip stream, which every Zarr reader skips. The stream's blocks are
stored, not compressed, and are cut here because zlib's releases cut them differently.
"""

import struct
import zlib

import google_crc32c

# Deflate, with a comment; no time, and no operating system.
_HEADER = b"\x1f\x8b\x08\x10\0\0\0\0\0\xff"
_BLOCK_BYTES = 2**16 - 1
_BLOCK_HEADER = struct.Struct("<BHH")
_TRAILER = struct.Struct("<II")
_CHECKSUM = struct.Struct("<I")
# The CRC-32C of any bytes that end in their own. Testing for it spares a copy.
_RESIDUE = 0x48674BC7


def wrap(payload: bytes, owner: str, key: str) -> bytes:
    """Add the label and the checksum. Without an `owner` there is no label, as in format 1."""
    content = _gzip(payload, _label(owner, key)) if owner else payload
    return content + _CHECKSUM.pack(google_crc32c.value(content))


def unwrap(chunk: bytes, owner: str) -> bytes:
    """The payload of a sound chunk."""
    if not owner:
        return chunk[: -_CHECKSUM.size]
    first = chunk.index(b"\0", len(_HEADER)) + 1 + _BLOCK_HEADER.size
    blocks = memoryview(chunk)[first : -_TRAILER.size - _CHECKSUM.size]
    starts = range(0, len(blocks), _BLOCK_BYTES + _BLOCK_HEADER.size)
    return b"".join(blocks[start : start + _BLOCK_BYTES] for start in starts)


def length(payload_bytes: int, owner: str, key: str) -> int:
    """The number of bytes that `wrap` returns for such a payload."""
    if not owner:
        return payload_bytes + _CHECKSUM.size
    headers = len(_label(owner, key)) + -(-payload_bytes // _BLOCK_BYTES) * _BLOCK_HEADER.size
    return headers + payload_bytes + _TRAILER.size + _CHECKSUM.size


def is_whole(chunk: bytes) -> bool:
    return len(chunk) > _CHECKSUM.size and google_crc32c.value(chunk) == _RESIDUE


def is_labelled(chunk: bytes, owner: str, key: str) -> bool:
    return chunk.startswith(_label(owner, key))


def owner_of(chunk: bytes) -> str:
    """The store that an undamaged chunk's label names; empty if it has no label."""
    if not chunk.startswith(_HEADER):
        return ""
    return chunk[len(_HEADER) :].partition(b" ")[0].decode(errors="replace")


def _label(owner: str, key: str) -> bytes:
    return _HEADER + f"{owner} {key}\0".encode()


def _gzip(payload: bytes, header: bytes) -> bytes:
    parts: list[bytes | memoryview] = [header]
    for start in range(0, len(payload), _BLOCK_BYTES):
        block = memoryview(payload)[start : start + _BLOCK_BYTES]
        is_last = start + _BLOCK_BYTES >= len(payload)
        parts += _BLOCK_HEADER.pack(is_last, len(block), len(block) ^ 0xFFFF), block
    parts.append(_TRAILER.pack(zlib.crc32(payload), len(payload) % 2**32))
    return b"".join(parts)
