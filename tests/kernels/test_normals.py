import numba
import numpy as np
import pytest
from scipy import stats

import plain
import snls
from snls.kernels.normals import philox
from snls.kernels.simd.lanes import aligned
from snls.kernels.simd.words import WORD_COUNT, load_halves, store_halves
from studies import study

# From the Random123 distribution's kat_vectors: counter, key, result.
KNOWN_ANSWERS = [
    ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
    ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
    (
        "243f6a88 85a308d3 13198a2e 03707344",
        "a4093822 299f31d0",
        "d16cfe09 94fdcceb 5001e420 24126ea1",
    ),
]


@numba.njit
def _philox(pairs, key):
    """In place. Each slot of the first row holds the words a and b, and of the second c and d."""
    (a, b), (c, d) = load_halves(pairs[0], 0), load_halves(pairs[1], 0)
    a, b, c, d = philox(a, b, c, d, key)
    store_halves(pairs[0], 0, a, b)
    store_halves(pairs[1], 0, c, d)


@pytest.mark.parametrize("answer", KNOWN_ANSWERS)
def test_philox_gives_the_published_answers_whatever_the_other_lanes_hold(answer):
    counter, key, expected = ([int(word, 16) for word in each.split()] for each in answer)
    assert list(map(int, plain.philox(counter, key))) == expected
    words = np.random.default_rng(1).integers(0, 2**32, (4, WORD_COUNT), np.uint64)
    words[:, 5] = counter
    pairs = aligned(words[::2] << 32 | words[1::2])
    _philox(pairs, np.array(key, np.uint32).view(np.int64)[0])
    found = np.stack([pairs[0] >> 32, pairs[0] % 2**32, pairs[1] >> 32, pairs[1] % 2**32])
    assert found[:, 5].tolist() == expected
    assert found.T.tolist() == [
        list(map(int, plain.philox(each, key))) for each in words.T.tolist()
    ]


@pytest.fixture(scope="module")
def draws():
    """By (seed, sample, step, mode)."""
    ensemble = {"t_end": 128, "taus": 1}
    described = [study(problem={"points": 128}, ensemble=ensemble | {"seed": n}) for n in range(4)]
    return np.array([[snls.brownian_increments(s, n) for n in range(128)] for s in described])


def test_distribution(draws):
    assert stats.kstest(draws.ravel()[: 2**21], "norm").pvalue > 1e-3
    for power, mean, variance in (1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96):
        assert abs(np.mean(draws**power) - mean) < 4 * np.sqrt(variance / draws.size)


@pytest.mark.parametrize("level", [2, 3, 4, 4.5])
def test_tails(draws, level):
    for count in (draws > level).sum(), (draws < -level).sum():
        assert stats.binomtest(int(count), draws.size, stats.norm.sf(level)).pvalue > 1e-3


@pytest.mark.parametrize("axis", range(4), ids=["seeds", "samples", "steps", "modes"])
def test_independence(draws, axis):
    along = np.moveaxis(draws, axis, 0)
    for values in along, (along**2 - 1) / np.sqrt(2):
        for lag in (lag for lag in (1, 2, 3, 8, 64) if lag < len(along)):
            products = values[lag:] * values[:-lag]
            assert abs(products.mean()) < 4 / np.sqrt(products.size)
        # Sums along the axis would show a weak correlation between all pairs.
        sums = values.sum(0) / np.sqrt(len(values))
        assert abs(np.mean(sums**2) - 1) < 4 * np.std(sums**2) / np.sqrt(sums.size)
