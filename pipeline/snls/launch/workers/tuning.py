"""Settings for the processes that are snls's own: its command, and its local workers."""

import gc
import os

# Each core has a process already, and the libraries' idle threads would spin beside it.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


def prefer_one_thread() -> None:
    """Keep libraries to one thread, unless the user chose otherwise. Call it before they load."""
    if all(os.environ.get(name, one) == one for name, one in ONE_THREAD.items()):
        os.environ.update(ONE_THREAD)


def collect_rarely() -> None:
    """Collect garbage less often. Imports make little, so this saves a fifth of a short run."""
    gc.set_threshold(50_000)
