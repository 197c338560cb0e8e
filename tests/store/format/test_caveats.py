"""Stores of earlier releases, some of whose results today's release corrects."""

import json
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import snls
from commands import command, contents, succeed
from earlier import STUDIES, shared_disorder, theta_scheme
from snls.store.format.caveats import caveats, outdated_key
from snls.study.record import to_record
from studies import study

pytestmark = pytest.mark.cluster

ROUNDED = "problem.potential: when this store was made, rounding decided a comparison"
TWO_MOMENTA = "momentum has two definitions"


def extract(name):
    zipfile.ZipFile(Path(__file__).with_name(name)).extractall()


def readers(store):
    yield from (("status", store), ("verify", store), ("reduce", store, "mass"), ("report", store))
    yield from (("export", store, "a.nc"), ("replay", store, "--sample=0", "--no-check"))


def assert_every_reader_says(words, store):
    for arguments in readers(store):
        code, _, err = command(*arguments)
        assert code == 0 and err.count(words) == 1, (arguments, err)
    assert words in Path(store.replace(".zarr", "-report"), "index.html").read_text("utf-8")
    assert words in xr.load_dataset("a.nc").attrs["caveats"]
    with pytest.warns(snls.SnlsWarning, match=words):
        snls.open(store)


def test_a_store_of_another_equation_opens_whole_and_every_reader_says_so():
    extract("corrected.zip")
    assert_every_reader_says(ROUNDED, "edge.zarr")
    xr.testing.assert_identical(snls.open("edge.zarr").load(), xr.open_zarr("edge.zarr").load())


def test_a_store_whose_samples_shared_one_draw_opens_and_does_not_grow(run):
    extract("shared-draw.zip")
    before = contents("shared.zarr")
    assert snls.open("shared.zarr")["done"].all()
    with pytest.raises(snls.InputError, match="potential: all samples in the store share one draw"):
        run(shared_disorder().replace({"ensemble.samples": 4}), "shared.zarr")
    assert contents("shared.zarr") == before


@pytest.mark.parametrize("name", ["edge", "large-asin"])
def test_it_takes_no_samples_of_todays_equation(name, run):
    extract("corrected.zip")
    store, described = f"{name}.zarr", STUDIES[name]
    old, new = run(described, store).load(), run(described, "new.zarr").load()
    variable = "p" if "p" in old else "tail"
    assert not np.allclose(old[variable], new[variable], rtol=1e-3, atol=0)
    with pytest.raises(snls.InputError, match=r"was made, .* can't be joined"):
        snls.open([store, "new.zarr"])
    with pytest.raises(snls.InputError, match="use a new store"):
        run(described.replace({"ensemble.samples": 3}), store)

    Path(store, "mass/c/0/0/1/0").unlink()
    before = contents(store)
    with pytest.raises(snls.InputError, match="use a new store"):
        run(described, store)
    code, _, err = command("verify", "--repair", store)
    assert code == 2 and "use a new store" in err and contents(store) == before


@pytest.mark.filterwarnings("error:.*when this store was made")
def test_a_comparison_that_rounding_did_not_decide_is_no_obstacle(run):
    extract("corrected.zip")
    grown = run(STUDIES["inside"].replace({"ensemble.samples": 3}), "inside.zarr").load()
    np.testing.assert_allclose(grown["error"][..., 2, :], grown["error"][..., 0, :], atol=1e-13)


def test_a_value_that_may_differ_is_named_even_to_plain_xarray(run):
    extract("corrected.zip")
    with pytest.warns(snls.SnlsWarning, match="observables.p: .* complex asin"):
        run(STUDIES["asin"].replace({"ensemble.samples": 3}), "asin.zarr")
    assert "Later samples have it right" in xr.open_zarr("asin.zarr").attrs["caveats"]


@pytest.mark.parametrize(
    "way", [pytest.param("repair", marks=pytest.mark.cluster), "refill", "join"]
)
def test_no_way_of_mixing_two_momenta_is_silent(way, on_workers):
    extract("format-1.zip")
    run = "run", "study.toml", "--no-report", "--no-check", *on_workers
    if way == "join":
        succeed(*run, "--store", "new.zarr")
        for stores in ("old.zarr", "new.zarr"), ("new.zarr", "old.zarr"):
            assert TWO_MOMENTA in command("reduce", *stores, "mass").err
            assert TWO_MOMENTA in snls.open(stores).attrs["caveats"]
        return
    next(each for each in Path("old.zarr/momentum/c").rglob("*") if each.is_file()).unlink()
    mend = ("verify", "--repair", *on_workers) if way == "repair" else (*run, "--store")
    code, _, err = command(*mend, "old.zarr")
    assert code == 0 and TWO_MOMENTA in err
    assert TWO_MOMENTA in xr.open_zarr("old.zarr").attrs["caveats"]
    if way == "repair":
        assert_every_reader_says(TWO_MOMENTA, "old.zarr")


def test_an_earlier_stores_times_are_named_as_the_wall_clocks(run):
    extract("corrected.zip")
    with pytest.warns(snls.SnlsWarning, match="keeps wall-clock times"):
        old = snls.reductions.cost(snls.open("inside.zarr"))
    new = snls.reductions.cost(run(STUDIES["inside"], "new.zarr"))
    assert [each.attrs["time_includes"][:9] for each in (old, new)] == ["Wall-cloc", "Processor"]
    with pytest.warns(snls.SnlsWarning, match="wall-clock time in some of these stores"):
        snls.open(["new.zarr", "inside.zarr"])


def test_what_earlier_checks_passed_is_checked_again_and_what_failed_stands(run):
    extract("corrected.zip")
    run(STUDIES["inside"], "inside.zarr", check=False)
    assert "grid not checked, step FAILED, box not checked" in succeed("status", "inside.zarr")
    run(STUDIES["inside"], "inside.zarr", check=True)
    assert "not checked" not in succeed("status", "inside.zarr")


def test_a_users_scheme_resumes_with_a_word_on_what_was_not_recorded(run):
    extract("corrected.zip")
    (scheme,) = json.loads(xr.open_zarr("fraction.zarr").attrs["study"])["ensemble"]["schemes"]
    larger = STUDIES["fraction"].replace({"ensemble.samples": 3})
    if to_record(larger)["ensemble"]["schemes"][0]["code"][:10] != scheme["code"][:10]:
        pytest.skip("such a store resumes only under the version of Python that made it")
    with pytest.warns(snls.SnlsWarning, match="theta uses objects whose values .* did not record"):
        assert run(larger, "fraction.zarr")["done"].sum() == 3
    with pytest.raises(snls.InputError, match="the code of theta"):
        run(larger.replace({"ensemble.schemes": [theta_scheme(0.25)]}), "fraction.zarr")
    run(larger.replace({"ensemble.schemes": [theta_scheme(Fraction(1, 2))]}), "new.zarr")
    assert snls.open(["fraction.zarr", "new.zarr"]).sizes["scheme"] == 1


EDGE = {"points": 100, "domain": [-5, 5]}
MODES = {"points": 32, "domain": [0, "20*pi"]}


# Each was run by the release of format 2 too, whose results differ just where a key is named.
@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"problem": MODES | {"projector": "abs(k) <= 0.3"}}, "problem.projector"),
        ({"problem": MODES | {"projector": "abs(k) <= 0.45"}}, None),
        ({"problem": EDGE | {"local": "where(abs(x) <= 1.4, rho, 0)"}}, "problem.local"),
        ({"problem": EDGE | {"potential": "where(abs(x) <= 1.4, 1, 0)"}}, None),
        ({"problem": {"damping": "0.1*3 <= 0.3"}}, "problem.damping"),
        ({"problem": EDGE, "observables": {"a": "integral(rho*(abs(x) <= 1.4))"}}, "observables.a"),
        (
            {"problem": EDGE, "ensemble": {"blowup": "integral(abs(x) <= 1.4) > 2.85 + 0*t"}},
            "ensemble.blowup",
        ),
        ({"observables": {"p": "largest(abs(1e-200*u))"}}, "observables.p"),
        ({"problem": {"local": "abs(rho)/2", "forcing": "u/(1 + abs(u))"}}, None),
    ],
)
def test_which_formulas_meant_something_else(tables, key):
    attributes = {"study": json.dumps(to_record(study(**tables))), "format_version": 2}
    assert getattr(outdated_key(attributes), "key", None) == key
    assert caveats(attributes | {"format_version": 3}) == []


def test_any_case_of_a_sweep_counts_even_beside_arrays():
    problem = EDGE | {"potential": "abs(x) <= a", "initial": np.ones(100)}
    record = to_record(study(problem=problem, sweep={"a": [1.45, 1.4]}))
    assert (
        outdated_key({"study": json.dumps(record), "format_version": 2}).key == "problem.potential"
    )
