"""Each reduction against its formula in plain xarray."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import snls
from snls import reductions

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning", "ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def data(results):
    return results.compute()


def assert_close(found, expected):
    expected = expected.broadcast_like(found).transpose(*found.dims)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-15 * (found.name == "stderr"))


def test_mass(results, data):
    table, mass = reductions.mass(results), data["mass"]
    assert_close(table["mean"], mass.mean("sample"))
    assert_close(table["median"], mass.median("sample"))
    assert_close(table["blown_up"], (data["blowup_time"] <= data["time"]).mean("sample"))
    assert_close(table["stderr"].sel(scheme="split"), mass[:, 0].std("sample", ddof=1) / 60**0.5)
    trace = ((1 + np.arange(-8, 8) ** 4.0) ** -2).sum()
    assert_close(table["exact"], mass[0, 0, 0, 0, 0].item() + data.time * data.alpha**2 * trace)
    assert table["blown_up"].max() == 1 and (table["samples"] == 60).all()
    assert np.isfinite(table["mean"].sel(scheme="split")).all()


@pytest.mark.parametrize("r", [0.5, 1, 2])
def test_strong_error(results, data, r):
    def moment(errors):
        return (errors**r).mean("sample") ** (1 / r)

    for at, expected in {
        "end": moment(data["error"].sel(time=1)),
        "max": moment(data["max_error"].sel(time=1)),
        "sup": moment(data["error"]).max("time"),
    }.items():
        table = reductions.strong_error(results, r=r, at=at)
        assert_close(table["error"], expected)
        sound = table.sel(scheme="split")
        assert ((sound["low"] < sound["error"]) & (sound["error"] < sound["high"])).all()


def test_discounted_error(results, data):
    last = data.sel(time=1, scheme="split")
    weight = np.exp(-1.5 * (last["mass_integral"] + last["reference_mass_integral"]))
    found = reductions.strong_error(results, discount=True).sel(scheme="split")
    assert_close(found["error"], (weight * last["error"]).mean("sample"))


def test_order_is_the_slope_over_the_steps_without_blow_ups(results, data):
    table, errors = reductions.order(results), data["error"].sel(time=1).mean("sample")
    for scheme, first, left_out in ("split", 0, ""), ("sexp", 1, "2^-4"):
        curve = np.log(errors.sel(scheme=scheme, alpha=0.5)[first:])
        row = table.sel(scheme=scheme, alpha=0.5)
        assert row["order"] == pytest.approx(np.polyfit(np.log(curve.tau), curve, 1)[0])
        assert (row["steps"], row["left_out"]) == (4 - first, left_out)
    assert "sexp: left out tau = 2^-4 because paths blew up" in table.attrs["notes"]


def test_exceedance(results, data):
    table = reductions.exceedance(results, delta=[0.5, 1], C=[1e-9, 8, 1e9])
    threshold = table["C"] * data["tau"] ** table["delta"]
    assert_close(table["proportion"], (data["max_error"].sel(time=1) >= threshold).mean("sample"))
    shares, first = np.unique(table["proportion"], return_index=True)
    assert shares[0] == 0 and shares[-1] == 1 and len(shares) > 2
    for share, index in zip(shares, first, strict=True):
        interval = table["low"].values.flat[index], table["high"].values.flat[index]
        assert interval == pytest.approx(stats.binomtest(round(60 * share), 60).proportion_ci())


def test_pathwise(results, data):
    errors = data["error"].sel(time=1, scheme="split", alpha=1)
    table = reductions.pathwise(results, delta=0.4).sel(scheme="split", alpha=1)
    orders = np.polyfit(np.log(errors["tau"]), np.log(errors), 1)[0]
    constants = (errors / errors["tau"] ** 0.4).max("tau")
    np.testing.assert_allclose(table["order"], np.quantile(orders, table["quantile"]))
    np.testing.assert_allclose(table["constant"], np.quantile(constants, table["quantile"]))
    assert ((table["order_low"] <= table["order"]) & (table["order"] <= table["order_high"])).all()


def test_cost(results, data):
    table = reductions.cost(results)
    assert_close(table["seconds"], data["seconds"].sum("sample"))
    assert_close(table["error"], data["error"].sel(time=1).mean("sample"))
    assert "leaves out drawing the noise" in table.attrs["time_includes"]


def test_moments(results, data):
    table = reductions.moments(results, p=3).sel(scheme="split", p=3)
    norms = {"l2": data["mass"] ** 0.5, "h1": data["h1_norm"], "h2": data["h2_norm"]}
    for name, norm in norms.items():
        assert_close(table["moment"].sel(norm=name), (norm[:, 0] ** 3).mean("sample"))


def test_exponential_moment(results, data):
    chosen = results.sel(scheme="split", alpha=1)
    bound = 1 / (2 * np.e * float(chosen["trace_q"]))
    table = reductions.exponential_moment(chosen).squeeze("mu")
    assert_close(table["mean"], np.exp(bound / 2 * data["mass"][1, 0]).mean("sample"))
    assert np.allclose(table["mu_bound"], bound) and not table.attrs["notes"]
    with pytest.warns(snls.SnlsWarning) as caught:
        reductions.exponential_moment(chosen, mu=2)
    assert "theorem covers" in str(caught[0].message) and "dominate" in str(caught[1].message)


def test_weak_error(results, data):
    table = reductions.weak_error(results.sel(scheme="split"), observable="energy")
    apart = (data["energy"] - data["reference_energy"]).sel(time=1, scheme="split")
    assert_close(table["bias"], apart.mean("sample"))
    test = stats.ttest_1samp(apart, 0, axis=apart.get_axis_num("sample"))
    assert_close(table["low"], xr.DataArray(test.confidence_interval().low, dims=table["low"].dims))


def test_weak_error_says_when_sampling_hides_the_bias(results):
    """The splitting's mean mass has no bias, and sexp's has a large one."""
    table = reductions.weak_error(results.sel(alpha=0.5, tau=2**-7))
    assert table["resolved"].values.tolist() == [False, True]
    assert "hides the bias of mass in 1 of 2" in table.attrs["notes"]
