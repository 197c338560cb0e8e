"""The garbage collector, in the processes that are snls's own."""

import gc


def collect_rarely() -> None:
    """Collect less often. Imports make little garbage, so this saves a fifth of a short run."""
    gc.set_threshold(50_000)
