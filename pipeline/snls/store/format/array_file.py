"""Named arrays in one file with a checksum, for what doesn't fit Zarr's regular chunks."""

import hashlib
import io
import zipfile

import numpy as np

from snls.store.backends.files import Files


class ArrayFile:
    """NumPy's .npz, then a SHA-256 of the owner, the key and those bytes."""

    def __init__(self, files: Files, key: str, owner: str) -> None:
        self._files, self.key, self._label = files, key, f"{owner} {key}".encode()

    def load(self) -> dict[str, np.ndarray] | None:
        """Read the arrays. None if the file is absent or damaged, or if another owner wrote it."""
        content = self._files.read(self.key) or b""
        if content[-32:] != self._digest(payload := memoryview(content)[:-32]):
            return None
        with np.load(io.BytesIO(payload), allow_pickle=False) as arrays:
            return dict(arrays)

    def save(self, arrays: dict[str, np.ndarray]) -> None:
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:  # np.savez has names of its own, and the time
            for name, values in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, values, allow_pickle=False)
        with file.getbuffer() as payload:  # which, unlike getvalue, makes no copy
            digest = self._digest(payload)
        file.write(digest)
        self._files.write({self.key: file.getvalue()})

    def _digest(self, payload: bytes | memoryview) -> bytes:
        digest = hashlib.sha256(self._label)
        digest.update(payload)
        return digest.digest()
