"""What a command may do to start sooner when it is the whole process, and not a call in one."""

import atexit
import gc
import sys

from snls.launch.forks import allow_forks
from snls.launch.workers.tuning import collect_rarely, prefer_one_thread

_is_whole_process = False


def take_over_the_process() -> None:
    global _is_whole_process
    _is_whole_process = True
    prefer_one_thread()
    collect_rarely()
    allow_forks()
    atexit.register(gc.freeze)


def load_xarray() -> None:
    """Load it without Dask's arrays, which are slow to import and which no command uses."""
    if not _is_whole_process or "dask.array" in sys.modules:
        return
    import xarray as xr

    # xarray looks for them once, when it makes its first array.
    sys.modules["dask.array"] = None  # type: ignore[assignment]
    try:
        xr.Dataset({"first": ("x", [0])})
    finally:
        del sys.modules["dask.array"]
