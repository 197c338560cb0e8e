"""Where machine code is kept between runs, and how it is loaded or else compiled."""

import hashlib
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from snls.kernels.jit import listeners, pipelines
from snls.kernels.jit.internals import get_host_cpu_features, global_compiler_lock


def _lane_count() -> int:
    """Eight lanes would fill the registers of AVX2 or NEON with a single butterfly."""
    if (chosen := os.environ.get("SNLS_LANES")) in ("4", "8"):  # to test the other processors' code
        return int(chosen)
    features = numba.config.CPU_FEATURES
    return 8 if "+avx512f" in (get_host_cpu_features() if features is None else features) else 4


LANE_COUNT = _lane_count()


def cached_dispatcher(function: Any, **options: Any) -> Any:
    """As `numba.njit`, with its machine code in our folder where that is possible."""
    folder = cache_folder()
    if folder is None:
        return numba.njit(**options)(function)
    original, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kernel = numba.njit(**options, cache=True)(function)
    finally:
        numba.config.CACHE_DIR = original
    with suppress(AttributeError, TypeError):  # another Numba keeps its own files, unchecked
        _add_checksums(kernel._cache._cache_file)
    return kernel


def _add_checksums(files: Any) -> None:
    """Numba would load damaged machine code, and the process would die of it."""
    dump, path_of, open_for_write = files._dump, files._data_path, files._open_for_write

    def save(name: str, data: Any) -> None:
        content = dump(data)
        with open_for_write(path_of(name)) as file:
            file.write(hashlib.sha256(content).digest() + content)

    def load(name: str) -> Any:
        content = Path(path_of(name)).read_bytes()
        if content[:32] != hashlib.sha256(content[32:]).digest():
            raise OSError("its checksum fails")  # which Numba takes for a file that is absent
        return pickle.loads(content[32:])

    if callable(files._save_data) and callable(files._load_data):
        files._save_data, files._load_data = save, load


def load(kernel: Any, signature: tuple[Any, ...]) -> bool:
    """Whether its code is there now, without compiling.

    Numba's own way first sets up its whole compiler, which takes longer than all the loading.
    """
    if signature not in kernel.overloads:
        with suppress(Exception), global_compiler_lock:  # the slow way deals with any trouble
            if result := kernel._cache._load_overload(signature, kernel.targetctx):
                kernel.add_overload(result)
    return signature in kernel.overloads


def load_or_compile(kernel: Any, signature: tuple[Any, ...]) -> None:
    """A damaged or full cache, or a changed Numba, costs a compilation and never the run."""
    # Unpickling a damaged file can raise anything, and so can a compiler pass.
    with suppress(Exception):
        return kernel.compile(signature)
    with suppress(Exception):
        kernel._cache.flush()
        return kernel.compile(signature)
    with suppress(AttributeError):
        kernel._cache.disable()
    try:
        kernel.compile(signature)
    except Exception as error:
        if pipelines.has_fallen_back():
            raise
        pipelines.fall_back(error)
        kernel.compile(signature)
    return None


@cache
def cache_folder() -> Path | None:
    """The first writable folder for this source, compiler and processor.

    Numba's own cache notices edits to one file only, and unlike machines that share it race for
    its file names. In a folder named after all that shapes the code, racing writers write the
    same thing, and each file arrives by a rename.
    """
    identity = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        identity.update(source.read_bytes())
    processor = llvm.get_host_cpu_name(), get_host_cpu_features(), LANE_COUNT
    settings = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK
    identity.update(repr((sys.version, numba.__version__, processor, settings)).encode())
    usable, faults = None, []
    for root in _cache_roots():
        folder = root / identity.hexdigest()[:20]
        if not (fault := _why_unusable(folder)):
            usable = folder
            break
        faults.append(f"{root} ({fault})")
    if faults:
        instead = f"it goes to {usable.parent}" if usable else "each process compiles its own"
        listeners.warn_of_cache(
            f"the compiled kernel can't be kept in {' or '.join(faults)}, so {instead}; "
            "set SNLS_CACHE_DIR to a folder of your own"
        )
    return usable


def _why_unusable(folder: Path) -> str:
    """Make the folder, and return why it can't hold the cache, or "" if it can."""
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Cached code gets executed, so a folder that someone else owns is never used.
        if hasattr(os, "getuid") and folder.parent.stat().st_uid != os.getuid():
            return "another user owns it"
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return error.strerror or str(error)
    return ""


def _cache_roots() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else "cache"
    chosen = os.environ.get("SNLS_CACHE_DIR") or Path(home, "snls")
    return [Path(chosen), Path(tempfile.gettempdir(), f"snls-{user}")]
