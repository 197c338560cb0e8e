"""The estimator behind `statistic`, on plain arrays. Each cell is an experiment of its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from snls.reductions.statistics import time_series
from snls.reductions.statistics.jackknife import Jackknife

EXPERIMENTS = 1500


def estimate(function, values, groups=None):
    count = len(values[0])
    starts = time_series.even_starts(count, groups or count)
    sizes = np.diff(starts, append=count)
    means = [np.add.reduceat(each, starts) / sizes[:, None] for each in values]
    with np.errstate(all="ignore"):
        return Jackknife(means, sizes).estimate(function)


def normals(count, seed=0):
    return np.random.default_rng(seed).normal(size=(2, count, EXPERIMENTS))


@given(st.integers(2, 30), st.integers(0, 99))
def test_a_mean_and_a_variance_are_the_usual_ones(count, seed):
    x = np.random.default_rng(seed).exponential(size=(count, 3))
    mean = estimate(lambda m: m[0], [x])
    np.testing.assert_allclose(mean.value, x.mean(0))
    np.testing.assert_allclose(mean.stderr, x.std(0, ddof=1) / np.sqrt(count))
    variance = estimate(lambda m: m[1] - m[0] ** 2, [x, x * x])
    np.testing.assert_allclose(variance.value, x.var(0, ddof=1), 1e-7)
    assert np.all((variance.low <= variance.value) & (variance.value <= variance.high))


def ratio_of_lognormals(count):
    x, y = normals(count)
    return (lambda m: m[0] / m[1]), [np.exp(x), np.exp((x + y) / 2)], np.exp(0.25)


def pair_correlation(count):
    density = (normals(count) ** 2).sum(0)
    return (lambda m: m[1] / m[0] ** 2), [density, density**2], 2


def coherence(signal_to_noise, power):
    def problem(count):
        x, y = normals(count)
        mean = np.sqrt(2 * signal_to_noise / count)
        field = mean + x + 1j * y

        def function(m):
            return (abs(m[0]) ** 2 / m[1]) ** power

        return function, [field, abs(field) ** 2], (mean**2 / (2 + mean**2)) ** power

    return problem


PROBLEMS = {
    "a ratio of skewed means": ratio_of_lognormals,
    "g2": pair_correlation,
    "no coherence": coherence(0, 1),
    "the root of no coherence": coherence(0, 0.5),
    "a faint coherence": coherence(4, 1),
    "the root of a faint coherence": coherence(4, 0.5),
}


@pytest.mark.parametrize(("count", "groups"), [(150, None), (1000, 17)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_intervals_hold_the_truth_and_are_not_much_too_wide(name, count, groups):
    function, values, truth = PROBLEMS[name](count)
    found = estimate(function, values, groups)
    assert np.mean((found.low <= truth) & (truth <= found.high)) >= 0.92
    ideal = np.ptp(np.quantile(found.value, [0.025, 0.975]))
    assert np.median(found.high - found.low) < (3 if name == "no coherence" else 1.6) * ideal


@pytest.mark.parametrize("groups", [None, 17])
def test_the_bias_of_a_squared_mean_is_removed(groups):
    function, values, _ = coherence(0, 1)(100)
    found = estimate(function, values, groups).value
    assert abs(found.mean()) < 3 * found.std() / np.sqrt(EXPERIMENTS) < 0.1 / 100


def correlated(bins, correlation, paths=1):
    """Stationary series of variance 1, by (path, bin, experiment)."""
    kept = np.exp(-1 / correlation)
    noise = np.random.default_rng(1).normal(size=(paths, bins, 500))
    noise[:, 1:] *= np.sqrt(1 - kept**2)
    return signal.lfilter([1], [1, -kept], noise, axis=1)


def test_the_correlation_time_of_a_known_process():
    found = time_series.correlation_time(correlated(320, 4, paths=8))
    assert np.median(found) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("paths", [1, 3, 50])
def test_a_drift_is_found_and_chance_is_not_taken_for_one(paths):
    series, times = correlated(200, 1, paths), np.ones(200, int)
    assert time_series.drifts(series, times, 1).mean() < 0.01
    for shape in np.linspace(0, 3, 200), 8 * np.exp(-np.arange(200) / 8):
        drifting = series + shape[:, None] / np.sqrt(paths)
        assert time_series.drifts(drifting, times, 1).mean() > 0.9
