"""An existing store: what it says of itself, and which of its blocks are done."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import numpy as np

from snls.errors import InputError
from snls.store.arrays import Array
from snls.store.files import SCRATCH, Files, Location, files_at
from snls.store.hints import no_store
from snls.store.layout import done_array
from snls.study.record import Record

FORMAT_VERSION = 2
NOISE_STREAM = "philox4x32-10/box-muller/1"

# Inside an array's folder, where Zarr doesn't look. storage/README.md explains them.
CLAIM = "sample/claim.json"
SIZES = "sample/sizes"
FINISHED = "sample/finished"
FINDINGS = "sample/checks.json"

_LITTER = {".DS_Store", "Thumbs.db"}


class Store:
    """`attributes` are the root group's, or the claim's while there is no readable root."""

    def __init__(self, files: Files, claim: dict[str, Any], root: dict[str, Any]) -> None:
        self.files = files
        self.root = root
        self.attributes = claim | root.get("attributes", {})
        self.block: int = self.attributes["paths_per_task"]
        self.version: int = self.attributes["format_version"]

    @classmethod
    def find(cls, location: Location) -> Self | None:
        """None if the place is vacant. Anything but a store of this snls is refused."""
        files = files_at(location)
        with reading(files):
            # In this order: another run may be making the store, and it writes the claim first.
            vacant = _is_vacant(files)
            root, claim = read_json(files, "zarr.json"), read_json(files, CLAIM)
            if vacant and not claim:
                return None
            for attributes in filter(None, [root.get("attributes"), claim]):
                check_format(attributes, files.url)
            if not claim and (not root.get("attributes") or files.read(CLAIM) is None):
                if root.get("attributes"):
                    raise InputError(f"{files.url} is a copy without {CLAIM}: it can only be read")
                raise InputError(f"{files.url} holds something that is not an snls store")
        return cls(files, claim, root)

    @classmethod
    def at(cls, location: Location) -> Self:
        if (store := cls.find(location)) is None:
            raise no_store(location)
        return store

    @classmethod
    def to_read(cls, location: Location) -> Self:
        """Reading needs the root and no claim, so it works on a copy that xarray wrote too."""
        files = files_at(location)
        with reading(files):
            root = read_json(files, "zarr.json")
        if not root.get("attributes"):
            cls.at(location)
            raise InputError(
                f"{files.url} has no readable zarr.json; if no run is creating it now, "
                "run the study again, or `snls verify --repair`"
            )
        check_format(root["attributes"], files.url)
        return cls(files, {}, root)

    @property
    def record(self) -> Record:
        return json.loads(self.attributes["study"])

    @cached_property
    def arrays(self) -> dict[str, Array]:
        nodes = (self.root.get("consolidated_metadata") or {}).get("metadata", {})
        return {
            path: Array.from_document(path, node)
            for path, node in nodes.items()
            if node["node_type"] == "array"
        }

    def largest(self, markers: str) -> int:
        """The most samples that any run has asked for (`SIZES`) or has finished (`FINISHED`)."""
        return max((int(name) for name in self.files.names(markers) if name.isdigit()), default=0)

    def size(self) -> int:
        published = self.arrays["sample"].shape[0] if "sample" in self.arrays else 0
        return max(published, self.largest(SIZES))

    def done_blocks(self, samples: int) -> np.ndarray:
        """A flag for each block that holds any of the first `samples`."""
        done = done_array(self.block, samples)
        flags = np.zeros(-(-samples // self.block), bool)
        names = self.files.names("done/c")
        listed = [int(name) for name in names if name.isdigit() and int(name) < len(flags)]
        chunks = self.files.read_each(f"done/c/{index}" for index in listed)
        flags[listed] = [is_done(done, chunk) for chunk in chunks]
        return flags

    def count_samples(self, blocks: np.ndarray, samples: int) -> int:
        """Those below `samples` in the flagged blocks."""
        return int(blocks.sum() * self.block - blocks[-1:].sum() * (-samples % self.block))

    def values(self, path: str) -> np.ndarray | None:
        """An array of one chunk, or None if it is absent or damaged."""
        if (array := self.arrays.get(path)) is None:
            return None
        chunk = self.files.read(next(array.keys()))
        return None if chunk is None or array.fault(chunk) else array.decode(chunk)


def is_done(done: Array, chunk: bytes | None) -> bool:
    return chunk is not None and not done.fault(chunk) and bool(done.decode(chunk).all())


def check_format(attributes: dict[str, Any], url: str) -> None:
    version, stream = attributes.get("format_version"), attributes.get("noise_stream")
    if not isinstance(version, int) or stream is None:
        raise InputError(f"{url} holds something that is not an snls store")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{url} has format version {version}, newer than this snls knows "
            f"({FORMAT_VERSION}); upgrade snls"
        )
    if stream != NOISE_STREAM:
        raise InputError(f"{url} has the noise stream {stream!r}, which this snls doesn't know")


def read_json(files: Files, key: str) -> dict[str, Any]:
    """Empty if the file is absent or holds no JSON object."""
    try:
        document = json.loads(files.read(key) or b"{}")
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


@contextmanager
def reading(files: Files) -> Iterator[None]:
    try:
        yield
    except NotADirectoryError:
        raise InputError(f"{files.url} is a file or lies under one; a store is a folder") from None
    except OSError as error:
        raise InputError(f"can't read {files.url}: {error.strerror or error}") from None


def _is_vacant(files: Files) -> bool:
    """A run that was killed before its claim leaves only its scratch folder."""
    outer, inner = SCRATCH.split("/")
    if set(files.names()) - _LITTER - {outer}:
        return False
    try:
        return set(files.names(outer)) <= {inner}
    except NotADirectoryError:
        return False
