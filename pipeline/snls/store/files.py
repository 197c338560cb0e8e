"""The bytes of a store, in a folder or on S3. A file is either whole or absent, never torn."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from snls.errors import InputError

# Inside an array's folder, where Zarr doesn't look.
SCRATCH = "sample/partial"
_ABANDONED_SECONDS = 3600

Location = str | os.PathLike[str]


class Folder:
    def __init__(self, path: Location) -> None:
        # Workers have working directories of their own.
        self.url = os.path.abspath(os.path.expanduser(path))
        self._root = Path(self.url)

    def begin(self) -> None:
        """Before writing. Nothing else makes the root, so a deleted store stays deleted."""
        (self._root / SCRATCH).mkdir(parents=True, exist_ok=True)
        for file in (self._root / SCRATCH).iterdir():
            with suppress(OSError):
                if file.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    file.unlink()

    def names(self, key: str = "") -> list[str]:
        try:
            return os.listdir(self._root / key)
        except FileNotFoundError:
            return []

    def read(self, key: str) -> bytes | None:
        try:
            return (self._root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        return map(self.read, keys)

    def write(self, contents: dict[str, bytes]) -> None:
        """When this returns, the files outlast a power cut."""
        changed = set()
        for key, content in contents.items():
            with self._staged(content) as staged:
                changed |= self._make_parent(self._root / key)
                os.replace(staged, self._root / key)
        for folder in changed:
            _sync_folder(folder)

    def create(self, key: str, content: bytes) -> None:
        """Write unless the file exists. Of several writers at once, one wins."""
        target = self._root / key
        with self._staged(content) as staged, suppress(FileExistsError):
            try:
                os.link(staged, target)
            except OSError as error:
                if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL):
                    raise
                if not target.exists():  # without hard links, this is as close as it gets
                    os.replace(staged, target)
        _sync_folder(target.parent)

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)

    def free_bytes(self) -> float:
        nearest = next(each for each in (self._root, *self._root.parents) if each.exists())
        return shutil.disk_usage(nearest).free

    @contextmanager
    def _staged(self, content: bytes) -> Iterator[Path]:
        staged = self._root / SCRATCH / uuid.uuid4().hex
        try:
            with staged.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            yield staged
        finally:
            staged.unlink(missing_ok=True)

    def _make_parent(self, path: Path) -> set[Path]:
        """Returns the folders that gain an entry."""
        if path.parent == self._root or path.parent.is_dir():
            return {path.parent}
        changed = self._make_parent(path.parent)
        path.parent.mkdir(exist_ok=True)
        return changed | {path.parent}


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # some systems can't, and order their entries anyway
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Bucket:
    """Credentials and the endpoint come from the usual AWS variables and files."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        try:
            import s3fs
        except ImportError:
            raise InputError("an s3:// store needs s3fs: install snls's `s3` extra") from None
        self._s3 = s3fs.S3FileSystem(use_listings_cache=False)

    def begin(self) -> None:
        pass

    def names(self, key: str = "") -> list[str]:
        url = f"{self.url}/{key}".rstrip("/")
        try:
            return [path.rstrip("/").rpartition("/")[2] for path in self._call("ls", url)]
        except FileNotFoundError:
            return []

    def read(self, key: str) -> bytes | None:
        try:
            return self._call("cat_file", f"{self.url}/{key}")
        except FileNotFoundError:
            return None

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        keys = iter(keys)
        with ThreadPoolExecutor(16) as pool:
            while some := list(islice(keys, 32)):
                yield from pool.map(self.read, some)

    def write(self, contents: dict[str, bytes]) -> None:
        self._call("pipe", {f"{self.url}/{key}": content for key, content in contents.items()})

    def create(self, key: str, content: bytes) -> None:
        with suppress(FileExistsError):
            self._call("pipe_file", f"{self.url}/{key}", content, mode="create")

    def delete(self, key: str) -> None:
        self._call("rm_file", f"{self.url}/{key}")

    def free_bytes(self) -> float:
        return float("inf")

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        from botocore.exceptions import BotoCoreError

        try:
            return getattr(self._s3, method)(*arguments, **options)
        except BotoCoreError as error:  # no credentials, or no connection
            raise OSError(str(error)) from error


Files = Folder | Bucket


def report_folder(store: Location) -> Path:
    """Beside a local store, and in the working directory for one on S3."""
    path = Path(os.path.expanduser(store))
    name = Path(os.path.abspath(path)).name.removesuffix(".zarr") + "-report"
    return Path(
        name if os.fspath(store).startswith("s3://") else os.path.normpath(path / ".." / name)
    )


def files_at(location: Location) -> Files:
    text = os.fspath(location)
    if text.startswith("s3://"):
        return Bucket(text)
    if "://" in text or not text or "\0" in text:
        raise InputError(f"a store is a folder or an s3:// URL, not {text!r}")
    return Folder(text)
