import json
import re
import tomllib

import numpy as np
import pytest

import snls
from commands import command, succeed
from snls import reductions
from studies import study

pytestmark = pytest.mark.filterwarnings("always::snls.SnlsWarning")


def free(grids, finest, taus="2^-4", samples=200, gamma="1/(1 + k^2)", norm="l2", **tables):
    """Without a potential, the error is the noise in the modes that a grid lacks."""
    reference = {"scheme": "same", "tau": "2^-4", "points": finest, "norm": norm}
    return study(
        problem={"initial": 1, "points": grids[0]},
        noise={"gamma": gamma},
        ensemble={"t_end": 1, "taus": taus, "reference": reference, "samples": samples},
        sweep={"problem.points": grids},
        **tables,
    )


def test_the_closed_form(run):
    results = run(free([16, 8, 32], 256), "a.zarr", check=False)
    errors = reductions.strong_error(results, r=2)["error"].squeeze()
    np.testing.assert_allclose(errors, [0.036014, 0.101061, 0.012740], rtol=0.06)
    words = "reduce", "a.zarr", "order", "--along", "points", "--r", "2", "--format", "json"
    (row,) = json.loads(succeed(*words))
    assert row["low"] < np.log(0.101061 / 0.012740) / np.log(4) < row["high"] < row["low"] + 0.12
    assert row["steps"] == 3 and row["doubtful"] == ""
    assert [float(each) for each in row["slopes"].split(",")] == pytest.approx([1.5] * 2, abs=0.1)


@pytest.mark.parametrize(
    ("grids", "finest", "gamma", "sizes"),
    [
        ([[8, 2], [16, 2], [32, 2]], [128, 2], "1/(1 + kx^2)", [8, 16, 32]),
        ([[4, 4], [4, 16], [16, 16]], [64, 64], "1/(1 + k^4)", [4, 8, 16]),
    ],
)
@pytest.mark.cluster
def test_the_size_is_the_geometric_mean_of_the_axes_that_vary(run, grids, finest, gamma, sizes):
    results = run(free(grids, finest, samples=4, gamma=gamma), "a.zarr", check=False)
    errors = results["error"].isel(time=-1).mean("sample").squeeze()
    found = reductions.order(results, along="points")["order"].item()
    assert found == pytest.approx(-np.polyfit(np.log(sizes), np.log(errors), 1)[0])


def test_the_references_grid_and_the_time_step_are_floors(run):
    results = run(
        free([4, 8, 16, 32, 64, 128], 128, taus="2^-3..2^-4", samples=50), "a.zarr", check=False
    )
    notes = reductions.order(results, along="points", max_tau="2^-4").attrs["notes"]
    assert "points = 128 because the error is zero to rounding" in notes
    assert "points = 64: too close to the reference's 128 points" in notes
    assert notes.endswith("--max-points 32")
    mended = reductions.order(results, along="points", max_tau="2^-4", max_points=32)
    assert not mended.attrs["notes"] and mended["order"].item() == pytest.approx(1.5, abs=0.12)
    notes = reductions.order(results, along="points", min_tau="2^-3").attrs["notes"]
    assert "the error of the time step" in notes


def test_a_smooth_solution_has_no_order(run):
    results = run(free([4, 8, 16, 32], 128, samples=8, gamma="exp(-abs(k))"), "a.zarr", check=False)
    assert "faster than any power" in reductions.order(results, along="points").attrs["notes"]


@pytest.mark.parametrize(
    "change", [{"sweep": {}}, {"ensemble.reference": {"tau": "2^-4"}}], ids=["sweep", "reference"]
)
def test_a_study_that_cannot_give_it_is_refused(change):
    in_space = {"reductions": [{"name": "order", "along": "points"}]}
    described = free([8, 16], 64)
    assert described.replace(in_space).reductions[0].along == "points"
    with pytest.raises(snls.InputError, match=r"reductions: .*reference\.points"):
        described.replace(in_space | change)


def test_a_store_that_cannot_give_it_says_why(store):
    ending = command("reduce", store, "order", "--along", "points")
    assert ending.code == 2 and "reference.points" in ending.err


@pytest.mark.cluster
def test_the_report_has_it_by_default_and_repeats_the_study(run):
    grids, checks = [[4, 4], [8, 8]], {"step": False, "grid": 0.05}
    described = free(grids, [32, 32], "2^-3..2^-4", 4, "1/(1 + k^4)", "h1", checks=checks)
    run(described, "a.zarr", check=False)
    page = snls.report.write("a.zarr")
    text = page.read_text("utf-8")
    assert "Order in space" in text and "H¹ distance" in text and "L²" not in text
    assert (page.parent / "order-2.png").exists()
    listed = dict(re.findall("<dt>(.*)</dt><dd>(.*)</dd>", text))
    assert listed["ensemble.reference.points"] == "32, 32"
    assert listed["ensemble.reference.norm"] == "h1"
    assert listed["problem.points"] == "4x4, 8x8 (swept)"
    again = snls.Study(**tomllib.loads((page.parent / "study.toml").read_text()))
    assert (again.sweep, again.checks) == (described.sweep, described.checks)
    assert again.ensemble.reference == described.ensemble.reference


@pytest.mark.cluster
def test_the_workflow_shows_both_orders_without_a_warning(on_workers):
    ending = command("run", "space-time", "--samples", "32", "--store", "a.zarr", *on_workers)
    assert ending.code == 0 and "warning" not in ending.err
    in_space, in_time = (
        np.genfromtxt(f"a-report/{name}.csv", delimiter=",", skip_header=1, usecols=2)
        for name in ("order", "order-2")
    )
    assert in_space == pytest.approx(1.5, abs=0.1) and 0.7 < in_time < 1.1
