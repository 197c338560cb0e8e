import numba
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from snls.kernels.jit.linking import invoke
from snls.kernels.simd.access import address_of
from snls.kernels.threads.thread_pool import new_thread_pool
from snls.kernels.transforms.basis import plan_basis
from snls.model.grid import Grid

WALLS = ["dirichlet", "neumann"]


@numba.njit
def _transform(direction, z):
    invoke(direction, address_of(z), address_of(z))


def transform(values, back=False, boundary="periodic", threads=1):
    """Unused slots start as NaN, which a formula such as log(rho) leaves there."""
    to_modes, to_points, points, modes = plan_basis(
        values.shape, boundary, new_thread_pool(threads)
    )
    source, target = (modes, points) if back else (points, modes)
    z = source.pack(values)
    if not back:
        z[:, source.pack(np.ones(values.shape)) == 0] = np.nan
    _transform(to_points if back else to_modes, z)
    assert not z[:, target.pack(np.ones(values.shape)) == 0].any() or not np.isfinite(values).all()
    return target.unpack_complex(z)


def check(shape, boundary="periodic", scale=1.0):
    """The model's grid takes its transforms from NumPy and SciPy."""
    grid = Grid(shape, (0,) * len(shape), (1,) * len(shape), boundary)
    values = np.random.default_rng(0).normal(size=(*shape, 2)) @ [scale, 1j * scale]
    both_ways = grid.to_modes(values) * (grid.basis_mass / grid.dx), grid.to_values(values)
    tolerance = 3e-14 if grid.dirichlet else 3e-15
    for back, expected in enumerate(both_ways):
        error = np.abs(transform(values, bool(back), boundary) - expected).max()
        assert error <= tolerance * np.abs(expected).max(), shape


@pytest.mark.cluster
def test_every_size_up_to_520():
    for size in range(1, 521):
        check((size,))


@pytest.mark.parametrize("boundary", WALLS)
def test_every_size_up_to_140_between_walls(boundary):
    for size in range(2, 141):
        check((size,), boundary)


@pytest.mark.parametrize("size", [1000, 1024, 2048, 4096, 8 * 61 * 59, 10007, 3**9, 2**18])
def test_large_sizes(size):
    check((size,))


@pytest.mark.parametrize("boundary", WALLS)
@pytest.mark.parametrize("size", [256, 257, 1000, 1024, 1031, 2**14])
def test_large_sizes_between_walls(size, boundary):
    check((size,), boundary)


@given(st.lists(st.integers(1, 40), min_size=2, max_size=3))
@example([128, 128])
@example([32, 32, 32])
@example([67, 8])
@example([6, 67])
@example([3, 71, 5])
def test_two_and_three_dimensions(shape):
    check(tuple(shape))


@given(st.lists(st.integers(2, 20), min_size=2, max_size=3), st.sampled_from(WALLS))
@example([64, 128], "dirichlet")
@example([67, 71], "dirichlet")
@example([32, 32, 32], "neumann")
@example([4, 67, 9], "neumann")
def test_two_and_three_dimensions_between_walls(shape, boundary):
    check(tuple(shape), boundary)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
@pytest.mark.parametrize("size", [384, 127])
def test_extreme_magnitudes(size, scale):
    check((size,), scale=scale)


@pytest.mark.parametrize("size", [7, 60, 67, 256])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_reaches_every_mode(size, bad):
    values = np.ones(size, complex)
    values[3] = bad
    assert not np.isfinite(transform(values)).any()


@pytest.mark.parametrize("shape", [(16,), (67,), (9, 12), (5, 6, 7)])
def test_the_values_on_a_dirichlet_wall_are_never_read(shape):
    values = np.random.default_rng(0).normal(size=shape) + 0j
    expected = transform(values, boundary="dirichlet")
    for axis in range(len(shape)):
        np.moveaxis(values, axis, 0)[0] = np.nan
    np.testing.assert_array_equal(transform(values, boundary="dirichlet"), expected)


@pytest.mark.parametrize("boundary", ["periodic", *WALLS])
@pytest.mark.parametrize(
    "shape", [(2,), (4096,), (7 * 90,), (1031,), (2, 256), (21, 10, 12), (67, 20)]
)
def test_dividing_the_work_among_threads_changes_no_bit(shape, boundary):
    values = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    for back in False, True:
        expected = transform(values, back, boundary)
        for threads in 2, 3, 64:
            np.testing.assert_array_equal(transform(values, back, boundary, threads), expected)
