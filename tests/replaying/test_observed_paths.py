"""Joins, replays and exports of a study with observables, averages and a blow-up rule."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import snls
from commands import succeed
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning", "error::RuntimeWarning")

OBSERVED = study(
    ensemble={
        "schemes": ["split", "cn"],
        "taus": "2^-4..2^-5",
        "reference": {"tau": "2^-7"},
        "samples": 6,
        "blowup": "largest(rho) < 3.5",
    },
    observables={"peak": "largest(rho)", "total": "integral(u)", "density": "rho", "wave": "u_k"},
    output={"average": ["density", "wave"]},
)
ENDLESS = OBSERVED.replace({"ensemble.blowup": "largest(rho) > 1000"})


@pytest.fixture(scope="module")
def observed(run, tmp_path_factory):
    place = tmp_path_factory.mktemp("observed") / "a.zarr"
    ended = np.isfinite(run(OBSERVED, place)["blowup_time"])
    assert 0 < ended.mean() < 1
    return place


@pytest.mark.cluster
def test_a_join_has_the_averages_of_one_run(run):
    whole = run(ENDLESS, "whole.zarr")
    run(ENDLESS.replace({"ensemble.taus": "2^-5"}), "fine.zarr", paths_per_task=4)
    coarse = ENDLESS.replace({"ensemble.taus": "2^-4"})
    run(coarse.replace({"ensemble.samples": 5}), "coarse.zarr")
    with pytest.warns(snls.SnlsWarning, match="averages are over 5 and 6 samples"):
        uneven = snls.open(["fine.zarr", "coarse.zarr"])
    assert "peak" in uneven and not {"density_mean", "wave_variance"} & set(uneven)

    run(coarse, "coarse.zarr")
    joined = snls.open(["fine.zarr", "coarse.zarr"])
    for name in "density", "wave":
        found, expected = (snls.reductions.mean(each, observable=name) for each in (joined, whole))
        assert np.isfinite(found["mean"]).all()
        xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_replays_give_the_observables_endings_and_averages(observed):
    stored = snls.open(observed).sel(scheme="cn", tau=2**-5).load()
    paths = [snls.replay(observed, sample, scheme="cn", tau=2**-5) for sample in range(6)]
    for sample, path in enumerate(paths):
        for name in "peak", "total", "blowup_time":
            np.testing.assert_array_equal(path[name], stored[name].sel(sample=sample))
    mean = np.mean([path["density"] for path in paths], axis=0)
    np.testing.assert_allclose(mean, stored["density_mean"], rtol=1e-13)
    assert np.isfinite(mean[1]).all() and np.isinf(mean[-1]).all()


def test_the_worst_path_is_one_that_ended(observed):
    out = succeed("replay", observed, "--sample", "worst", "--out", "a.npz")
    path = np.load("a.npz")
    assert "agrees with the store" in out and np.isfinite(path["blowup_time"])
    is_alive = path["time"] < path["blowup_time"]
    np.testing.assert_allclose(path["density"][is_alive], abs(path["u"][is_alive]) ** 2)
    assert np.isinf(path["peak"][~is_alive]).all()


@pytest.mark.parametrize(
    ("file", "reader"), [("a.nc", xr.load_dataset), ("a.mat", loadmat), ("a.npz", np.load)]
)
def test_exports_keep_averages_and_infinite_values(observed, file, reader):
    succeed("export", observed, file)
    found, stored = reader(file), snls.open(observed)
    for name in "peak", "blowup_time", "density_mean", "density_variance", "k", "averaged_samples":
        np.testing.assert_array_equal(np.squeeze(found[name]), stored[name])
    for name in "total", "wave_mean":
        imaginary = found[f"{name}_imag"] if file == "a.nc" else found[name].imag
        np.testing.assert_array_equal(imaginary, stored[name].imag)


def test_an_average_as_csv(observed):
    succeed("export", observed, "a.csv", "--variables", "density_mean")
    expected = snls.open(observed)["density_mean"].values.ravel()
    np.testing.assert_allclose(pd.read_csv("a.csv")["density_mean"], expected, rtol=1e-13)
