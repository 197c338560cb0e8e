import numba
import numpy as np
import pytest

from snls.kernels.operations.pointwise import _turn
from snls.kernels.simd.elementary import cis, cis_quarters, log
from snls.kernels.simd.lanes import WIDTH, aligned, aligned_zeros, load, store
from snls.kernels.threads.thread_pool import new_thread_pool, parts_in

RANDOM = np.random.default_rng(1)


@numba.njit
def _apply(which, values, out):
    for slot in range(0, len(values), WIDTH):
        if which == 0:
            store(out, slot, cis(load(values, slot)))
        elif which == 1:
            store(out, slot, cis_quarters(load(values, 0), load(values, slot), 4.0)[1])
        else:
            store(out[0], slot, log(load(values, slot)))


def apply(function, values):
    padded = np.resize(np.asarray(values, float), len(values) + -len(values) % WIDTH)
    out = aligned_zeros(2, len(padded))
    _apply([cis, cis_quarters, log].index(function), aligned(padded), out)
    return out[:, : len(values)]


@pytest.mark.parametrize("exponent", [-300, -8, -1, -0.1, 0, 0.5, 2, 5, 6.02, 7, 15, 22, 100, 308])
def test_sine_and_cosine_at_every_scale(exponent):
    angles = RANDOM.uniform(-1, 1, 40_000) * 10.0**exponent
    np.testing.assert_allclose(apply(cis, angles), [np.cos(angles), np.sin(angles)], 0, 4e-16)


def test_sine_and_cosine_beside_multiples_of_a_quarter_turn():
    angles = np.pi / 4 * np.concatenate([np.arange(-999, 999), RANDOM.integers(0, 2**20, 9999)])
    for near in angles, np.nextafter(angles, np.inf), np.nextafter(angles, -np.inf):
        np.testing.assert_allclose(apply(cis, near), [np.cos(near), np.sin(near)], 0, 4e-16)


def test_an_angle_that_is_not_finite_gives_nan_in_its_own_lane_only():
    angles = np.array([np.nan, 0.1, np.inf, -3, -np.inf, 1e300, 5e-324, -0.0])
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(apply(cis, angles), [np.cos(angles), np.sin(angles)], 0, 2e-16)


@numba.njit
def _rotate(pool, u, angles):
    _turn(pool, parts_in(len(angles)), u, angles, 1.0)


@pytest.mark.parametrize(
    "largest", [1e-300, 1e-5, 1 / 16, 0.063, 0.785, 1, 32, 33, 1e6, 1e18, 1e308]
)
@pytest.mark.parametrize("among", [0, np.nan, np.inf, -np.inf])
def test_the_phase_flow_by_each_of_its_methods(largest, among):
    angles = np.append(RANDOM.uniform(-1, 1, 5001 * WIDTH - 2) * largest, [among, largest])
    u = aligned(np.ones(len(angles), complex))
    _rotate(new_thread_pool(), u, aligned(angles))
    tolerance = 3e-16 + 1e-16 * min(largest, 32)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(u, [np.cos(angles), -np.sin(angles)], 0, tolerance)


def test_rotations_have_no_bias_in_modulus():
    """Such a bias would add up over the steps, as a drift of the mass."""
    for largest in 1 / 16, 0.5, 2, 30:
        u = aligned(np.ones(800_000, complex))
        _rotate(new_thread_pool(), u, aligned(RANDOM.uniform(0, largest, 800_000)))
        assert abs(np.mean((u[0] - 1) * (u[0] + 1) + u[1] ** 2)) < 5e-17


def test_turns():
    turns = np.concatenate([RANDOM.random(100_000), np.arange(9) / 8, [2.0**-53, 1 - 2.0**-53]])
    angles = 2 * np.pi * (turns - np.rint(turns))
    np.testing.assert_allclose(
        apply(cis_quarters, turns), [np.cos(angles), np.sin(angles)], 0, 6e-16
    )


def test_logarithm_of_every_positive_normal_double():
    limits, near_one = np.finfo(float), 2.0 ** -np.arange(1, 54)
    x = np.concatenate(
        [
            2 ** RANDOM.uniform(-1022, 1023, 100_000),
            RANDOM.random(100_000),
            1 - near_one,
            1 + near_one,
            [limits.tiny, limits.max, np.sqrt(0.5), np.sqrt(2)],
        ]
    )
    np.testing.assert_allclose(apply(log, x)[0], np.log(x), 7e-16)
