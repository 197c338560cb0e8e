import numba
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from snls.kernels.fft import forward, inverse
from snls.kernels.fft_plan import plan_fft


@numba.njit
def _transform(plan, z, back):
    if back:
        inverse(plan, z, z)
    else:
        forward(plan, z)


def transform(values, back=False):
    plan, points, modes = plan_fft(values.shape)
    source, target = (modes, points) if back else (points, modes)
    z = source.pack(values)
    _transform(plan, z, back)
    return target.unpack_complex(z)


def check(shape, scale=1.0):
    values = np.random.default_rng(0).normal(size=(*shape, 2)) @ [scale, 1j * scale]
    for back, expected in enumerate([np.fft.fftn(values), np.fft.ifftn(values, norm="forward")]):
        error = np.abs(transform(values, bool(back)) - expected).max()
        assert error <= 3e-15 * np.abs(expected).max(), shape


def test_every_size_up_to_520():
    for size in range(1, 521):
        check((size,))


@pytest.mark.parametrize("size", [1000, 1024, 2048, 4096, 8 * 61 * 59, 10007, 3**9, 2**18])
def test_large_sizes(size):
    check((size,))


@given(st.lists(st.integers(1, 40), min_size=2, max_size=3))
@example([128, 128])
@example([32, 32, 32])
@example([67, 8])
def test_two_and_three_dimensions(shape):
    check(tuple(shape))


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_extreme_magnitudes(scale):
    check((384,), scale)


@pytest.mark.parametrize("size", [7, 60, 67, 256])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_reaches_every_mode(size, bad):
    values = np.ones(size, complex)
    values[3] = bad
    assert not np.isfinite(transform(values)).any()
