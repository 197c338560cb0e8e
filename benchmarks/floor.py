"""What no solver can beat: two FFTs for each step, by the fastest FFT at hand."""

import timeit
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numba
import numpy as np
import scipy.fft

from measure import sized
from peers import batch_size
from problems import Problem
from snls.kernels.jit.linking import Call, invoke
from snls.kernels.simd.access import address_of
from snls.kernels.threads.thread_pool import new_thread_pool
from snls.kernels.transforms.basis import plan_basis

_REPEATS = 50


@numba.njit
def _there_and_back(to_modes: Call, to_points: Call, z: np.ndarray) -> None:
    for _ in range(_REPEATS):
        invoke(to_modes, address_of(z), address_of(z))
        invoke(to_points, address_of(z), address_of(z))


def two_ffts(problem: Problem) -> tuple[float, str]:
    """The seconds for one path, and the library that took so few."""
    return min(
        (min(timeit.repeat(pair, number=5, repeat=sized(40, 1))) / 5 / count, name)
        for name, pair, count in _candidates(problem)
    )


def _candidates(problem: Problem) -> Iterator[tuple[str, Callable[[], object], int]]:
    # Zeros, so that unscaled transforms can repeat without overflowing.
    to_modes, to_points, points, _ = plan_basis(problem.points, "periodic", new_thread_pool())
    z = points.pack(np.zeros(problem.points, complex))
    yield "snls", lambda: _there_and_back(to_modes, to_points, z), _REPEATS

    u = np.zeros((batch_size(problem), *problem.points), complex)
    axes = tuple(range(1, u.ndim))
    options = {"axes": axes, "overwrite_x": True}
    yield "SciPy", lambda: scipy.fft.ifftn(scipy.fft.fftn(u, **options), **options), len(u)
    if find_spec("pyfftw"):
        import pyfftw

        a, b = (pyfftw.zeros_aligned(u.shape, complex, n=64) for _ in range(2))
        there, back = pyfftw.FFTW(a, b, axes), pyfftw.FFTW(b, a, axes, "FFTW_BACKWARD")
        a[:] = 0
        yield "FFTW", lambda: (there.execute(), back.execute()), len(u)
