"""Our faster compiler pipelines, or Numba's own if a release of it breaks ours.

Both give the same numbers. `deferring.py` is imported late, so that even its import may fail.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

from snls.kernels.jit import listeners

_failures: list[Exception] = []


def fall_back(error: Exception) -> None:
    """Use Numba's own pipeline from now on."""
    _failures.append(error)
    listeners.warn_of_cache(
        f"Numba {numba.__version__} doesn't work with the shortcuts that snls takes when it "
        f"compiles ({type(error).__name__}), so compiling takes longer. The results are the same"
    )


def has_fallen_back() -> bool:
    return bool(_failures)


def pipeline_for(role: str) -> type:
    """Make the pipeline for a function that is "inlined", a "routine" or an "entry"."""

    class Pipeline(Compiler):
        def define_pipelines(self) -> list[Any]:
            if not has_fallen_back():
                try:
                    from snls.kernels.jit.deferring import replace_lowering

                    (manager,) = super().define_pipelines()
                    replace_lowering(manager, role)
                    return [manager]
                except Exception as error:
                    fall_back(error)
            return super().define_pipelines()

    return Pipeline
