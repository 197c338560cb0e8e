import numpy as np
import pytest
import xarray as xr

import snls
from snls import reductions

TAUS = 2.0 ** -np.arange(4, 10)


def known_order(order, samples, trials):
    """Independent trials, along `scheme`, of skewed errors that are correlated across tau."""
    generator = np.random.default_rng(1)
    of_path = generator.lognormal(0, 0.5, (trials, 1, samples))
    of_step = generator.lognormal(0, 0.3, (trials, len(TAUS), samples))
    errors = of_path * of_step * TAUS[:, None] ** order
    coordinates = {"scheme": np.arange(trials), "tau": TAUS, "sample": np.arange(samples)}
    return xr.Dataset({"error": (tuple(coordinates), errors)}, coordinates)


def assert_covers(table, truth):
    covered = (table["low"] <= truth) & (truth <= table["high"])
    assert covered.mean() == pytest.approx(0.95, abs=3.3 * (0.95 * 0.05 / covered.size) ** 0.5)


@pytest.mark.parametrize("samples", [30, 250, 2500])
@pytest.mark.cluster
def test_the_interval_of_an_order_covers_it_95_times_in_100(samples):
    assert_covers(reductions.order(known_order(0.75, samples, 1000)), 0.75)


def test_so_does_that_of_a_strong_error():
    mean = np.exp((0.5**2 + 0.3**2) / 2) * TAUS[0] ** 0.75
    assert_covers(reductions.strong_error(known_order(0.75, 250, 1000).isel(tau=0)), mean)


def test_order_warns_of_steps_close_to_the_reference():
    results = known_order(1, 20, 1).assign_attrs(
        study='{"ensemble": {"reference": {"tau": "2^-10"}}}'
    )
    with pytest.warns(snls.SnlsWarning, match=r"tau = 2\^-8, 2\^-9: too close to the reference"):
        reductions.order(results)
    assert reductions.order(results, min_tau="2^-7").attrs["notes"] == ""
