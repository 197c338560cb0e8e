"""The state of a long task, kept so that a stop loses minutes and not the task."""

import hashlib
import io
from contextlib import suppress

import numpy as np

from snls.store.files import Files

FOLDER = "sample/checkpoints"


class Checkpoint:
    """Of one block. One that is damaged, or that another `owner` wrote, counts as absent."""

    def __init__(self, files: Files, block: int, owner: str) -> None:
        self._files, self._key = files, f"{FOLDER}/{block}"
        self._owner = f"{owner}/{block}".encode()
        self._exists = False

    def load(self) -> dict[str, np.ndarray] | None:
        if (content := self._files.read(self._key)) is None:
            return None
        self._exists, payload = True, memoryview(content)[:-32]
        if content[-32:] != self._digest(payload):
            return None
        with np.load(io.BytesIO(payload), allow_pickle=False) as arrays:
            return dict(arrays)

    def save(self, state: dict[str, np.ndarray]) -> None:
        np.savez(file := io.BytesIO(), allow_pickle=False, **state)
        file.write(self._digest(file.getvalue()))
        self._files.write({self._key: file.getvalue()})
        self._exists = True

    def discard(self) -> None:
        if self._exists:
            with suppress(OSError):
                self._files.delete(self._key)

    def _digest(self, payload: bytes | memoryview) -> bytes:
        digest = hashlib.sha256(self._owner)
        digest.update(payload)
        return digest.digest()


def discard_finished(files: Files, blocks: int) -> None:
    """Of the first `blocks`, which are done. A killed worker may have left its own behind."""
    for name in files.names(FOLDER):
        if name.isdigit() and int(name) < blocks:
            with suppress(OSError):
                files.delete(f"{FOLDER}/{name}")
