"""`snls estimate` with real workers and stores."""

import csv
import json
import math
import re
import shutil
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray as xr

import snls
from commands import SNLS, command, contents, ending_of, started, wait_until
from known_means import KNOWN
from snls.launch.execute import filling
from snls.launch.worker_choice import Where
from snls.multilevel.level_stores import LevelStores
from snls.multilevel.levels import Level, first_resolution
from snls.multilevel.quantity import Quantity
from snls.multilevel.strategy import Decision
from snls.multilevel.survey import Survey
from snls.multilevel.work import Work

STUDY = """
title = "<b>mine</b>"
[problem]
points = 8
initial = "1"
local = "rho"
[noise]
gamma = "exp(-k^2)"
[observables]
peak = "largest(rho)"
density = "rho"
mode = "integral(u)"
[ensemble]
t_end = 1
taus = "2^-2"
schemes = ["split"]
samples = 1
"""
MEAN = KNOWN["undamped: no bias in the step"].mean


@pytest.fixture(scope="module")
def finished(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("estimate")
    (folder / "s.toml").write_text(STUDY)
    options = {"store": folder / "levels", "client": client, "progress": False}
    return folder, snls.estimate(folder / "s.toml", tolerance=0.3, **options)


@pytest.fixture
def first(finished, tmp_path):
    """Its result, with s.toml and a copy of its levels in the working folder."""
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    return finished[1]


def estimate(*options):
    return command("estimate", "s.toml", "--store", "levels", *options)


def test_levels_are_ordinary_stores(first):
    assert first["converged"] and first["low"] <= MEAN <= first["high"]
    for name, level in first.groupby("level"):
        stored = xr.open_zarr(f"levels/{name}.zarr").isel(time=-1, scheme=0)
        finer = stored.get("reference_mass", stored["mass"].isel(tau=-1))
        change = finer - (0 if level["kind"] == "base" else stored["mass"].isel(tau=0))
        assert level["mean"].item() == pytest.approx(float(change.mean()), abs=1e-13)
        assert level["samples"].item() == stored.sizes["sample"]
        assert command("verify", f"levels/{name}.zarr").code == 0


def test_the_stores_fix_the_answer(first):
    before = contents("levels")
    again = snls.estimate("s.toml", tolerance=0.3, store="levels", progress=False)
    xr.testing.assert_equal(again, first)
    assert contents("levels") == before


def test_a_smaller_tolerance_reuses_every_sample(first, client):
    before = {name: found for name, found in contents("levels").items() if "/mass/c/" in name}
    finer = snls.estimate("s.toml", tolerance=0.04, store="levels", client=client, progress=False)
    assert finer["converged"] and abs(finer["estimate"] - MEAN) < 0.06
    assert finer["samples"].sum() > first["samples"].sum()
    assert before and before.items() <= contents("levels").items()


def test_formats_and_the_report(first):
    ending = estimate("--tolerance", 0.3, "--format", "csv")
    (row,) = csv.DictReader(ending.out.splitlines())
    assert ending.code == 0 and float(row["estimate"]) == first["estimate"]
    assert list(row)[:6] == ["estimate", "low", "high", "stderr", "bias", "converged"]
    assert {"tau", "points", "samples", "mean", "variance", "seconds"} <= set(ending.err.split())
    page = Path("levels-report/index.html").read_text("utf-8")
    assert "&lt;b&gt;mine" in page and "Fitted rates" in page
    assert Path("levels-report/levels.pdf").stat().st_size
    (row,) = json.loads(estimate("--tolerance", 0.3, "--format", "json", "--no-report").out)
    assert row["converged"] is True and row["high"] == first["high"]
    assert "within the tolerance 0.3" in estimate("--tolerance", 0.3, "--no-report").out


def test_a_spent_budget_gives_the_best_interval(first, on_workers, client, gate):
    gate.add_workers_of(client)
    gate.hold_at(100_000)  # the tolerance takes millions
    options = "--tolerance", 0.002, "--budget", "1s", "--format", "json", "--no-report"
    ending = estimate(*options, *on_workers)
    (row,) = json.loads(ending.out)
    assert ending.code == 1 and row["converged"] is False and "budget" in row["cause"]
    assert abs(row["estimate"] - MEAN) < 2 * (row["high"] - row["estimate"]) <= 0.6
    assert "not converged: the budget" in ending.err


def test_long_work_is_announced_once(first, client, capsys):
    study = snls.Study.load("s.toml")
    folder = LevelStores("levels", study, Quantity(study, "mass"))
    survey, wanted = (
        Survey(folder.found, first_resolution(study), 0.3),
        dict.fromkeys(folder.found, 10**9),
    )
    work = Work(folder, Where(client, None, None), 0, True, ExitStack())
    for _ in range(2):
        assert "is spent" in work.carry_out(Decision(wanted, eventually=wanted), survey)
    assert re.fullmatch(r"About .+ more, for [\d,]+ samples .*\n", capsys.readouterr().err)


def test_only_a_new_level_stops_within_a_block(client):
    Path("s.toml").write_text(STUDY)
    study = snls.Study.load("s.toml")
    folder = LevelStores("levels", study, Quantity(study, "mass"))
    level, where = Level.above(first_resolution(study), "step"), Where(client)
    counts = []
    for _ in range(2):
        plan = folder.plan(level, max(counts, default=47) + 1, block_seconds=0.1)
        with where.start([plan]) as pool, filling(pool, plan, where, False, math.inf):
            pass
        folder.read(level)
        counts.append(folder.found[level].own.samples)
    assert 48 <= counts[0] < counts[1] == plan.fixed_block
    assert "Intact" in command("verify", folder.place(level)).out


def test_python_warns_when_it_has_not_converged(first, client):
    with pytest.warns(UserWarning, match="not converged: this tolerance needs about"):
        result = snls.estimate("s.toml", tolerance=1e-7, store="levels", client=client)
    assert not result["converged"]


def test_a_box_that_cuts_the_solution_gets_a_warning(client):
    Path("s.toml").write_text(STUDY.replace('initial = "1"', 'initial = "exp(-x^2)"'))
    with pytest.warns(snls.SnlsWarning, match="box"):
        snls.estimate("s.toml", tolerance=50, store="levels", client=client, progress=False)


def test_the_levels_of_another_equation_are_refused(first):
    before = contents("levels")
    ending = estimate("--tolerance", 0.3, "--set", "noise.alpha=2")
    assert ending.code == 2 and "alpha" in ending.err and contents("levels") == before


@pytest.mark.parametrize("edit", ["ensemble.seed=5", "ensemble.schemes=strang"])
def test_an_edit_is_named_in_the_users_own_terms(first, edit):
    code, _, err = estimate("--tolerance", 0.3, "--set", edit)
    assert code == 2 and err.startswith(f"error: {edit.partition('=')[0]}: the levels")
    assert (
        "another folder" in err and "join" not in err and not re.search(r"\d{8}", err.split("/")[0])
    )


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--tolerance 0", "must be above 0"),
        ("--tolerance -1", "must be above 0"),
        ("--tolerance nan", "tolerance"),
        ("--tolerance 1e-17", "below rounding"),
        ("--observable density", "density is a field"),
        ("--observable u", "u is a field"),
        ("--observable mode", "mode is complex"),
        ("--observable peek>1", "peak"),
        ("--observable 3", "uses nothing of the solution"),
        ("--observable __import__('os')", "observable"),
        ("--budget soon", "expected a time"),
        ("--budget 0s", "expected a time"),
        ('--set sweep={"noise.alpha"=[1,2]}', "--set noise.alpha=1"),
    ],
)
def test_refusals_come_before_any_work(options, reason):
    Path("s.toml").write_text(STUDY)
    ending = estimate("--tolerance", 0.1, *options.split())
    assert ending.code == 2 and reason in ending.err, ending.err
    assert not Path("levels").exists()


def test_one_value_of_a_sweep_can_be_chosen_as_the_refusal_says(first):
    Path("s.toml").write_text(STUDY + '[sweep]\n"noise.alpha" = [1, 2]\n')
    ending = estimate("--tolerance", 0.3, "--set", "noise.alpha=1", "--no-report")
    assert ending.code == 0, ending.err


@pytest.mark.cluster
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes(stop, gate):
    gate.hold_at(1)  # each level gets its first block, and the base needs more
    Path("s.toml").write_text(STUDY)
    words = *SNLS, "estimate", "s.toml", "--tolerance", 0.015, "--format", "json", "--no-report"
    words += "--workers", 2
    levels = Path("storage/s-mass")
    with started(*words) as process:
        wait_until(lambda: gate.held() and len(list(levels.glob("*-to-*.zarr"))) >= 3)
        process.send_signal(stop)
        if stop == signal.SIGINT:
            assert "run the same command" in ending_of(process).err
    gate.open()
    kept = {name: data for name, (data, _) in contents(levels).items() if "/mass/c/" in name}
    with started(*words) as process:
        ending = ending_of(process, timeout=600)
    assert ending.code == 0 and abs(json.loads(ending.out)[0]["estimate"] - MEAN) < 0.03
    assert kept and all((levels / name).read_bytes() == data for name, data in kept.items())
