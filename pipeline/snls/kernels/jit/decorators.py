"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import get_host_cpu_features

from snls.kernels.jit import listeners
from snls.kernels.jit.pipelines import DEFERRING, DEFERRING_APART, WHOLE

# No fastmath: it assumes finite values, and a blow-up is found by its infinite mass.
# No reference counts (_nrt): kernels allocate nothing, and counting array views costs time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True}
_ENTRY = {**_OPTIONS, "pipeline_class": WHOLE}


def _lane_count() -> int:
    """Eight lanes would fill the registers of AVX2 or NEON with a single butterfly."""
    if (chosen := os.environ.get("SNLS_LANES")) in ("4", "8"):  # to test the other processors' code
        return int(chosen)
    features = numba.config.CPU_FEATURES
    return 8 if "+avx512f" in (get_host_cpu_features() if features is None else features) else 4


LANE_COUNT = _lane_count()


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call, and keep it out of them.

    In one large function, every step would prepare the loops of terms that are absent.
    """
    return numba.njit(**_INTERNAL, forceinline=False, pipeline_class=DEFERRING_APART)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into its callers, so that its vectors stay in registers."""
    return numba.njit(**_INTERNAL, forceinline=True, pipeline_class=DEFERRING)(function)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    folder = cache_folder()
    if folder is None:
        return numba.njit(**_ENTRY)(function)
    original, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kernel = numba.njit(**_ENTRY, cache=True)(function)
    finally:
        numba.config.CACHE_DIR = original
    kernel._cache._cache_file.__class__ = _CheckedCacheFile
    return kernel


class _CheckedCacheFile(IndexDataCacheFile):
    """Numba would load damaged machine code, and the process would die of it."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        if content[:32] != hashlib.sha256(content[32:]).digest():
            raise OSError("its checksum fails")  # which Numba takes for a file that is absent
        return pickle.loads(content[32:])


class _Telling(event.Listener):
    """Numba raises these events only for what it didn't find in the cache."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._kernel:
            listeners.tell(True)

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._kernel:
            listeners.tell(False)


def with_cache_recovery(kernel: Any, *arguments: Any) -> None:
    """Call an entry. A damaged or full cache costs a compilation, never the run."""
    if not kernel.signatures:
        with event.install_listener("numba:compile", _Telling(kernel)):
            _load_or_compile(kernel, tuple(map(numba.typeof, arguments)))
    kernel(*arguments)


def _load_or_compile(kernel: Any, signature: tuple[Any, ...]) -> None:
    try:
        kernel.compile(signature)
    except Exception:  # unpickling a damaged file can raise anything
        try:
            kernel._cache.flush()
            kernel.compile(signature)
        except OSError:
            kernel._cache.disable()
            kernel.compile(signature)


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
    """Makes the folder if need be. Empty if it can hold the cache."""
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
