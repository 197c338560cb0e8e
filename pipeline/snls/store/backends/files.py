"""The bytes of a store, in a folder or on S3. A file is either whole or absent, never torn."""

import os
from pathlib import Path

from snls.errors import InputError
from snls.store.backends.disk import Folder
from snls.store.backends.s3 import Bucket

Location = str | os.PathLike[str]
Files = Folder | Bucket


def report_folder(store: Location) -> Path:
    """Where a store's report goes: beside it, or in the working directory if it is on S3."""
    path = local_path(store)
    name = Path(os.path.abspath(path)).name.removesuffix(".zarr") + "-report"
    return Path(
        name if os.fspath(store).startswith("s3://") else os.path.normpath(path / ".." / name)
    )


def local_path(location: Location) -> Path:
    """The path that the system would open. A leading ~ is expanded unless a file has the name."""
    path = Path(location if os.path.lexists(location) else os.path.expanduser(location))
    if ".." in path.parts[1:]:  # after a link, it doesn't lead back
        end = len(path.parts) - path.parts[::-1].index("..")
        steps = Path(*path.parts[:end])
        if os.path.realpath(steps) != os.path.realpath(os.path.abspath(steps)):
            return Path(os.path.realpath(steps), *path.parts[end:])
    return path


def files_at(location: Location) -> Files:
    text = os.fspath(location)
    if text.startswith("s3://"):
        return Bucket(text)
    if "://" in text or not text or "\0" in text:
        raise InputError(f"a store is a folder or an s3:// URL, not {text!r}")
    # Workers have working directories of their own.
    return Folder(os.path.abspath(local_path(text)))
