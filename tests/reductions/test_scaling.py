"""`scaling`, and sweeps whose cases end at times of their own."""

import csv
import io

import numpy as np
import pytest
import xarray as xr

import snls
from commands import assert_same_bits, command, succeed
from snls.reductions import scaling, statistic
from snls.solver.tracks import sample_seconds
from snls.study.reduction_options import REQUESTS
from studies import simulate, study

SPANS = [0.25, 0.5, 1, 4]


def growing(**tables):
    """From rest, the mean mass is α² Tr Q t."""
    keys = {
        "problem": {"points": 8, "initial": "0"},
        "ensemble": {"t_end": "2*span", "taus": "2^-2", "samples": 200},
        "sweep": {"span": SPANS},
        "checks": {"grid": False},
    }
    for name, table in tables.items():
        keys[name] = keys[name] | table if name in keys else table
    return study(**keys)


@pytest.fixture(scope="module")
def spans(run, tmp_path_factory):
    return run(growing(), tmp_path_factory.mktemp("spans") / "a.zarr").load()


EVERYTHING = growing(
    parameters={"lag": "span/2"},
    problem={"components": 2, "initial": "1 + cos(x)/2", "local": "rho/9"},
    ensemble={"schemes": ["split", "strang"], "taus": "2^-3..2^-4", "samples": 6}
    | {"reference": {"tau": "2^-8"}},
    observables={"density": "rho", "peak": "largest(rho)"},
    output={"save_every": "lag", "save": ["u", "h1_norm"], "average": ["density"]},
    sweep={"span": [0.75, 0.25], "noise.alpha": [1, 0.5]},
)
OPTIONS = {
    "probability": {"event": "peak > 3"},
    "statistic": {"of": "mean(density)/mean(mass)"},
    "mean": {"observable": "density"},
}


@pytest.fixture(scope="module")
def everything(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    alone = EVERYTHING.replace({"parameters.span": 0.25})
    return run(EVERYTHING, folder / "a.zarr", paths_per_task=4), run(alone, folder / "b.zarr")


def test_each_case_is_the_study_with_that_value(everything):
    swept, alone = everything
    assert swept["last_time"].values.tolist() == [1.5, 0.5]
    assert swept["time"].values.tolist() == [0, 0.125, 0.25, 0.375, 0.5, 0.75, 1.125, 1.5]
    case = swept.sel(span=0.25)
    np.testing.assert_array_equal(case["is_saved"], np.isin(case["time"], alone["time"]))
    for name in "mass", "u", "error", "reference_peak", "density_mean", "density_groups":
        np.testing.assert_array_equal(case[name].sel(time=alone["time"]), alone[name])
        assert case[name].drop_sel(time=alone["time"]).isnull().all()


def test_each_case_costs_its_own_length():
    reference = {"reference": {"tau": "2^-3"}}
    transforms = simulate(growing(problem={"local": "rho"}, ensemble=reference), range(1))
    counts = transforms["transforms"].ravel()
    np.testing.assert_array_equal(counts / counts[0], np.divide(SPANS, SPANS[0]))
    long, both = (growing(sweep={"span": each}) for each in ([1000], [1, 1000]))
    assert sample_seconds(both) < 1.1 * sample_seconds(long)


@pytest.mark.cluster
@pytest.mark.parametrize("name", sorted(set(REQUESTS) - {"scaling"}))
def test_every_reduction_takes_each_case_at_its_own_times(everything, name):
    function, options = REQUESTS[name].function_name(), OPTIONS.get(name, {})
    swept, alone = (getattr(snls.reductions, function)(each, **options) for each in everything)
    case = swept.sel(span=0.25).sel({each: alone[each] for each in alone.dims})
    for column in set(alone) - {"seconds", "seconds_stderr"}:
        if alone[column].dtype.kind == "f":
            np.testing.assert_allclose(case[column], alone[column], 1e-9, 1e-13, err_msg=column)
        else:
            np.testing.assert_array_equal(case[column], alone[column], column)
    if "time" in alone.attrs:
        assert (case["last_time"] == 0.5).all()


@pytest.mark.cluster
def test_such_a_store_resumes_replays_joins_and_reports(everything, run):
    store = everything[0].encoding["source"]
    run(EVERYTHING.replace({"ensemble.samples": 3}), "grown.zarr", paths_per_task=2)
    run(EVERYTHING, "grown.zarr")
    assert_same_bits("grown.zarr", store)
    with pytest.raises(snls.InputError, match=r"ensemble.t_end"):
        run(EVERYTHING.replace({"ensemble.t_end": "3*span"}), "grown.zarr")
    succeed("verify", store)

    path = snls.replay(store, "worst", sel={"span": 0.25}, save_every=0.125)
    assert path["time"][-1] == 0.5 and "bit for bit at 5 times" in path.attrs["replay"]
    path = snls.replay(store, 1, save_every=0.125)
    assert path["time"][-1] == 1.5 and "bit for bit at 5 times" in path.attrs["replay"]

    run(EVERYTHING.replace({"ensemble.schemes": "sexp"}), "more.zarr")
    joined = snls.open([store, "more.zarr"])
    assert snls.reductions.order(joined).sizes == {"span": 2, "alpha": 2, "scheme": 3}
    assert np.isfinite(statistic(joined, of="mean(density)", over_time="0..")["low"]).all()

    asked = [{"name": name, **OPTIONS.get(name, {})} for name in set(REQUESTS) - {"scaling"}]
    asked.append({"name": "scaling", "of": "mean(mass)", "along": "span"})
    run(EVERYTHING.replace({"reductions": asked}), "grown.zarr")
    succeed("report", "grown.zarr")
    with open("grown-report/mass.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * 2 * 2 * 2 * 5 and all(np.isfinite(float(r["mean"])) for r in rows)
    assert snls.Study.load("grown-report/study.toml").sweep == EVERYTHING.sweep
    run("grown-report/study.toml", "grown.zarr")


def test_the_steps_must_be_shared_and_fit_each_case():
    with pytest.raises(snls.InputError, match=r"ensemble.taus.*span changes with the sweep"):
        growing(ensemble={"taus": "span/4"})
    with pytest.raises(snls.InputError, match=r"does not divide t_end = 0.6"):
        growing(sweep={"span": [1, 0.3]})
    with pytest.raises(snls.InputError, match="write a parameter into it"):
        study(sweep={"ensemble.t_end": [1, 2]})
    with pytest.raises(snls.InputError, match=r"window 1.. is empty"):
        growing(reductions=[{"name": "statistic", "of": "mean(mass)", "over_time": "1.."}])


def test_the_mass_grows_with_the_first_power_of_the_time(spans):
    fit = scaling(spans, of="mean(mass)", along="span", expected="2/2").squeeze()
    assert fit["low"] < fit["expected"] == 1 < fit["high"] < fit["low"] + 0.2
    last = spans["mass"].sel(time=spans["last_time"]).mean("sample").squeeze()
    exponent, height = np.polyfit(np.log(SPANS), np.log(last), 1)
    assert fit["exponent"] == pytest.approx(exponent, abs=0.1 * float(fit["stderr"]))
    assert fit["prefactor"] == pytest.approx(np.exp(height), rel=0.01)
    assert (fit["cases"], fit["left_out"], fit["doubtful"], fit.attrs["notes"]) == (4, "", "", "")


def test_shared_noise_cancels_in_an_exponent(run):
    results = run(growing(sweep={"span": [1], "noise.alpha": [3, 1, 2]}), "a.zarr")
    fit = scaling(results, of="-sqrt(mean(mass^3))", along="noise.alpha").squeeze()
    np.testing.assert_allclose([fit["low"], fit["high"]], 3, 1e-9)
    assert fit["prefactor"] < 0


def test_a_window_may_follow_the_key(spans):
    values = statistic(spans, of="mean(mass)", over_time="span..2*span")["value"].squeeze()
    fit = scaling(spans, of="mean(mass)", along="span", over_time="span..2*span").squeeze()
    for span in SPANS:
        own = spans["mass"].sel(span=span, time=slice(span, 2 * span)).mean()
        assert values.sel(span=span) == pytest.approx(float(own))
    assert fit["low"] < 1 < fit["high"] and "still drifts" in fit.attrs["notes"]


def test_a_bend_and_a_zero_are_named(spans):
    with pytest.warns(snls.SnlsWarning, match=r"points bend.*use --sel span=0\.25\.\.1$"):
        fit = scaling(spans, of="mean(mass)/max(span, 1)^2", along="span")
    assert fit["doubtful"].item() == "4"
    with pytest.warns(snls.SnlsWarning, match="points bend"):  # though all slopes are under 0.1
        scaling(spans, of="(mean(mass)/max(span, 1))^0.09", along="span")
    with pytest.warns(snls.SnlsWarning, match=r"at span = 0.25 the value can't be told from 0"):
        fit = scaling(spans, of="mean(mass)*(span > 0.3)", along="span")
    assert (fit["cases"].item(), fit["left_out"].item()) == (3, "0.25")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"along": "alpha"}, "'alpha' is not swept; the study sweeps span"),
        ({"along": "tau"}, "'tau' is not swept"),
        ({"of": "i*mean(mass)"}, "needs a real number"),
        ({"of": "mean(mas)"}, "did you mean 'mass'"),
    ],
)
def test_a_study_and_a_store_refuse_alike(spans, options, cause):
    options = {"of": "mean(mass)", "along": "span"} | options
    with pytest.raises(snls.InputError, match=cause):
        scaling(spans, **options)
    with pytest.raises(snls.InputError, match=f"reductions.*{cause}"):
        growing(reductions=[{"name": "scaling", **options}])


def test_the_key_needs_two_positive_values(spans):
    with pytest.raises(snls.InputError, match="two values of span"):
        scaling(spans.sel(span=1), of="mean(mass)", along="span")
    asked = [{"name": "scaling", "of": "mean(mass)", "along": "alpha"}]
    with pytest.raises(snls.InputError, match="needs positive numbers"):
        study(sweep={"noise.alpha": [0, 1]}, reductions=asked)


def test_the_commands(spans):
    store = spans.encoding["source"]
    options = "--of", "mean(mass)", "--along", "span", "--sel", "span=0.5..4", "--format", "csv"
    (row,) = csv.DictReader(io.StringIO(succeed("reduce", store, "scaling", *options)))
    expected = scaling(spans.isel(span=slice(1, None)), of="mean(mass)", along="span")
    assert float(row["exponent"]) == pytest.approx(expected["exponent"].item())
    assert len(succeed("reduce", store, "mass", "--sel", "time=2").splitlines()) == 1 + 2
    ending = command("reduce", store, "mass", "--sel", "time=8", "--sel", "span=1")
    assert ending.code == 2 and "none of these cases was saved" in ending.err


@pytest.mark.cluster
def test_the_interval_of_an_exponent_covers(run):
    results = run(growing(ensemble={"samples": 150 * 100}), "a.zarr").load()
    sets = (results.isel(sample=slice(first, first + 100)) for first in range(0, 150 * 100, 100))
    fits = xr.concat([scaling(each, of="mean(mass)", along="span") for each in sets], "set")
    assert ((fits["low"] < 1) & (fits["high"] > 1)).mean() >= 0.92
    assert (fits["doubtful"] != "").mean() < 0.02
