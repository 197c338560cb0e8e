"""An order says when it misleads, and its advice leads to the right one."""

import json
import re
import shlex

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from commands import command
from snls import plot, reductions
from studies import study

pytestmark = pytest.mark.filterwarnings("always::snls.SnlsWarning")

TAUS = 2.0 ** -np.arange(4, 12)


def made_up(errors, scatter=0.0, samples=16, seed=0, reference="split", norm="l2"):
    """A solution of norm 1 whose errors at TAUS are these, each with its own lognormal factor."""
    factors = np.exp(scatter * np.random.default_rng(seed).normal(size=(len(TAUS), samples)))
    ensemble = {"reference": {"scheme": reference, "tau": "2^-14", "norm": norm}}
    problem = {"points": [64], "domain": [[0, "L"]]}
    record = {"ensemble": ensemble, "problem": problem, "parameters": {"L": 1e-3}, "sweep": []}
    return xr.Dataset(
        {"error": (("tau", "sample"), errors[:, None] * factors), "initial_mass": 1.0}
        | {"mass_input_rate": 0.0, "mass_decay_rate": 0.0},
        {"tau": TAUS, "sample": np.arange(samples), "time": 1.0, "scheme": "strang"},
        {"study": json.dumps(record)},
    )


def advised(table):
    found = re.findall(r"--(m..)-(tau|points) (\S+)", table.attrs["notes"])
    return {f"{end}_{name}": value for end, name, value in found}


@pytest.mark.parametrize("scatter", [0, 0.02])
@pytest.mark.parametrize(
    ("errors", "cause", "options", "right"),
    [
        (TAUS**2 + 3e-6, "reaches the reference's own error", ["min_tau"], 2),
        (np.hypot(TAUS**2, 1e-4), "reaches the reference's own error", ["min_tau"], 2),
        (abs(TAUS**2 - 3e-6), "reaches the reference's own error", ["min_tau"], 2),
        (TAUS + 1e-3, "reaches the reference's own error", ["min_tau"], 1),
        (1e-6 * TAUS**2 + 2e-12, "reaches rounding", ["min_tau"], 2),
        (1e-8 * TAUS**2, "zero to rounding", ["min_tau"], 2),
        (np.minimum(50 * TAUS, 0.5), "bend", ["max_tau"], 1),
        (TAUS + 1e4 * TAUS**4, "bend", ["max_tau"], 1),
        (np.hypot(TAUS**2, TAUS / 100) / 2, "bend", ["max_tau"], 1),
        (40 * TAUS, "exceeds the solution", ["max_tau"], 1),
        (np.minimum(np.hypot(1e3 * TAUS**2, 1e-3), 0.9), "bend", ["min_tau", "max_tau"], 2),
    ],
)
def test_the_advice_leads_to_the_right_order(errors, cause, options, right, scatter):
    results = made_up(errors, scatter)
    table = reductions.order(results)
    assert cause in table.attrs["notes"] and list(advised(table)) == options
    mended = reductions.order(results, **advised(table))
    assert mended["order"] == pytest.approx(right, abs=0.1)
    assert not mended.attrs["notes"] and mended["doubtful"] == ""


@pytest.mark.parametrize(("samples", "scatter"), [(1, 0.3), (2, 0), (3, 0.3), (8, 0.5), (100, 1)])
def test_straight_points_raise_no_alarm(samples, scatter):
    for seed, power in enumerate([0.25, 0.5, 1, 2] * 3):
        results = made_up(0.1 * TAUS**power, scatter, samples, seed)
        assert not reductions.order(results).attrs["notes"]


def test_one_path_without_noise_is_judged():
    results = made_up(TAUS**2 + 3e-6, samples=1)
    results.attrs["study"] = json.dumps(json.loads(results.study) | {"noise": {"alpha": 0}})
    assert "reference's own error" in reductions.order(results).attrs["notes"]


def test_an_error_that_is_all_floor_has_no_order_to_advise():
    notes = reductions.order(made_up(1e-3 + TAUS**3 / 100)).attrs["notes"]
    assert "doesn't fall" in notes and "--m" not in notes


def test_a_scheme_is_no_floor_to_itself():
    notes = reductions.order(made_up(TAUS**2 + 3e-6, reference="same")).attrs["notes"]
    assert "bend" in notes and "reference's own" not in notes


def test_large_and_small_are_judged_in_the_errors_norm():
    """On this short box, a wave of mass 1 may have an H1 norm of 2e5."""
    assert reductions.order(made_up(1e4 * TAUS))["steps"] == 2
    assert not reductions.order(made_up(1e4 * TAUS, norm="h1")).attrs["notes"]
    assert reductions.order(made_up(1e-8 * TAUS))["steps"] == 8
    assert reductions.order(made_up(1e-8 * TAUS, norm="h1"))["steps"] == 0


def test_slopes_leave_one_row_for_each_scheme(results):
    chosen = results.sel(alpha=0.5, drop=True)
    frame = reductions.order(chosen).to_dataframe()
    assert list(frame.index) == ["split", "sexp"]
    assert list(frame)[:5] == ["order", "low", "high", "steps", "left_out"]
    errors = np.log(chosen["error"].sel(time=1, scheme="split").mean("sample").values)
    slopes = [float(each) for each in frame["slopes"]["split"].split(",")]
    assert slopes == pytest.approx(np.diff(errors) / np.diff(np.log(chosen["tau"])), abs=6e-4)
    assert frame["slopes"]["sexp"].startswith("nan, ")


def test_a_swept_parameter_keeps_its_name():
    results = made_up(TAUS).expand_dims(slopes=[1.0, 2.0])
    table = reductions.order(results)
    assert table["slopes"].values.tolist() == [1, 2] and "1.000" in table["slopes_"][0].item()


def test_a_first_order_reference_under_a_second_order_scheme(run):
    ensemble = {"t_end": 1, "schemes": ["strang"], "taus": "2^-6..2^-11"}
    described = study(
        problem={"points": 64, "local": "rho"},
        noise={"alpha": 0},
        ensemble=ensemble | {"reference": {"scheme": "split", "tau": "2^-14"}},
    )
    results = run(described, "a.zarr", check=False)
    misled = command("reduce", "a.zarr", "order", "--format", "json")
    (row,) = json.loads(misled.out)
    assert row["order"] == pytest.approx(1.30, abs=0.01)
    advice = re.search("warning: strang: .*reference's own error; use (.*)", misled.err)[1]
    mended = command("reduce", "a.zarr", "order", "--format", "json", *shlex.split(advice))
    assert json.loads(mended.out)[0]["order"] == pytest.approx(2, abs=0.1)
    assert "strang" not in mended.err

    panel = plot.strong_error(results, ax=Figure())
    (rings,) = (line for line in panel.lines if line.get_gid() == "doubtful")
    finest = 2.0 ** int(advice.partition("^")[2])
    assert sorted(rings.get_xdata()) == sorted(tau for tau in results["tau"].values if tau < finest)

    selection = re.search("use (--sel .*)", command("reduce", "a.zarr", "pathwise").err)[1]
    assert "strang" not in command("reduce", "a.zarr", "pathwise", *selection.split()).err
