"""Each entry of the catalogue of reductions has its function, its flags, its words and a table."""

import inspect
import json

import pytest
from matplotlib.figure import Figure

import snls
from commands import succeed
from every_reduction import required
from snls.reductions.requests import apply
from snls.report.figures.plots import function_for
from snls.report.run_summary import run_summary
from snls.report.sections import build_sections
from snls.report.tables.plain import summary
from snls.study import reduction_options
from snls.study.reduction_options import REQUESTS, Request, request
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")


def test_the_catalogue_names_every_function():
    names = sorted(kind.function_name() for kind in REQUESTS.values())
    assert names == sorted(snls.reductions.__all__)
    drawn = [kind.function_name() for kind in REQUESTS.values() if function_for(kind)]
    assert sorted(snls.plot.__all__) == sorted([*drawn, "field"])


@pytest.mark.parametrize("name", REQUESTS)
def test_each_reduction(name, undisturbed):
    kind, wanted = REQUESTS[name], request({"name": name} | required(name))
    function = getattr(snls.reductions, kind.function_name())
    _, *options = inspect.signature(function).parameters.values()
    assert [each.name for each in options] == list(kind.model_fields)
    shown = succeed("reduce", "--help")
    for each in options:
        assert each.default in (None, each.empty, kind.model_fields[each.name].default)
        assert f"--{each.name.replace('_', '-')} " in shown and f"{each.name}:" in function.__doc__

    results = snls.open(undisturbed)
    if name == "scaling":  # a dimension that the user adds counts as swept
        results = results.assign(mass=results["mass"].expand_dims(alpha=[1.0, 2.0]))
    result = apply(results, wanted)
    assert result.attrs["reduction"] == name and summary(result).rows
    assert wanted.words().title and wanted.words().caption


@pytest.mark.parametrize("column", ["", "mean"])
def test_a_class_and_a_function_make_a_whole_reduction(column, undisturbed, monkeypatch):
    monkeypatch.setitem(reduction_options.REQUESTS, "scaled-mean", None)  # to remove it afterwards

    class ScaledMean(Request):
        """The mean times a factor."""

        name = "scaled-mean"
        needs_reference = False
        plotted = column

        observable: str = "mass"
        factor: float = 1

    def scaled_mean(dataset, *, observable="mass", factor=1):
        means = snls.reductions.mean(dataset, observable=observable)
        scaled = factor * means[["mean", "low", "high"]]
        return scaled.assign_attrs(means.attrs, reduction="scaled-mean")

    monkeypatch.setattr(snls.reductions, "scaled_mean", scaled_mean, raising=False)
    results = snls.open(undisturbed)
    rows = json.loads(succeed("reduce", undisturbed, "scaled-mean", "--factor=2", "--format=json"))
    assert rows[0]["mean"] == pytest.approx(2 * float(results["initial_mass"]))
    with pytest.raises(snls.InputError, match="did you mean 'mass'"):
        study(reductions=[{"name": "scaled-mean", "observable": "mas"}])

    found = {ScaledMean(factor=2): scaled_mean(results, factor=2)}
    assert run_summary(results, found).startswith("Scaled mean (factor = 2) at t = 0.25")
    (section,) = build_sections(results, found)
    assert section.caption == "The mean times a factor." and section.summary.rows
    assert bool(section.images) == bool(column)
    if column:
        last = results.isel(time=[-1])
        assert function_for(ScaledMean)(last, ax=Figure()).get_ylabel() == "mean of mass"
