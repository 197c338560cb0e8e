"""[axes] in figures, tables and exports; decibels; a path's spectrum; legends and single steps."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import snls
from commands import command, succeed
from studies import study

HOSTILE = r"=<b>$\frac{a$ & _1"
AXES = {
    "t": {"label": HOSTILE, "unit": "m"},
    "k": {"label": "wavelength", "unit": "nm", "value": "c/(w0 - k)"},
    "x": {"value": "x - pi", "limits": [-2, 2]},
    "spectrum": {"label": "energy", "unit": "pJ", "decibels": 40},
}
FIBRE = study(
    parameters={"c": 1000, "w0": 5.5},
    observables={"spectrum": "abs(u_k)^2"},
    ensemble={"samples": 4},
    axes=AXES,
)


@pytest.fixture(scope="module")
def fibre(run, tmp_path_factory):
    return run(FIBRE, tmp_path_factory.mktemp("fibre") / "a.zarr")


def panel():
    return Figure().add_subplot()


def test_a_spectrum_is_drawn_over_the_wavelength_in_decibels(fibre):
    drawn = snls.plot.mean(fibre, observable="spectrum", ax=panel())
    assert drawn.get_xlabel() == "wavelength (nm)"
    assert drawn.get_ylabel() == "mean energy (dB over 1 pJ)"
    x, y = drawn.lines[0].get_data()
    k = np.arange(-8, 5)  # the pole is at 5.5, and the axis ends where its points thin out
    np.testing.assert_allclose(x, 1000 / (5.5 - k))
    levels = 10 * np.log10(fibre["spectrum"].isel(time=-1).mean("sample").squeeze())
    np.testing.assert_allclose(y, np.maximum(levels.sel(k=k), levels.max() - 40))
    plain = snls.plot.mean(fibre, observable="spectrum", decibels=False, ax=panel())
    assert plain.get_ylabel() == "mean energy (pJ)"
    with pytest.raises(snls.InputError, match="decibels: is for a real field"):
        snls.plot.mean(fibre, decibels=True, ax=panel())


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_the_picture_of_a_spectrum_is_that_of_the_observable(run, boundary):
    changes = {"problem.boundary": boundary, "axes": None, "output.save": "u"}
    with pytest.warns(snls.SnlsWarning, match="no formula uses"):
        path = run(FIBRE.replace(changes), "a.zarr").isel(sample=0)
    drawn = snls.plot.field(path, part="spectrum", ax=panel())
    np.testing.assert_allclose(
        drawn.collections[0].get_array(), path["spectrum"].squeeze(), 1e-9, 1e-20
    )
    assert (drawn.get_xlabel(), drawn.get_ylabel()) == ("k", "t")


def test_a_replayed_path_has_the_users_axes(fibre):
    path = snls.replay(fibre.encoding["source"], 1)
    drawn = snls.plot.field(path, decibels=20, ax=panel())
    density = abs(path["u"].sel(x=slice(np.pi - 2, np.pi + 2))) ** 2
    top = 10 * np.log10(density.max().item())
    assert drawn.get_xlabel() == "x - pi"
    np.testing.assert_allclose(drawn.collections[0].get_array(), 10 * np.log10(density))
    np.testing.assert_allclose(drawn.collections[0].get_clim(), [top - 20, top])
    drawn.figure.draw_without_rendering()  # which fails if the label is read as mathematics


def test_tables_keep_the_stores_coordinates_beside_the_users(fibre):
    words = "reduce", fibre.encoding["source"], "mean", "--observable", "spectrum", "--format"
    row = next(csv.DictReader(io.StringIO(succeed(*words, "csv"))))
    assert float(row["wavelength (nm)"]) == 1000 / (5.5 - float(row["k"]))
    assert row[f"'{HOSTILE} (m)"] == row["time"]
    assert json.loads(succeed(*words, "json"))[0][f"{HOSTILE} (m)"] == 0
    heading = succeed(*words, "table").splitlines()[0]
    assert HOSTILE in heading and "time" not in heading
    assert r"\frac" not in succeed(*words, "latex")


def test_exports_carry_labels_units_and_the_changed_coordinate(fibre):
    succeed("export", fibre.encoding["source"], "a.nc")
    with xr.open_dataset("a.nc") as exported:
        assert exported["time"].attrs == {"long_name": HOSTILE, "units": "m"}
        assert exported["spectrum"].attrs["units"] == "pJ"
        np.testing.assert_allclose(exported["wavelength"], 1000 / (5.5 - exported["k"]))


def test_axes_are_no_part_of_a_stores_identity(fibre, run):
    shutil.copytree(fibre.encoding["source"], "a.zarr")
    results = run(FIBRE.replace({"axes.t.label": "depth"}), "a.zarr")
    assert snls.plot.mass(results, ax=panel()).get_xlabel() == "depth (m)"


@pytest.mark.cluster
def test_labels_stay_text_in_the_report_and_in_pictures(fibre):
    store = shutil.copytree(fibre.encoding["source"], "a.zarr")
    succeed("report", store)
    page = Path("a-report/index.html").read_text()
    assert "&lt;b&gt;" in page and "<b>$" not in page
    assert snls.Study.load("a-report/study.toml").axes == FIBRE.axes
    for file in "a.png", "a.gif":
        succeed("replay", store, "--sample", 0, "--spectrum", "--decibels", "--out", file)
        assert Path(file).stat().st_size > 5000
    ending = command("replay", store, "--sample", 0, "--spectrum")
    assert ending.code == 2 and "--spectrum: needs an --out" in ending.err


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        ({"y": "height"}, "axes.y: unknown axis or variable"),
        ({"t": {"lable": "z"}}, "did you mean 'label'"),
        ({"t": {"value": "x*t"}}, "axes.t.value"),
        ({"t": {"value": "3"}}, "a real formula in t"),
        ({"t": {"value": "i*t"}}, "a real formula in t"),
        ({"t": {"value": "open('f')"}}, "can't read the formula"),
        ({"t": {"decibels": True}}, "is for a real field"),
        ({"mass": {"decibels": True}}, "is for a real field"),
        ({"mass": {"value": "2*mass"}}, "is for a coordinate"),
        ({"alpha": {"limits": [1, 2]}}, "limits: is for t, or an axis"),
        ({"x": {"limits": [2, 1]}}, "a lower and a higher"),
        ({"x": {"label": "two\nlines"}}, "one line"),
        ({"t": "a", "time": "b"}, "one axis"),
    ],
)
def test_an_entry_that_would_do_nothing_is_refused(axes, cause):
    with pytest.raises(snls.InputError, match=cause):
        study(axes=axes)


@pytest.mark.cluster
@pytest.mark.filterwarnings("ignore::snls.SnlsWarning")
@pytest.mark.parametrize("key", ["problem.points", "noise.alpha"])
def test_a_sweep_at_one_step_is_one_panel_of_curves(run, key):
    ensemble = {"reference": {"tau": "2^-8"}, "samples": 4}
    results = run(study(ensemble=ensemble, sweep={key: [8, 16, 32]}), "a.zarr")
    for draw in snls.plot.strong_error, snls.plot.weak_error, snls.plot.cost:
        (drawn,) = draw(results, ax=Figure()).figure.axes
        assert len(drawn.lines[0].get_xdata()) == 3
    (drawn,) = snls.plot.mean(results.sel(time=0.25), ax=Figure()).figure.axes
    assert drawn.lines[0].get_xdata().tolist() == [8, 16, 32]


@pytest.mark.cluster
@pytest.mark.filterwarnings("ignore::snls.SnlsWarning")
def test_a_legend_of_five_schemes_covers_no_data(run):
    ensemble = {"schemes": ["split", "sexp", "sem", "cn", "strang"], "taus": "2^-4..2^-8"}
    ensemble |= {"reference": {"tau": "2^-11"}, "samples": 8}
    results = run(study(problem={"local": "rho"}, ensemble=ensemble), "a.zarr")
    for draw in snls.plot.strong_error, snls.plot.cost, snls.plot.mass, snls.plot.weak_error:
        drawn = draw(results, ax=Figure(figsize=(4.5, 3.5)).add_subplot())
        drawn.figure.draw_without_rendering()
        box = drawn.get_legend().get_window_extent()
        for line in drawn.lines:
            assert not box.count_contains(line.get_transform().transform(line.get_xydata()))
