"""JSON documents with a checksum of their own content and file name."""

import hashlib
import json
from typing import Any

Document = dict[str, Any]

CHECKSUM = "checksum"


def checksum(document: Document, key: str) -> str:
    return hashlib.sha256(json.dumps([key, document], sort_keys=True).encode()).hexdigest()


def encode_with_checksum(document: Document, key: str) -> bytes:
    return json.dumps(document | {CHECKSUM: checksum(document, key)}, sort_keys=True).encode()


def has_valid_checksum(document: Document, key: str) -> bool:
    return document.get(CHECKSUM) == checksum(without_checksum(document), key)


def without_checksum(document: Document) -> Document:
    return {name: value for name, value in document.items() if name != CHECKSUM}


def parsed(content: bytes | None) -> Document:
    """Parse a file's bytes. The result is empty if it is absent or holds no JSON object."""
    try:
        document = json.loads(content or b"{}")
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}
