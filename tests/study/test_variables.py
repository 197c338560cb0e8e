"""The catalogue of stored variables is what stores hold, and what a study may ask for."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import snls
from snls.model.schemes.built_in import BUILT_IN
from snls.model.schemes.tracing import outline_of
from snls.solver.variables import sample_variables
from snls.study import variables
from snls.study.store_contents import has_implicit_scheme
from snls.study.variables import OBSERVABLE_NAMES, VARIABLES, BuiltInVariable
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")

EVERYTHING = {
    "problem": {"components": 2, "local": "sqrt(rho)", "initial": "1 + normal(1)/10"},
    "ensemble": {"schemes": ["midpoint"], "reference": {"tau": "2^-6"}, "samples": 4},
    "output": {"save": OBSERVABLE_NAMES, "save_every": "every"},
    "sweep": {"every": [0.0625]},
}


@pytest.fixture(scope="module")
def results(run, tmp_path_factory):
    return run(study(**EVERYTHING), tmp_path_factory.mktemp("variables") / "a.zarr").load()


def is_refused(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except snls.InputError:
        return True
    return False


def test_a_store_holds_the_catalogue_and_nothing_else(results):
    assert {name.removeprefix("reference_") for name in results.data_vars} == set(VARIABLES)


@pytest.mark.parametrize("name", VARIABLES)
def test_each_variable(name, results):
    entry = VARIABLES[name]
    assert results[name].attrs["long_name"] == entry.long_name.format(norm="L2")
    assert (f"reference_{name}" in results) == (entry.of is variables.Of.PATH)
    assert ("time" in results[name].dims) == ("time" in entry.dimensions)
    # A study asks for exactly those reductions that its store can give.
    for reduction in "mean", "histogram":
        asked = [{"name": reduction, "observable": name}]
        by_store = is_refused(getattr(snls.reductions, reduction), results, observable=name)
        assert is_refused(study, **EVERYTHING, reductions=asked) == by_store
    assert is_refused(study, observables={name: "integral(rho)"}) == (entry.since <= 2)


def test_the_initial_mass_has_a_histogram_if_it_is_random(results):
    asked = [{"name": "histogram", "observable": "initial_mass"}]
    assert study(**EVERYTHING, reductions=asked).reductions[0].observable == "initial_mass"
    panel = snls.plot.histogram(results, observable="initial_mass", ax=Figure())
    drawn = panel.lines[0].get_xdata()
    assert (drawn.min(), drawn.max()) == pytest.approx(np.sort(results["initial_mass"][0])[[0, -1]])
    with pytest.raises(snls.InputError, match="unsaved variable 'initial_mass'"):
        study(reductions=asked)


@pytest.mark.cluster
def test_a_report_shows_variables_that_schemes_or_steps_share(run):
    names = "initial_mass", "reference_mass", "reference_blowup_time"
    asked = [{"name": each, "observable": name} for each in ("histogram", "mean") for name in names]
    run(study(**EVERYTHING, reductions=asked), "a.zarr")
    folder = snls.report.write("a.zarr").parent
    assert len(list(folder.glob("*.tex"))) == 7  # with the masses of the components
    assert all((folder / f"{name}.png").exists() for name in ("histogram", "histogram-2", "mean-2"))


def test_a_new_variable_spares_older_stores_and_the_users_names(monkeypatch):
    monkeypatch.setitem(VARIABLES, "novel", BuiltInVariable("new", since=3))
    assert list(sample_variables(study())["novel"].sizes) == ["scheme", "tau", "sample"]
    assert "novel" not in sample_variables(study(), version=2)
    own = study(observables={"novel": "integral(rho)"})
    assert sample_variables(own)["novel"].long_name == "integral(rho)"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_study_knows_which_schemes_are_implicit(name):
    as_scheme = study(ensemble={"schemes": [name]})
    as_reference = study(ensemble={"reference": {"scheme": name, "tau": "2^-6"}})
    for each in as_scheme, as_reference:
        assert has_implicit_scheme(each.ensemble) == bool(
            outline_of(BUILT_IN[name], 1, {}).calls("solve")
        )
