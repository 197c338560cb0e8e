"""What readers are told of a store: lost resolution, failed checks, and paths that ended."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import snls
from commands import command
from every_reduction import WITHOUT_A_SWEEP, required
from snls import reductions
from snls.reductions.resolution import resolution_warnings
from snls.store.findings import Finding, Findings, keep_findings
from snls.store.store import Store
from studies import study
from trials import advised

pytestmark = pytest.mark.filterwarnings("always::snls.SnlsWarning")


def with_tails(results, name="reference_tail"):
    results = results.compute()
    results[name] = xr.full_like(results[name], 1e-6)
    return results


def test_a_late_and_rare_loss_of_resolution_is_seen(results):
    data = with_tails(results)
    assert resolution_warnings(data) == []
    tail = data["reference_tail"]
    tail.loc[{"alpha": 1, "sample": 3, "time": [0.75, 1]}] = 0.04
    tail.loc[{"alpha": 1, "sample": 4}] = [1e-6, 0.5, np.inf, np.inf, np.inf]  # blows up
    tail.loc[{"alpha": 1, "sample": 5}] = [0.1, 0.1, 0.19, 0.1, 0.1]  # rough from the start
    tail.loc[{"alpha": 1, "sample": 6, "time": 0.25}] = 0.0009  # under the limit
    tail.loc[{"alpha": 1, "sample": 7, "time": 0.25}] = 0.3
    data["reference_mass"].loc[{"sample": 7, "time": 1}] = 1e30  # about to overflow
    (line,) = resolution_warnings(data)
    assert line.startswith("alpha = 1.0: ") and line.endswith("try points = 32.")
    assert "1 of 60 paths of the reference reach the highest modes from t = 0.75: up to 4% " in line
    assert resolution_warnings(data.assign(done=data["sample"] != 3)) == []
    assert resolution_warnings(data.assign(done=data["sample"] < 0)) == []
    assert resolution_warnings(data.drop_vars("reference_tail")) == []


def focusing(points, **tables):
    problem = {"points": points, "initial": "2 + 0.1*cos(x)", "local": "-rho", "dispersion": -0.5}
    ensemble = {"t_end": 2, "taus": ["2^-1", "2^-9"], "schemes": ["strang"]}
    return study(problem=problem, noise={"alpha": 0}, ensemble=ensemble, **tables)


@pytest.mark.cluster
def test_every_reader_warns_of_a_coarse_grid(run):
    from snls.cli.run import _report

    run(focusing(16, sweep={"problem.points": [16, 128]}), "a.zarr", check=False)
    (line,) = resolution_warnings(snls.open("a.zarr"))
    assert line.startswith("points = 16, strang: ") and line.endswith("points = 32.")
    assert f"warning: {line}" in command("reduce", "a.zarr", "mass", "--sel", "time=2").err
    assert "too coarse" not in command("reduce", "a.zarr", "mass", "--sel", "points=128").err
    with pytest.warns(snls.SnlsWarning, match="too coarse"):
        _, files = _report("a.zarr")
    assert line in files["index.html"].decode()


@pytest.mark.parametrize(
    "tables",
    [
        {"checks": {"grid": False}},
        {"checks": {"grid": 0.5}},
        {"output": {"save": [snls.Observable("tail", lambda u, _: np.abs(u).max(-1) ** 9)]}},
    ],
)
def test_the_tail_is_not_judged_against_the_users_will(run, tables):
    assert resolution_warnings(run(focusing(16, **tables), "a.zarr", check=False)) == []


@pytest.mark.cluster
def test_findings_are_repeated(store):
    def page_with(rows, tolerances, simulated):
        keep_findings(Store.at(store), Findings(rows, tolerances, simulated))
        return command("report", store, "--output", "page").err, Path("page/index.html").read_text()

    rows = [Finding("grid", 0.3, 0.01, "it moved by 30%"), Finding("step", 0.001, 0.01)]
    err, page = page_with(rows, {"grid": 0.01, "step": 0.01, "box": False}, True)
    assert "warning: grid: it moved by 30%" in err
    assert "warning: grid: it moved by 30%" in command("reduce", store, "mass").err
    assert page.index("it moved by 30%") < page.index('class="equation"')
    assert "Checks passed: step. Checks switched off: box." in page
    err, page = page_with([], {}, False)
    assert "grid:" not in err and "Checks not run: grid, step, box." in page


def test_leaving_the_domain_is_no_blow_up(run):
    described = study(
        problem={"initial": 0.5, "local": "sqrt(1 - rho)"},
        ensemble={"t_end": 1, "taus": "2^-4..2^-5", "reference": {"tau": "2^-8"}, "samples": 20},
        output={"save_every": 0.25},
    )
    results = run(described, "a.zarr", check=False).compute()
    own = results["undefined_time"]
    either = np.minimum(own, results["reference_undefined_time"])
    assert 0 < np.isfinite(own).mean() < 1
    for name in WITHOUT_A_SWEEP:
        table = getattr(reductions, name)(results, **required(name, "mass > 1"))
        assert "problem.local left its domain" in table.attrs["notes"]
        assert f"first at t = {float(own.min()):g}" in table.attrs["notes"]
        assert "blew" not in table.attrs["notes"]
        if "blown_up" in table:
            last = own if name == "histogram" else either  # an error ends with its reference
            ended = own <= results["time"] if "time" in table.dims else last <= 1
            assert not table["blown_up"].any()
            assert abs(table["left_domain"] - ended.mean("sample")).max() < 1e-12
    masses = reductions.mass(results.isel(tau=[0]))
    assert ((masses["left_domain"] > 0) == np.isinf(masses["mean"])).all()
    labels = " ".join(snls.plot.mass(masses, ax=Figure()).get_legend_handles_labels()[1])
    assert "left its domain" in labels and "blow" not in labels
    page = snls.report.write("a.zarr").read_text("utf-8")
    assert "No path blew up" in page and "paths of the reference" in page


def test_the_trace_formula_is_shown_only_where_it_holds(results):
    data = results.sel(alpha=1).compute()
    data["obeys_equation"] = ("scheme", [0.0, 1.0])
    data["mass"].loc["split"] *= 30
    masses = reductions.mass(data)
    assert masses["exact"].isnull().all(["tau", "time"]).values.tolist() == [True, False]
    for chosen in masses, masses.sel(scheme=["split"]):
        panel = snls.plot.mass(chosen, ax=Figure())
        assert panel.get_ylim()[1] > masses["mean"].sel(scheme="split").max()
        labels = [text for text in panel.get_legend_handles_labels()[1] if "trace" in text]
        assert labels == ["trace formula (for sexp)"] * (chosen is masses)

    # The reference then gives the scale of the solution.
    data["error"].loc[{"scheme": "split", "tau": 2**-4}] = 1e4
    assert reductions.order(data)["left_out"].sel(scheme="split") == "2^-4"

    old = data.drop_vars("obeys_equation")
    old.attrs = {"study": data.attrs["study"].replace('"sexp"', '{"name": "sexp", "code": ""}')}
    assert reductions.mass(old)["exact"].isnull().all(["tau", "time"]).values.tolist() == [0, 1]


@pytest.mark.cluster
def test_a_tail_that_the_step_feeds_gets_a_smaller_step_which_helps(run):
    problem = {"points": 32, "domain": [0, 1], "boundary": "dirichlet", "damping": 0.1}
    problem |= {"dispersion": -1, "local": "-rho", "initial": "sin(pi*x)"}
    described = study(
        problem=problem,
        noise={"gamma": "(k/pi)^-2"},
        ensemble={"t_end": 40, "taus": "2^-7", "samples": 16},
        output={"save": ["h1_norm"], "save_every": 10},
    )
    with pytest.warns(snls.SnlsWarning, match="The step can resonate") as warned:
        bad = run(described, "bad.zarr")
    assert advised(str(warned[-1].message)) == {"ensemble.taus": "2^-12"}
    good = run(described.replace({"ensemble.taus": "2^-12"}), "good.zarr")
    norms = [float(each["h1_norm"].sel(time=40).mean()) for each in (bad, good)]
    assert norms[0] > 20 and norms[1] == pytest.approx(8.8, abs=2)


@pytest.mark.parametrize(("gamma", "is_white"), [("1", True), ("exp(-(k/20)^2)", False)])
def test_a_tail_of_white_noise_gets_no_more_points(run, gamma, is_white):
    described = study(noise={"gamma": gamma, "alpha": 0.5}, sweep={"problem.damping": [0, 0.1]})
    with pytest.warns(snls.SnlsWarning, match="reach the highest modes") as warned:
        run(described, "a.zarr")
    assert ("the noise is white" in str(warned[-1].message)) == is_white
    assert ("try points = 32" in str(warned[-1].message)) != is_white
