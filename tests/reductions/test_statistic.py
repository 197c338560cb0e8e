"""`statistic` on real stores, against the stationary state of a linear gas."""

import csv
import io
import warnings
import zipfile

import numpy as np
import pytest
import xarray as xr

import snls
from commands import ROOT, command, succeed
from snls.reductions import statistic
from snls.store.prepare import publish
from snls.store.store import Store
from studies import study
from thermal import GAMMA, TEMPERATURE, energy, gas

pytestmark = pytest.mark.filterwarnings("error::snls.SnlsWarning")

OBSERVABLES = {
    "density": "rho",
    "second": "rho^2",
    "field": "u_k",
    "spectrum": "abs(u_k)^2",
    "pair": "conj(at(u, 0))*u",
    "there": "at(rho, 0)",
    "echo": "conj(u0_k)*u_k",
}
K = np.arange(-4, 4)


@pytest.fixture(scope="module")
def kept(run, tmp_path_factory):
    return run(gas(OBSERVABLES), tmp_path_factory.mktemp("kept") / "a.zarr").load()


@pytest.fixture(scope="module")
def averaged(run, tmp_path_factory):
    described = gas(OBSERVABLES, output={"average": list(OBSERVABLES)})
    return run(described, tmp_path_factory.mktemp("averaged") / "a.zarr", paths_per_task=48)


@pytest.fixture(scope="module")
def long(run, tmp_path_factory):
    ensemble = {"t_end": 200, "samples": 12}
    described = gas({"spectrum": "abs(u_k)^2"}, ensemble=ensemble, output={"save_every": 0.5})
    return run(described, tmp_path_factory.mktemp("long") / "a.zarr").load()


@pytest.fixture(params=["kept", "averaged"])
def either(request):
    return request.getfixturevalue(request.param)


def assert_near(result, exact, within):
    result = result.squeeze()
    assert (abs(result["value"] - exact) <= 4.5 * result["stderr"] + 1e-12).all()
    assert result["stderr"].max() < within


def test_g2_is_two(either):
    found = statistic(either, of="mean(second)/mean(density)^2")
    assert found["value"].dims == ("scheme", "tau", "time", "x")
    assert list(found) == ["value", "stderr", "low", "high", "blown_up", "samples"]
    assert_near(found, 2, within=0.35)


def test_g1_is_the_transform_of_the_occupations(either):
    found = statistic(either, of="mean(pair)/sqrt(mean(there)*mean(density))")
    exact = np.exp(1j * np.outer(either["x"], K)) @ (1 / energy(K)) / np.sum(1 / energy(K))
    assert_near(found, np.stack([exact.real, exact.imag], -1), within=0.06)


def test_a_formula_sees_the_coordinates_the_parameters_and_the_cell(either):
    assert_near(statistic(either, of="mean(spectrum)*(k^2/8 + 1)/T"), 1, within=0.08)
    plain, ordered = (statistic(either, of=f"mean(density){end}") for end in ("", " - 1/(2*dx)"))
    np.testing.assert_allclose(plain["value"] - ordered["value"], 2 / np.pi)


def test_two_time_correlations_after_a_stage(run):
    cold = gas({}, problem={"initial_k": "0"}, ensemble={"t_end": 16, "taus": 4})
    described = gas(
        {"echo": OBSERVABLES["echo"]},
        fields={"warm": {"study": cold}},
        problem={"initial": "warm", "initial_k": None},
    )
    found = statistic(run(described, "a.zarr"), of="mean(echo)")
    exact = TEMPERATURE / energy(K) * np.exp(-(1j + GAMMA) * np.outer(found["time"], energy(K)))
    assert_near(found, np.stack([exact.real, exact.imag], -1), within=0.15)


def test_variances_and_covariances_are_numpys(kept):
    found = statistic(kept, of="mean(mass*there) - mean(mass)*mean(there)")["value"]
    np.testing.assert_allclose(found, xr.cov(kept["mass"], kept["there"], "sample"), 1e-9)


def test_averaged_and_kept_variables_agree_and_mix(kept, averaged):
    text = "mean(2*real(pair) + density/3)/mean(mass)"
    one, other = statistic(kept, of=text), statistic(averaged, of=text)
    assert (abs(one["value"] - other["value"]) < 0.05 * one["stderr"]).all()
    assert 0.8 < (other["stderr"] / one["stderr"]).mean() < 1.2
    sizes = averaged["sample_group_size"].values
    by_group = kept["pair"].coarsen(sample=16).mean().transpose("sample", ...)
    assert sizes.tolist() == [16] * 25
    np.testing.assert_allclose(averaged["pair_groups"], by_group, atol=1e-12)


def test_a_selection_gives_the_same_numbers(either):
    text, place = "abs(mean(field))^2/mean(spectrum)", {"time": 1, "k": 2}
    whole, part = statistic(either, of=text).sel(place), statistic(either.sel(place), of=text)
    for name in "value", "low", "high":
        np.testing.assert_allclose(part[name], whole[name], 1e-9)


def test_groups_depend_on_no_block_size_or_extension(averaged, run):
    described = gas(OBSERVABLES, output={"average": list(OBSERVABLES)})
    run(described.replace({"ensemble.samples": 37}), "b.zarr", paths_per_task=29)
    grown = run(described, "b.zarr")
    assert grown["echo_groups"].values.tobytes() == averaged["echo_groups"].values.tobytes()


def test_an_unfinished_store_gives_what_its_groups_can(run):
    described = gas({"density": "rho"}, output={"average": ["density"]}, ensemble={"samples": 16})
    run(described, "a.zarr", paths_per_task=4)
    publish(Store.at("a.zarr"), described.replace({"ensemble.samples": 4000}))
    found = statistic(snls.open("a.zarr"), of="mean(density)/mean(mass)")
    assert (found["samples"] == 16).all() and np.isfinite(found["low"]).all()
    with pytest.warns(snls.SnlsWarning, match="one group, which gives no interval yet"):
        statistic(run(described.replace({"ensemble.samples": 32}), "a.zarr"), of="mean(density)")


def test_an_observable_may_be_named_like_the_groups_of_another(run):
    formulas = {"n": "integral(rho)", "n_groups": "2*n"}
    results = run(gas(formulas, output={"average": ["n"]}, ensemble={"samples": 8}), "a.zarr")
    own = snls.reductions.mean(results, observable="n_groups")["mean"]
    np.testing.assert_allclose(own, 2 * results["n_mean"])
    with pytest.warns(snls.SnlsWarning, match="no interval"):
        np.testing.assert_allclose(statistic(results, of="mean(n)")["value"], results["n_mean"])


def test_many_paths_are_each_averaged_over_the_window_first(long):
    found = statistic(long, of="mean(spectrum)", over_time="10..50")
    by_path = long["spectrum"].sel(time=slice(10, 50)).mean("time")
    assert "time" not in found.coords and found.attrs["over_time"] == "10..50"
    np.testing.assert_allclose(found["value"], by_path.mean("sample"))
    np.testing.assert_allclose(found["stderr"], by_path.std("sample", ddof=1) / np.sqrt(12))
    for window in (10, 50), slice(10, 50), "5*T..25*T":
        xr.testing.assert_equal(statistic(long, of="mean(spectrum)", over_time=window), found)


def test_one_long_path_gives_an_interval_and_a_short_one_a_warning(long):
    path = long.sel(sample=0)
    found = statistic(path, of="mean(spectrum)", over_time="0..")
    assert_near(found, TEMPERATURE / energy(K), within=0.3)
    with pytest.warns(snls.SnlsWarning, match=r"window 0..10 is too short for the correlation"):
        statistic(path, of="mean(mass)", over_time="0..10")
    with pytest.warns(snls.SnlsWarning, match="one path at one time gives no interval"):
        assert statistic(path, of="mean(mass)")["low"].isnull().all()
    with pytest.warns(snls.SnlsWarning, match=r"saved times; the mean is over 50\.\.200"):
        statistic(long, of="mean(mass)", over_time="50..300")


@pytest.mark.parametrize("samples", [1, 40])
def test_a_window_that_holds_the_start_drifts(run, samples):
    ensemble = {"t_end": 200, "samples": samples}
    described = gas({}, problem={"initial_k": "12"}, ensemble=ensemble, output={"save_every": 0.5})
    results = run(described, "a.zarr")
    with warnings.catch_warnings(action="ignore"):
        notes = statistic(results, of="mean(mass)", over_time="0..").attrs["notes"]
    assert "still drifts within the window 0.." in notes
    assert not statistic(results, of="mean(mass)", over_time="20..").attrs["notes"]


def test_a_conserved_quantity_neither_drifts_nor_is_correlated(run):
    ensemble = {"t_end": 4, "samples": 1}
    results = run(
        study(noise={"kind": "multiplicative", "gamma": "exp(-k^2)"}, ensemble=ensemble), "a.zarr"
    )
    found = statistic(results, of="mean(mass)/initial_mass", over_time="0..")
    assert found["value"].item() == pytest.approx(1, abs=1e-12)


def test_troubles_are_named(kept):
    with pytest.warns(snls.SnlsWarning, match="denominator can't be told from 0"):
        found = statistic(kept, of="1/real(mean(field))")
    assert np.isposinf(found["high"]).mean() > 0.8
    with pytest.warns(snls.SnlsWarning, match="formula has no finite value"):
        statistic(kept, of="log(-mean(mass))")
    with pytest.warns(snls.SnlsWarning, match="a mean is not finite"):
        assert np.isposinf(statistic(kept, of="mean(log(mass - 60))")["value"]).all()
    with pytest.warns(snls.SnlsWarning, match="a few paths decide"):
        statistic(kept, of="mean(exp(3*mass))")
    with pytest.warns(snls.SnlsWarning, match="no width"):
        statistic(kept, of="mean(mass > 1000)")


def test_a_blow_up_is_never_averaged_away(run):
    results = run(gas({}, ensemble={"blowup": "integral(rho) > 20*(1 + 9*(t < 1))"}), "a.zarr")
    with pytest.warns(snls.SnlsWarning, match="paths blew up"):
        found = statistic(results, of="mean(1/mass)").squeeze()
    assert np.isposinf(found["value"]).values.tolist() == [False, False, True]
    assert found["blown_up"][-1] > 0


REFUSALS = [
    ({"of": "mean(densty)"}, "unsaved variable 'densty'; did you mean 'density'"),
    ({"of": "mean(second)/density"}, "density differs from path to path, and stands outside any"),
    ({"of": "var(mass)"}, "unknown function 'var'; write it with mean"),
    ({"of": "mass"}, "mass differs from path to path"),
    ({"of": "mean(T)"}, "uses no saved variable"),
    ({"of": "mean(mass - mean(mass))"}, "can't hold another"),
    ({"of": "mean(density)*mean(spectrum)"}, "mixes values at points"),
    ({"of": "mean(integral(density))"}, r"belongs under \[observables\]"),
    ({"of": "mean(density^2)"}, "density is in output.average.*make that an observable"),
    ({"of": "mean(density*mass)"}, "density is in output.average"),
    ({"of": "mean(pair) > 0"}, "needs real values"),
    ({"of": "__import__('os').getcwd()"}, "can't read the formula"),
    ({"of": "t*mean(mass)", "over_time": "0..1"}, "t varies within the window"),
    ({"of": "mean(mass)", "over_time": "2..3"}, "window 2..3 is empty"),
    ({"of": "mean(mass)", "over_time": "0.6..0.9"}, "is empty"),
    ({"of": "mean(mass)", "over_time": "1..0"}, "is empty"),
    ({"of": "mean(mass)", "over_time": "1"}, "expected a window"),
    ({"of": "mean(mass)", "over_time": "late.."}, "late"),
]


@pytest.mark.parametrize(("options", "cause"), REFUSALS)
def test_a_study_and_a_store_refuse_alike(averaged, options, cause):
    with pytest.raises(snls.InputError, match=cause):
        statistic(averaged, **options)
    asked = [{"name": "statistic", **options}]
    with pytest.raises(snls.InputError, match=f"reductions.*{cause}"):
        gas(OBSERVABLES, output={"average": list(OBSERVABLES)}, reductions=asked)


def test_the_command(averaged):
    store, text = averaged.encoding["source"], "mean(second)/mean(density)^2"
    options = "--of", text, "--over-time", "0..1", "--format", "csv"
    rows = list(csv.DictReader(io.StringIO(succeed("reduce", store, "statistic", *options))))
    expected = statistic(averaged, of=text, over_time="0..1")["high"]
    assert [float(row["high"]) for row in rows] == expected.values.ravel().tolist()
    ending = command("reduce", store, "statistic", "--of", text, "--sel", "sample=0..9")
    assert ending.code == 2 and "can't be selected" in ending.err


def test_a_store_of_format_2_gives_the_value_and_says_what_it_lacks(run):
    zipfile.ZipFile(ROOT / "tests/store/format/averaged-2.zip").extractall()  # made by 5bfd370
    larger = snls.Study.load("averaged.toml", {"ensemble.samples": 41})
    grown, new = run(larger, "averaged.zarr"), run(larger, "new.zarr")
    np.testing.assert_allclose(grown["field_variance"], new["field_variance"], atol=1e-14)
    assert "field_groups" in new and "field_groups" not in grown
    with pytest.warns(snls.SnlsWarning, match=r"earlier format.*field.*no interval"):
        found = statistic(grown, of="abs(mean(field))^2/mean(mass)")
    plain = abs(grown["field_mean"]) ** 2 / grown["mass"].mean("sample")
    np.testing.assert_allclose(found["value"], plain)
    assert found["low"].isnull().all()
    assert np.isfinite(statistic(grown, of="mean(mass^2)")["low"]).all()


@pytest.mark.cluster
def test_intervals_cover_on_simulated_paths(run):
    """Without a nonlinearity the modes are independent, so each is an experiment of its own."""

    def coverage(results, truth, **options):
        with warnings.catch_warnings(action="ignore"):
            found = statistic(results, **options)
        assert "drifts" not in found.attrs["notes"]
        return float(((found["low"] <= truth) & (truth <= found["high"])).mean())

    flat = {"linear": "1 - i*Gamma", "initial_k": "sqrt(T/2)*(white(1) + i*white(2))"}
    formulas = {"field": "u_k", "n": "abs(u_k)^2", "pairs": "n^2"}
    for name, average in ("kept.zarr", []), ("averaged.zarr", list(formulas)):
        many = gas(formulas, 1024, problem=flat, output={"average": average, "save_every": 1})
        results = run(many, name)
        assert coverage(results, 2, of="mean(pairs)/mean(n)^2") >= 0.92
        assert coverage(results, 0, of="abs(mean(field))^2/mean(n)") >= 0.92
        assert coverage(results, 0, of="abs(mean(field))/sqrt(mean(n))") >= 0.92
    for samples in 1, 3:
        ensemble = {"t_end": 300, "samples": samples}
        few = gas(formulas, 1024, problem=flat, ensemble=ensemble, output={"save_every": 0.5})
        results = run(few, f"{samples}.zarr")
        assert coverage(results, TEMPERATURE, of="mean(n)", over_time="0..") >= 0.92
        assert coverage(results, 2, of="mean(pairs)/mean(n)^2", over_time="0..") >= 0.92
