"""mean, histogram, probability and blowup, on made-up Datasets."""

import json
import tempfile
import tracemalloc

import dask.array
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import snls
from snls.reductions import blowup, histogram, mean, probability
from snls.reductions.reading import samples
from snls.reductions.requests import reduce_all
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")
PATH = ("scheme", "tau", "sample")


def made_up(values, *inner, **record):
    """`values` of `phi` by tau, sample, time and `inner`."""
    taus, count, times = values.shape[:3]
    coords = {"scheme": ["split"], "tau": 1 / (1 + np.arange(taus)), "sample": np.arange(count)}
    coords["time"] = np.arange(times, dtype=float)
    variables = {
        "phi": ((*PATH, "time", *inner), values[None].copy()),
        "blowup_time": (PATH, np.full((1, taus, count), np.inf)),
        "done": ("sample", np.ones(count, bool)),
    }
    return xr.Dataset(variables, coords, {"study": json.dumps(record), "paths_per_task": 7})


def normal(*shape):
    return np.random.default_rng(5).normal(size=shape)


def averaged(dataset):
    def statistics(values):
        axis = dataset["phi"].get_axis_num("sample")
        kurtosis = stats.kurtosis(values, axis, fisher=False)
        return values.mean(axis), values.var(axis, ddof=1), kurtosis

    phi = dataset["phi"]
    found = statistics(phi.values.real)
    if phi.dtype.kind == "c":
        found = [a + 1j * b for a, b in zip(found, statistics(phi.values.imag), strict=True)]
    dimensions = [each for each in phi.dims if each != "sample"]
    names = "phi_mean", "phi_variance", "phi_kurtosis"
    kept = {name: (dimensions, each) for name, each in zip(names, found, strict=True)}
    return dataset.drop_vars("phi").assign(kept | {"averaged_samples": dataset.sizes["sample"]})


def covered(table, truth, prefix=""):
    return float(((table[f"{prefix}low"] <= truth) & (truth <= table[f"{prefix}high"])).mean())


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_field_has_the_same_mean_from_paths_as_from_averages(is_complex, monkeypatch):
    monkeypatch.setattr(samples, "_SLAB_BYTES", 1)
    monkeypatch.setattr(tempfile, "SpooledTemporaryFile", None)
    values = np.exp(normal(2, 40, 3, 4)) * (1 if not is_complex else np.exp(1j * normal(40, 1, 1)))
    dataset = made_up(values + 100, "x")
    table = mean(dataset, observable="phi")
    assert table["mean"].dims == ("scheme", "tau", "time", "x", *["part"] * is_complex)
    xr.testing.assert_allclose(table, mean(averaged(dataset), observable="phi"), rtol=1e-10)


@pytest.mark.parametrize("scale", [1e300, 1e-300])
def test_a_mean_survives_extreme_values(scale, monkeypatch):
    monkeypatch.setattr(samples, "_SLAB_BYTES", 1)
    values = normal(1, 30, 1)
    values[:, :7] = 0
    table = mean(made_up(scale * values), observable="phi")
    assert table["stderr"].item() / scale == pytest.approx(stats.sem(values.ravel()))


def test_an_average_counts_its_own_samples_and_is_only_for_the_mean():
    dataset = averaged(made_up(normal(1, 20, 2)))
    assert (mean(dataset.assign(averaged_samples=14), observable="phi")["samples"] == 14).all()
    with pytest.raises(snls.InputError, match="no sample is in the average"):
        mean(dataset.assign(averaged_samples=0), observable="phi")
    for chosen in slice(10), slice(1, None), 3:
        with pytest.raises(snls.InputError, match="can't be selected"):
            mean(dataset.isel(sample=chosen), observable="phi")
    with pytest.raises(snls.InputError, match="only `mean`"):
        histogram(dataset, observable="phi")
    with pytest.raises(snls.InputError, match="only `mean`"):
        probability(dataset, event="phi > 0")


def test_the_intervals_of_mean_and_variance_cover():
    table = mean(made_up(3 + 2 * normal(1, 40, 4000)), observable="phi")
    assert 0.94 < covered(table, 3) < 0.96
    assert 0.935 < covered(table, 4, "variance_") < 0.965
    skewed = np.random.default_rng(1).exponential(size=(1, 400, 2000))
    # A sample understates a heavy tail's kurtosis, as the manual says.
    assert 0.91 < covered(mean(made_up(skewed), observable="phi"), 1, "variance_") < 0.965


def test_the_intervals_of_a_histogram_cover():
    edges = np.array([-4, -1, 0, 0.5, 4.5])
    table = histogram(made_up(normal(1000, 100, 1)), observable="phi", bins=edges)
    truth = xr.DataArray(np.diff(stats.norm.cdf(edges)) / np.diff(edges), dims="bin")
    assert 0.945 < covered(table, truth) < 0.985
    assert 0.945 < covered(table, 0, "median_") < 0.985
    assert float(table["q95"].mean()) == pytest.approx(1.645, abs=0.07)


def test_the_intervals_of_proportions_cover():
    table = probability(made_up(normal(1, 100, 2000)), event="phi > 1")
    assert 0.945 < covered(table, stats.norm.sf(1)) < 0.985
    dataset = made_up(normal(300, 100, 2))
    dataset["blowup_time"][:] = np.random.default_rng(2).exponential(size=(300, 100))
    assert 0.94 < covered(blowup(dataset).sel(time=1), 1 - np.exp(-1)) < 0.99


def test_a_histogram_has_area_one_even_without_spread():
    table = histogram(made_up(np.stack([normal(50, 1), np.ones((50, 1))])), observable="phi")
    area = (table["density"] * (table["right"] - table["left"])).sum("bin")
    np.testing.assert_allclose(area, 1)


def test_blow_ups_are_named_and_other_infinities_are_not_blow_ups():
    dataset = made_up(normal(1, 20, 3))
    dataset["blowup_time"][0, 0, [4, 11]] = [1.5, 0.5]
    for sample, times in (4, [2]), (11, [1, 2]), (17, [2]):
        dataset["phi"][0, 0, sample, times] = np.inf
    assert blowup(dataset)["which"].values.ravel().tolist() == ["", "11", "11, 4"]
    tables = mean(dataset, observable="phi"), probability(dataset, event="phi > 9")
    for table in *tables, histogram(dataset, observable="phi"):
        assert table["blown_up"].values.ravel()[-1] == 0.1
        assert "2 of 20 paths blew up, first at t = 0.5 (samples 11, 4)" in table.attrs["notes"]
        assert "counts as inf, first at t = 2 (sample 17)" in table.attrs["notes"]
    assert np.isinf(tables[0]["mean"]).values.ravel().tolist() == [False, True, True]
    assert tables[1]["count"].values.ravel().tolist() == [0, 1, 3]


def test_an_event_may_use_time_and_parameters_and_a_column_gives_way():
    dataset = made_up(normal(1, 50, 3), parameters={"level": 0.5, "count": 0})
    dataset = dataset.assign(phi=dataset["phi"].expand_dims(count=[0.0, 1.0]))
    dataset["count"].attrs["long_name"] = "parameters.count"
    table = probability(dataset, event="phi > level*t - count")
    expected = (dataset["phi"] > 0.5 * dataset["time"] - dataset["count"]).sum("sample")
    np.testing.assert_array_equal(table["count_"], expected)


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ("phi", "expected a condition"),
        ("t > 1", "uses no saved variable"),
        ("phii > 1", "did you mean 'phi'"),
        ("phi > 1", "is a field"),
        ("__import__('os') > 1", "can't read"),
    ],
)
def test_bad_events_are_refused(event, reason):
    with pytest.raises(snls.InputError, match=reason):
        probability(made_up(normal(1, 5, 2, 3), "x"), event=event)


@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        ({"name": "mean", "observable": "error"}, "unsaved variable 'error'"),
        ({"name": "histogram", "observable": "density"}, "is a field"),
        ({"name": "histogram", "observable": "peak"}, "only `mean`"),
        ({"name": "histogram", "bins": [2, 1]}, "rising edges"),
        ({"name": "probability", "event": "overlap > 1"}, "needs real values"),
        ({"name": "probability", "event": "mas > 1"}, "did you mean 'mass'"),
        ({"name": "probability"}, "event"),
    ],
)
def test_a_study_refuses_them_before_any_work(wanted, reason):
    observables = {"density": "rho", "peak": "largest(rho)", "overlap": "integral(u)"}
    with pytest.raises(snls.InputError, match=reason):
        study(observables=observables, output={"average": ["peak"]}, reductions=[wanted])


def test_observables_and_a_blow_up_rule_are_reduced_by_default(monkeypatch):
    monkeypatch.setattr("snls.reductions.mass", lambda dataset: xr.Dataset(attrs={"notes": ""}))
    record = {"reductions": [], "observables": {"phi": "1"}, "ensemble": {"blowup": "1 > 2"}}
    results = reduce_all(made_up(normal(1, 5, 2), **record))
    assert [each.name for each in results] == ["mass", "blowup", "mean"]


@pytest.mark.parametrize(
    "reduction",
    [
        lambda dataset: mean(dataset, observable="phi"),
        lambda dataset: histogram(dataset.isel(time=[0]), observable="phi"),
        lambda dataset: probability(dataset, event="phi > 0.5"),
        blowup,
    ],
)
@pytest.mark.cluster
def test_memory_stays_flat(reduction):
    def peak(count):
        dataset = made_up(np.zeros((1, 1, 1))).drop_dims(["sample", "tau", "time"])
        values = dask.array.random.default_rng(0).random((1, 64, count), chunks=(1, 64, 5000))
        dataset = dataset.assign_coords(tau=1 / np.arange(1, 65), sample=range(count), time=[0.5])
        dataset["phi"] = (*PATH, "time"), values[..., None]
        dataset["blowup_time"] = PATH, values + 1
        tracemalloc.start()
        reduction(dataset)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(10**5) < 1.5 * peak(10**4)
