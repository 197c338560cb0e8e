"""What the user may have meant by a place that holds no store."""

import difflib
import os
import shlex
from pathlib import Path

from snls.errors import InputError
from snls.store.backends.files import Location, local_path

_USUAL_FOLDER = Path("storage")


def no_store(location: Location) -> InputError:
    message, given = f"there is no store at {location}", os.fspath(location)
    if "://" in given:
        url = given.rstrip("/")
        ending = "" if url.endswith(".zarr") else f"; does its name end in .zarr, as in {url}.zarr?"
        return InputError(message + ending)
    path = local_path(given)
    if meant := nearest_store(path):
        return InputError(f"{message}; did you mean {meant}?")
    if os.path.isfile(study := f"{path.parent / path.stem}.toml"):
        return InputError(f"{message}; `snls run {shlex.quote(study)}` makes one")
    return InputError(message)


def nearest_store(path: Path) -> Path | None:
    """The store with the likeliest name: beside `path`, or where `snls run` puts them."""
    stores: dict[str, Path] = {}
    for folder in path.parent, _USUAL_FOLDER, Path():
        for store in _stores_in(folder):
            stores.setdefault(_bare_name(store), store)
    close = difflib.get_close_matches(_bare_name(path), stores, n=1, cutoff=0.7)
    return stores[close[0]] if close else None


def _stores_in(folder: Path) -> list[Path]:
    try:
        return sorted(each for each in folder.iterdir() if os.path.isfile(each / "zarr.json"))
    except (OSError, ValueError):
        return []


def _bare_name(path: Path) -> str:
    return path.name.lower().removesuffix(".zarr").removesuffix(".toml").removesuffix("-report")
