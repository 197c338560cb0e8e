"""Settings for the processes that are snls's own: its command, and its local workers."""

import gc
import os
import sys
from contextlib import suppress

# Each core has a process already, and the libraries' idle threads would spin beside it.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# Options of the GNU C library's `mallopt`: M_TRIM_THRESHOLD, and M_MMAP_THRESHOLD.
_MALLOC_OPTIONS = {-1: 2**26, -3: 2**25}


def prefer_one_thread() -> None:
    """Keep libraries to one thread, unless the user chose otherwise. Call it before they load."""
    if all(os.environ.get(name, one) == one for name, one in ONE_THREAD.items()):
        os.environ.update(ONE_THREAD)


def collect_rarely() -> None:
    """Collect garbage less often. Imports make little, so this saves a fifth of a short run."""
    gc.set_threshold(50_000)


def reuse_memory() -> None:
    """Keep up to 64 MiB that was freed, or each batch of paths would get its pages anew."""
    import ctypes

    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            for option, value in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, value)
