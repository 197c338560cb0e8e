"""A file that the user named: checked before any work, and written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from snls.errors import InputError, RunError
from snls.launch.memory import readable_bytes
from snls.store.backends.files import Location, local_path


def checked_destination(file: Location, suffixes: Collection[str], store: Location) -> Path:
    if "://" in os.fspath(file):
        raise InputError(f"expected a local file, not {os.fspath(file)}")
    path = local_path(file)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the name {path.name!r} must end in one of {', '.join(suffixes)}")
    real = Path(os.path.realpath(path))
    if real.is_relative_to(os.path.realpath(local_path(store))):
        raise InputError(f"{path} would be written into the store; choose a place outside it")
    if real.exists() and not real.is_file():
        raise InputError(f"{path} exists and is not a file; choose another name")
    if not real.parent.is_dir():
        raise InputError(f"can't write {path}: there is no folder {real.parent}")
    if not os.access(real.parent, os.W_OK) or (real.exists() and not os.access(real, os.W_OK)):
        raise InputError(f"can't write {path}: permission denied")
    return path


def check_room(path: Path, size: int, remedy: str) -> None:
    free = shutil.disk_usage(path.resolve().parent).free
    if size > free:
        raise InputError(
            f"{path} would take about {readable_bytes(size)}, and its disk has "
            f"{readable_bytes(free)} free. {remedy}"
        )


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a scratch file, which takes the place of `path` if all goes well."""
    real = path.resolve()
    scratch = real.with_name(f".snls-{secrets.token_hex(6)}{path.suffix.lower()}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(real)
    except OSError as error:
        raise RunError(f"{path} was not written: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)
