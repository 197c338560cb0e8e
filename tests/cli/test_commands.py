import csv
import io
import json
import os
from pathlib import Path

import pytest

import snls
from commands import command, python, succeed
from every_reduction import WITHOUT_A_SWEEP, required
from snls.launch.plan import check_study
from snls.study.reader import workflows


def test_help_loads_nothing_heavy():
    code = """
import contextlib, sys, snls.cli
with contextlib.suppress(SystemExit):
    snls.cli.main(["--help"])
print({"numpy", "pydantic", "rich", "dask"} & set(sys.modules))
"""
    assert python(code).endswith("\nset()\n")


def test_run_ends_with_the_reductions_and_where_the_figures_are(tiny, on_workers):
    out = succeed("run", tiny, "--set", "noise.alpha=0.5", "--samples", 12, *on_workers)
    assert out.startswith("Order\nscheme") and len(out.splitlines()) <= 24
    assert out.endswith("Report:  storage/tiny-report/index.html\n")
    results = snls.open("storage/tiny.zarr")
    assert results["mass_input_rate"] == 0.25 * results["trace_q"] and results["done"].size == 12


@pytest.mark.parametrize("name", workflows())
def test_each_workflow_is_listed_and_copies_to_a_valid_study(name):
    assert f"\n{name} " in "\n" + succeed("list")
    succeed("new", "mine.toml", "--like", name)
    check_study(study := snls.Study.load("mine.toml"))
    assert study.ensemble.samples >= 32


def test_new_overwrites_nothing():
    Path("mine.toml").write_text("mine")
    assert command("new", "mine.toml").code == 2
    assert Path("mine.toml").read_text() == "mine"


def test_csv_and_json_hold_the_exact_values(store):
    expected = snls.reductions.strong_error(snls.open(store), r=2, at="max")
    words = "reduce", store, "strong-error", "--r", 2, "--at", "max", "--format"
    rows = list(csv.DictReader(io.StringIO(succeed(*words, "csv"))))
    assert list(rows[0]) == ["scheme", "tau", "error", "low", "high", "blown_up", "samples"]
    for table in rows, json.loads(succeed(*words, "json")):
        assert [float(row["error"]) for row in table] == expected["error"].values.ravel().tolist()


def test_reduce_takes_a_selection(store):
    choices = "--sel", "scheme=Split", "--sel", "tau=2^-5..2^-6"
    (row,) = json.loads(succeed("reduce", store, "order", *choices, "--format", "json"))
    expected = snls.reductions.order(snls.open(store).isel(scheme=0, tau=[1, 2]))
    assert row["order"] == pytest.approx(float(expected["order"]))


@pytest.mark.parametrize("name", WITHOUT_A_SWEEP)
def test_each_reduction_works_on_an_unfinished_store(store, name):
    for key in "done/c/1", "sample/finished/10":
        (store / key).unlink()
    options = (f"--{key}={value}" for key, value in required(name).items())
    code, out, err = command("reduce", store, name.replace("_", "-"), *options)
    assert code == 0 and out.split()[-1] == "6" and "6 of 10 samples are done" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run dmeo", "'demo'"),
        ("run demo --set noise.alpha", "KEY=VALUE"),
        ("run demo --paths-per-task 0", "paths-per-task"),
        ("run demo --store ftp://a/b", "s3://"),
        ("status absent.zarr", "no store"),
        ("reduce tiny.zarr oder", "'order'"),
        ("reduce tiny.zarr mass --r 2", "option of mass"),
        ("reduce tiny.zarr mass --sel scheme=cn", "split, sexp"),
        ("reduce tiny.zarr strong-error --discount", "output.save"),
        ("new mine.toml --like slrum", "'slurm'"),
    ],
)
def test_bad_input_exits_2(store, words, cause):
    code, out, err = command(*words.split())
    assert (code, out, os.listdir()) == (2, "", ["tiny.zarr"]) and cause in err
