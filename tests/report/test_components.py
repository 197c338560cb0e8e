"""Reports of several components, of a plane, and of an equation without a trace formula."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import snls
from commands import succeed
from snls.report.figures import canvas, one_path
from studies import TINY, study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")


def path(**sizes):
    values = np.random.default_rng(0).normal(size=(*sizes.values(), 2)) @ [1, 1j]
    return xr.DataArray(values, {name: 1 + np.arange(size) for name, size in sizes.items()})


def images(figure):
    """Those of the panels, row by row, without the colour bars."""
    panels = (panel for panel in figure.axes if panel.get_label() != "<colorbar>")
    return [panel.collections[0] for panel in panels]


def test_each_component_has_a_panel_on_a_line():
    u = path(time=3, component=2, x=5)
    figure = one_path.path_figure(u.assign_coords(sample=7, scheme="cn", tau=2**-5))
    assert figure.get_suptitle() == "sample 7, cn, τ = 2⁻⁵"
    for number, image in zip((1, 2), images(figure), strict=True):
        assert image.axes.get_title() == f"component {number}"
        np.testing.assert_allclose(image.get_array(), abs(u.sel(component=number)) ** 2)


def test_the_phase_stands_beside_the_density_on_a_plane():
    u = path(time=3, component=2, x=5, y=4)
    *_, first, last, phase = images(one_path.path_figure(u, with_start=True))
    np.testing.assert_allclose(first.get_array(), abs(u[0, 1].T) ** 2)
    np.testing.assert_allclose(last.get_array(), abs(u[-1, 1].T) ** 2)
    np.testing.assert_allclose(phase.get_array(), np.angle(u[-1, 1].T.values))
    assert first.get_clim() == last.get_clim()


def test_a_faint_start_has_its_own_colour_scale():
    u = path(time=2, x=5, y=4)
    u[0] /= 100
    first, _, _ = images(one_path.path_figure(u, with_start=True))
    assert first.get_clim()[1] == pytest.approx(float(abs(u[0]).max() ** 2))


@pytest.mark.parametrize(
    ("space", "count"), [({"x": 4}, 3), ({"x": 4, "y": 3}, 9), ({"x": 4, "y": 3, "z": 2}, 9)]
)
@pytest.mark.cluster
def test_a_path_that_blew_up_is_drawn(space, count):
    u = path(time=2, component=3, **space)
    u[-1] = np.inf
    with canvas.house_style():
        figure = one_path.path_figure(u, with_start=True)
        assert len(images(figure)) == count and canvas.rendered(figure)["png"]


@pytest.mark.cluster
def test_the_report_has_each_components_mean_mass(run):
    described = study(
        problem={"components": 2, "initial": ["1", "2"]},
        output={"save": ["u"]},
        sweep={"noise.alpha": [0.5, 1]},
    )
    run(described, "a.zarr")
    page = snls.report.write("a.zarr")
    with (page.parent / "component-mass.csv").open() as file:
        means = [float(row["mean"]) for row in csv.DictReader(file)]
    masses = snls.open("a.zarr")["component_mass"].mean("sample")
    np.testing.assert_allclose(means, masses.transpose(..., "time").values.ravel())
    text = page.read_text("utf-8")
    assert text.count("<img") == 3 and "beside the trace formula" in text
    assert "sample 0, split, τ = 2⁻⁴" in text


@pytest.mark.cluster
def test_a_missing_trace_formula_is_explained(on_workers):
    Path("a.toml").write_text(TINY.replace("kernel = ", "forcing = "))
    assert "no trace formula" in succeed("run", "a.toml", "--store", "a.zarr", *on_workers)
    text = Path("a-report/index.html").read_text("utf-8")
    assert "no trace formula" in text and "beside the trace formula" not in text
