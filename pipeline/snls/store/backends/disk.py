"""A store's files on a disk."""

import errno
import os
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from snls.store.backends.stray_files import without_stray_files

# Inside an array's folder, where Zarr doesn't look.
SCRATCH = "sample/partial"
_ABANDONED_SECONDS = 3600
_OPEN_AT_ONCE = 16
# On Windows, a file can't be replaced or deleted while it is read, nor read while it is replaced.
_OPEN_FILES_BLOCK = sys.platform == "win32"
_PAUSES = tuple(0.01 * 2**doublings for doublings in range(10))
# The disk's own failures. Other codes may only mean that it doesn't offer what was asked.
_FAILURES = errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.ESTALE

Result = TypeVar("Result")


class Folder:
    def __init__(self, path: str) -> None:
        self.url = path
        self._root = Path(path)

    def begin(self) -> None:
        """Prepare for writing. Nothing else makes the root, so a deleted store stays deleted."""
        (self._root / SCRATCH).mkdir(parents=True, exist_ok=True)
        for file in (self._root / SCRATCH).iterdir():
            with suppress(OSError):
                if file.stat().st_mtime < time.time() - _ABANDONED_SECONDS:
                    file.unlink()

    def names(self, key: str = "") -> list[str]:
        try:
            return without_stray_files(os.listdir(self._root / key))
        except FileNotFoundError:
            return []

    def keys_under(self, key: str) -> Iterator[str]:
        """Yield the key of every file under `key`, at any depth."""
        try:
            with os.scandir(f"{self.url}/{key}") as listing:
                entries = [(f"{key}/{entry.name}", entry.is_dir()) for entry in listing]
        except (FileNotFoundError, NotADirectoryError):
            return
        for inner, is_folder in entries:
            if is_folder:
                yield from self.keys_under(inner)
            else:
                yield inner

    def has(self, key: str) -> bool:
        """Whether the file exists. `Path.is_file` won't do, as it can take an error for a no."""
        try:
            return stat.S_ISREG(os.stat(self._root / key).st_mode)
        except (FileNotFoundError, NotADirectoryError):
            return False

    def read(self, key: str) -> bytes | None:
        try:
            return _with_retries((self._root / key).read_bytes)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_each(self, keys: Iterable[str]) -> Iterator[bytes | None]:
        return map(self.read, keys)

    def write(self, contents: dict[str, bytes]) -> None:
        """Write each file whole. When this returns, they outlast a power cut."""
        self._put(contents, partial(_with_retries, os.replace))

    def create(self, contents: dict[str, bytes]) -> None:
        """Write each file unless it exists. Of several writers at once, one wins."""
        self._put(contents, _create)

    def delete(self, key: str) -> None:
        _with_retries((self._root / key).unlink, missing_ok=True)

    def free_bytes(self) -> float:
        return shutil.disk_usage(self._nearest_folder()).free

    def free_files(self) -> float:
        """How many more files and folders the file system takes; infinite if it doesn't say."""
        if not hasattr(os, "statvfs"):  # Windows
            return float("inf")
        usage = os.statvfs(self._nearest_folder())
        # One without a limit makes up its numbers: zeros, or as many free files as it has in all.
        return usage.f_favail if 0 <= usage.f_favail < usage.f_files else float("inf")

    def _nearest_folder(self) -> Path:
        return next(each for each in (self._root, *self._root.parents) if each.exists())

    def _put(self, contents: dict[str, bytes], move: Callable[[Path, Path], None]) -> None:
        keys, changed = list(contents), set()
        for first in range(0, len(keys), _OPEN_AT_ONCE):
            together = keys[first : first + _OPEN_AT_ONCE]
            with self._staged([contents[key] for key in together]) as staged:
                for key, path in zip(together, staged, strict=True):
                    changed |= self._make_parent(self._root / key)
                    move(path, self._root / key)
        for folder in changed:
            _sync_folder(folder)

    @contextmanager
    def _staged(self, contents: list[bytes]) -> Iterator[list[Path]]:
        """All are written before any is synced, so that they share one commit of the journal."""
        paths = [self._root / SCRATCH / uuid.uuid4().hex for _ in contents]
        try:
            with ExitStack() as stack:
                files = [stack.enter_context(path.open("xb")) for path in paths]
                for file, content in zip(files, contents, strict=True):
                    file.write(content)
                    file.flush()
                for file in files:
                    _sync(file.fileno())
            yield paths
        finally:
            for path in paths:
                path.unlink(missing_ok=True)

    def _make_parent(self, path: Path) -> set[Path]:
        """Make the folders above a file, and return those that gain an entry."""
        if path.parent == self._root or path.parent.is_dir():
            return {path.parent}
        changed = self._make_parent(path.parent)
        path.parent.mkdir(exist_ok=True)
        return changed | {path.parent}


def _create(staged: Path, target: Path) -> None:
    if not _link(staged, target):
        _create_from_beside(staged, target)


def _link(source: Path, target: Path) -> bool:
    """Try a hard link, and return whether `target` exists now, whoever made it."""
    try:
        os.link(source, target)
    except FileExistsError:
        pass
    except OSError as error:  # file systems refuse with many codes
        if error.errno in _FAILURES:
            raise
        return False
    return True


def _create_from_beside(staged: Path, target: Path) -> None:
    """Create `target` from a file in its own folder, since AFS links only within a folder."""
    beside = target.with_name(f"{staged.parent.name}-{staged.name}")
    os.replace(staged, beside)
    try:
        if not _link(beside, target) and not target.exists():
            os.replace(beside, target)  # without hard links, this is as close as it gets
    finally:
        beside.unlink(missing_ok=True)


def _with_retries(action: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
    """Call `action`. On Windows, retry for some seconds while another holds the file open."""
    if not _OPEN_FILES_BLOCK:
        return action(*arguments, **options)
    for pause in _PAUSES:
        try:
            return action(*arguments, **options)
        except PermissionError:
            time.sleep(pause)
    return action(*arguments, **options)


def _sync(descriptor: int) -> None:
    """Flush a file to the disk. On macOS, fsync alone leaves it in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # network file systems have only fsync
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # some systems can't, and order their entries anyway
        if error.errno in _FAILURES:
            raise
