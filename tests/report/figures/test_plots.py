"""`snls.plot` draws on the user's Axes, in the user's style."""

import itertools
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
import scipy.stats
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import snls
from every_reduction import required
from snls.report.figures import looks

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")

OPTIONS = {name: required(name) for name in snls.reductions.__all__}
OPTIONS["exceedance"] = {"delta": 0.5, "C": 1}


@pytest.fixture
def case(results):
    return results.sel(alpha=1)


def has_tex_for_matplotlib():
    words = "kpsewhich", "type1ec.sty", "type1cm.sty"
    return shutil.which(words[0]) and subprocess.run(words, capture_output=True).returncode == 0


def legend_of(panel):
    return [text.get_text() for text in (panel.get_legend() or panel.figure.legends[0]).get_texts()]


@pytest.mark.parametrize("name", snls.reductions.__all__)
def test_each_reduction_draws_on_the_users_axes_in_the_users_style(results, case, name):
    case = results if name == "scaling" else case
    style = {"axes.prop_cycle": matplotlib.cycler(color=["red", "lime"]), "lines.linewidth": 3.5}
    with matplotlib.rc_context(style | {"axes.labelsize": 17}):
        before, figure = dict(matplotlib.rcParams), Figure(figsize=(3, 2))
        panel, beside = figure.subplots(1, 2)
        assert getattr(snls.plot, name)(case, ax=panel, **OPTIONS.get(name, {})) is panel
        assert dict(matplotlib.rcParams) == before
    looks_drawn = {(line.get_color(), line.get_linewidth()) for line in panel.lines}
    assert {("red", 3.5), ("lime", 3.5)} <= looks_drawn
    assert panel.get_xlabel() and panel.xaxis.label.get_size() == 17
    assert any("95%" in label for label in legend_of(panel))
    assert not beside.has_data() and figure.get_size_inches().tolist() == [3, 2]
    assert not pyplot.get_fignums()


def test_a_result_is_drawn_as_it_is_on_a_new_figure(case):
    errors = snls.reductions.strong_error(case, r=2)
    panel = snls.plot.strong_error(errors)
    pyplot.close(panel.figure)
    (line,) = (line for line in panel.lines if line.get_label() == "split_exact")
    expected = errors["error"].sel(scheme="split_exact").sortby("tau")
    np.testing.assert_array_equal(line.get_xydata().T, [expected["tau"], expected])


def test_steps_are_spelled_alike(case):
    with looks.house_style():
        ticks = snls.plot.strong_error(case, ax=Figure()).get_xticklabels()
        panels = snls.plot.mass(case, ax=Figure()).figure.axes
    assert [tick.get_text() for tick in ticks] == ["2⁻²", "2⁻³", "2⁻⁴"]
    assert [panel.get_title().split(",")[0] for panel in panels] == ["τ = 2⁻²", "τ = 2⁻⁴"]


@pytest.mark.parametrize("name", ["mass", "mean", "strong_error", "histogram", "moments"])
def test_compared_panels_share_their_scale(results, name):
    options = {"p": 2} if name == "moments" else {}
    panels = getattr(snls.plot, name)(results, ax=Figure(), **options).figure.axes
    assert len(panels) > 1 and len({panel.get_ylim() for panel in panels}) == 1


def test_the_schemes_differ_in_colour_and_marker():
    panel = Figure().add_subplot()
    schemes = "split", "split_exact", "strang", "midpoint", "sexp", "em", "sem", "cn"
    for one, other in itertools.combinations([looks.look(panel, name) for name in schemes], 2):
        assert np.linalg.norm(np.subtract(to_rgb(one["color"]), to_rgb(other["color"]))) > 0.25
        assert one["marker"] != other["marker"]


def test_many_exceedances_make_a_map_that_hides_none(case):
    shares = snls.reductions.exceedance(case)
    panel = snls.plot.exceedance(shares, ax=Figure())
    cells = np.ma.masked_invalid(panel.collections[0].get_array()).compressed()
    # From the bottom left, with the first scheme on top.
    expected = shares["proportion"].sortby("tau").transpose("scheme", "C", "delta", "tau")[::-1]
    np.testing.assert_array_equal(cells, expected.values.ravel())
    assert not panel.lines and 0 < cells.mean() < 1


def test_the_band_above_zero_fills_no_panel(case):
    shares = snls.reductions.blowup(case)
    assert snls.plot.blowup(shares, ax=Figure()).get_ylim()[1] > 3 * shares["high"].max()


@pytest.mark.parametrize("usetex", [False, pytest.param(True, marks=pytest.mark.cluster)])
def test_a_users_text_is_no_markup(case, usetex):
    if usetex and not has_tex_for_matplotlib():
        pytest.skip("TeX, or a package of it that Matplotlib needs, is not installed")
    errors = snls.reductions.strong_error(case).assign_coords(scheme=[r"$\frac{$", "50%_#"])
    with matplotlib.rc_context({"text.usetex": usetex}):
        panel = snls.plot.strong_error(errors, ax=Figure())
        panel.get_tightbbox()  # typesets every label, and fails on bad markup
    assert "frac" in legend_of(panel)[0]


@pytest.mark.parametrize("width", [3, 4.5, 6.4])
@pytest.mark.parametrize("name", ["lie", "MOMENTUM_WAVE", "a_long_name_for_a_scheme"])
def test_a_legend_fits_its_figure(case, width, name):
    costs = snls.reductions.cost(case).isel(scheme=[0, 1, 0, 1])
    costs = costs.assign_coords(scheme=[f"{name}{index}" for index in range(4)])
    figure = Figure(figsize=(width, 4), layout="constrained")
    snls.plot.cost(costs, ax=figure)
    (legend,) = figure.legends
    assert legend.get_window_extent().width <= figure.bbox.width


def test_mistakes_are_named(results, case):
    masses = snls.reductions.mass(case)
    for given, options, cause in [
        (masses, {}, "a result of mass"),
        (case["error"], {}, "not a DataArray"),
        (case, {"ax": "left"}, "expected an Axes"),
        (case, {"rr": 2}, "rr"),
        (results, {"ax": Figure().add_subplot()}, r"\.sel\(alpha=0.1\)"),
    ]:
        with pytest.raises(snls.InputError, match=cause):
            snls.plot.strong_error(given, **options)


def test_a_cost_has_a_bar_for_its_time(case):
    one = case.isel(scheme=[0])
    table = snls.reductions.cost(one).isel(scheme=0)
    panel = snls.plot.cost(one, ax=Figure().add_subplot())
    bars = np.array(panel.collections[1].get_segments())[:, :, 0]
    reach = scipy.stats.t.ppf(0.975, one.sizes["sample"] - 1) * table["seconds_stderr"]
    np.testing.assert_allclose(bars.T, [table["seconds"] - reach, table["seconds"] + reach])
    assert panel.get_xlabel().startswith("processor time")
