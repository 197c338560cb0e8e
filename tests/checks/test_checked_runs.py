"""The checks as commands and runs report them."""

import csv
import io
import json
from pathlib import Path

import pytest

import snls
from commands import command, succeed
from snls import runner as running
from trials import BAD

pytestmark = pytest.mark.cluster

COARSE = """\
[problem]
points = 64
domain = [-20, 20]
dispersion = -0.5
initial = "3*sech(x)"
local = "-rho"
[noise]
alpha = 0
[ensemble]
t_end = 1
schemes = ["strang"]
taus = "2^-11"
samples = 1
"""
WARNING = "warning: grid: the solution moves by 155% on 128 points in place of 64"


@pytest.fixture(autouse=True)
def coarse(working_folder):
    Path("coarse.toml").write_text(COARSE)


def test_check_prints_rows_and_exits_with_the_verdict():
    code, out, err = command("check", "coarse.toml", "--format", "json")
    rows = json.loads(out)
    assert code == 1 and WARNING in err
    assert [(row["check"], row["passed"]) for row in rows] == [
        ("grid", False),
        ("step", True),
        ("box", True),
    ]
    assert (rows[1]["scheme"], rows[1]["tau"]) == ("strang", 2**-11)
    out = succeed("check", "coarse.toml", "--set", "problem.points=512", "--format", "csv")
    assert [row["passed"] for row in csv.DictReader(io.StringIO(out))] == ["True"] * 3


def test_the_table_of_checks_leaves_blank_what_has_no_step():
    code, out, _ = command("check", "coarse.toml")
    step, box = (line.split() for line in out.splitlines()[2:])
    assert code == 1
    assert step[:3] == ["step", "strang", "2^-11"] and step[-1] == "yes"
    assert box[0] == "box" and box[-1] == "yes"
    out = succeed("check", "centre-of-mass")
    assert out.splitlines()[-1].split() == ["box", "0", "0.01", "yes"]


def test_a_run_warns_goes_on_and_every_reader_repeats_it(on_workers):
    store = "storage/coarse.zarr"
    for words in (
        ("run", "coarse.toml", *on_workers),
        ("run", "coarse.toml", "--no-report"),
        ("reduce", store, "mass"),
        ("status", store),
        ("report", store),
    ):
        code, _, err = command(*words)
        assert code == 0 and err.count(WARNING) == 1, words
    assert "grid FAILED, step passed, box passed" in succeed("status", store)
    assert "moves by 155%" in Path("storage/coarse-report/index.html").read_text("utf-8")

    succeed("run", "coarse.toml", "--no-report", "--set", "checks.grid=false")
    assert command("status", store).err == ""


def test_python_gets_a_warning_and_the_results(run):
    with pytest.warns(snls.SnlsWarning, match="step: strang moves by"):
        assert run(BAD["long noisy step"][1], "a.zarr", check=True)["done"].all()


def test_no_check_runs_no_pilot_but_still_reads_the_fields(on_workers):
    words = "run", "coarse.toml", "--no-check", "--no-report", *on_workers
    assert "warning" not in command(*words).err
    assert "grid not checked" in succeed("status", "storage/coarse.zarr")
    for more in ("--store", "kink.zarr"), ("--dry-run", "--store", "unused.zarr"):
        code, _, err = command(*words, "--set", "problem.initial=tanh(x)", *more)
        assert code == 0 and err.startswith("warning: box: problem.initial jumps by 200%")


def test_a_costly_check_is_left_to_a_command_that_keeps_its_findings(on_workers, monkeypatch):
    monkeypatch.setattr(running, "QUICK_SECONDS", 0)
    settings = "--set", "ensemble.seed=3", "--store", "a.zarr"
    code, _, err = command("run", "coarse.toml", *settings, "--no-report", *on_workers)
    (line,) = (line for line in err.splitlines() if line.startswith("  snls check"))
    assert code == 0 and "warning" not in err
    assert command(*line.split()[1:]).code == 1
    assert WARNING in command("status", "a.zarr").err


def test_findings_are_not_kept_with_another_studys_store(store):
    code, _, err = command("check", "coarse.toml", "--store", store)
    assert code == 2 and "holds another study" in err
