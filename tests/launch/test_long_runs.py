"""Checkpoints, progress within a task, blocks after a trial, and two runs on one store."""

import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import snls
from commands import ROOT, SNLS, assert_same_bits, ending_of, started, wait_until
from snls.kernels.jit import cache, listeners
from snls.launch import progress
from snls.launch.plan import plan_run
from snls.solver import simulator
from snls.solver.simulator import Simulator
from snls.store import concurrent_runs
from snls.store.backends.files import files_at
from snls.store.checkpoints import Checkpoint
from studies import POTENTIALS, TINY, study

pytestmark = pytest.mark.cluster


def kick(u, dW, context):
    return np.exp(-1j * context.tau * context.potential(u)) * u - 1j * dW


def test_a_task_resumes_from_any_pause_to_the_same_bits(monkeypatch):
    monkeypatch.setattr(simulator, "_PAUSE_SECONDS", 1e-9)
    monkeypatch.setattr(simulator, "_BATCH_BYTES", 1)  # each path is a batch
    schemes = ["split_exact", "midpoint", snls.StepScheme("kick", kick)]
    reference = {"tau": 0.01, "points": 24}
    described = study(
        problem=POTENTIALS["cubic"] | {"initial": "normal(1)*cos(x)"},
        noise={"field": "complex"},
        ensemble={"t_end": 0.12, "taus": [0.06, 0.03], "schemes": schemes, "reference": reference},
        output={"save": ["u", "energy", "mass_integral"]},
        sweep={"noise.alpha": [1, 2]},
    )
    files, shares = files_at("a"), []
    files.begin()

    def watch(share, state):
        Checkpoint(files, len(shares), "me").save(state())
        shares.append(share)

    expected = Simulator(described)(range(4, 7), watch)
    assert len(shares) == 2 * 3 * 14 and shares == sorted(shares) and shares[-1] == 1
    for pause in range(0, len(shares), 11):
        later = []
        state = Checkpoint(files, pause, "me").load()
        found = Simulator(described)(range(4, 7), lambda s, _, to=later: to.append(s), state)
        assert later == shares[pause + 1 :]
        for name in set(expected) - {"seconds"}:
            assert found[name].tobytes() == expected[name].tobytes(), (pause, name)


def test_slow_preparations_give_a_sign_of_life(monkeypatch, capsys):
    with progress.reassuring("Quick work"):
        pass
    monkeypatch.setattr(progress, "_FIRST_SIGN_SECONDS", 0.01)
    with progress.reassuring("Slow work"):
        said = wait_until(lambda: capsys.readouterr().err)
    assert re.match(r"Slow work \(.* s so far\)", said)


def test_a_checkpoint_that_is_damaged_or_anothers_does_not_load():
    files = files_at("a")
    files.begin()
    Checkpoint(files, 3, "me").save({"x": np.arange(99.0)})
    assert Checkpoint(files, 3, "me").load()["x"][-1] == 98
    assert Checkpoint(files, 3, "you").load() is None
    content = files.read("sample/checkpoints/3")
    files.write({"sample/checkpoints/4": content, "sample/checkpoints/3": b"\1" + content[1:]})
    assert Checkpoint(files, 3, "me").load() is Checkpoint(files, 4, "me").load() is None


def test_a_checkpoint_that_is_dropped_is_named(store, tiny, run, undisturbed):
    (store / "done/c/1").unlink()
    Checkpoint(files_at(store), 1, "another release").save({"share": np.array(0.5)})
    with pytest.warns(snls.SnlsWarning, match="the block from sample 4 on starts again"):
        assert_same_bits(run(tiny, store), undisturbed)
    assert not os.listdir(store / "sample/checkpoints")


# With `write`, each study's results and some of its checkpoints. Else it resumes from those.
ACROSS_WIDTHS = """
import pickle, sys, numpy as np, snls
from snls.solver import simulator
from studies import study
simulator._PAUSE_SECONDS = 1e-9
noises = [{"gamma": "1/(1 + k^2)", "field": "real"}, {"kind": "multiplicative", "field": "scalar"}]
keys = {"t_end": 0.12, "taus": [0.06, 0.03], "reference": {"tau": 0.01}}
finer = {"schemes": ["split_exact"], "reference": {"tau": 0.01, "points": 40}}
walls = {"points": [10, 6], "boundary": "dirichlet", "initial": "sin(x)*sin(y)", "local": "rho"}
studies = [
    study(problem={"points": 20}, noise={"field": "complex"}, ensemble=keys | finer),
    study(problem={"points": 64, "components": 2}, ensemble=keys).replace({"noise": noises}),
    study(problem=walls, ensemble=keys, output={"save": ["u"], "average": ["energy"]}),
]
for number, described in enumerate(studies):
    simulate = simulator.Simulator(described)
    if sys.argv[1] == "write":
        simulate._built[0].batch_size, states = 2, []
        results = simulate(range(5), lambda _, state: states.append(pickle.dumps(state())))
        open(f"{number}.pickle", "wb").write(pickle.dumps((results, states)))
        continue
    expected, states = pickle.load(open(f"{number}.pickle", "rb"))
    simulate._built[0].batch_size = 3
    for pause in 0, 3, 7, 18:
        shares, state = [], pickle.loads(states[pause])
        found = simulate(range(5), lambda share, _: shares.append(share), state)
        assert shares[0] > (pause + 0.5) / len(states), "it started again"
        assert found.keys() == expected.keys()
        for name in set(expected) - {"seconds"}:
            np.testing.assert_allclose(found[name], expected[name], 1e-9, 1e-12, err_msg=name)
"""


@pytest.mark.parametrize("widths", ["48", "84"])
def test_a_checkpoint_resumes_with_the_other_vector_width(widths):
    for lanes, action in zip(widths, ("write", "resume"), strict=True):
        environment = os.environ | {"SNLS_LANES": lanes, "PYTHONPATH": str(ROOT / "tests")}
        with started(sys.executable, "-c", ACROSS_WIDTHS, action, env=environment) as process:
            assert ending_of(process, timeout=900).code == 0


def test_one_long_path_shows_progress_and_outlives_a_kill(run, gate):
    # The path pauses a few times. It is held at its first checkpoint, which is the first pause.
    gate.hold_at(0)
    text = TINY.replace("= 16", "= 256").replace("2^-9", "2^-21").replace("= 10", "= 1")
    Path("one.toml").write_text(text)
    code = "import snls.launch.submit as s, snls.cli; s.CHECKPOINT_SECONDS = 0; snls.cli.main()"
    words = sys.executable, "-c", code, "run", "one.toml", "--store", "a.zarr", "--no-check"
    with started(*words, "--no-report", "--workers", 1) as process:
        while not (found := re.search(r"0/1 samples, (\d+)% of", process.stderr.readline())):
            assert process.poll() is None
        os.killpg(process.pid, signal.SIGKILL)
    assert 0 < int(found[1]) < 100 and not Path("a.zarr/done/c/0").exists()

    # The time that the killed run spent stepping is in the checkpoint, and ends up in the store.
    with np.load("a.zarr/sample/checkpoints/0") as kept:
        spent = kept["batch0.tallies"]["seconds"].sum()
    gate.open()
    resumed = run("one.toml", "a.zarr")
    assert spent > 0 and not os.listdir("a.zarr/sample/checkpoints")
    assert_same_bits(resumed, run("one.toml", "b.zarr"))


@pytest.mark.parametrize("name", ["mass-external", "mass-cubic", "demo", "strong-external"])
def test_a_trial_does_not_multiply_the_tasks_of_the_full_run(name):
    full = snls.Study.load(name, {"ensemble.samples": 75_000})
    fresh = plan_run(full, "a.zarr", None)
    block = plan_run(full.replace({"ensemble.samples": 4}), "a.zarr", None).block(2)
    grown = type(fresh)(full, "a.zarr", None, block)
    assert block * grown.blocks_per_task(2) > 75_000 / fresh.blocks_by_time(2) / 2
    assert block * fresh.sample_seconds > 0.25


def test_a_task_of_several_blocks_gives_the_same_bits(tiny, run):
    larger = snls.Study.load(tiny, {"ensemble.samples": 100})
    run(tiny, "a.zarr", paths_per_task=2)
    assert plan_run(larger, "a.zarr", None).blocks_per_task(2) > 1
    assert_same_bits(run(larger, "a.zarr"), run(larger, "b.zarr"))


LOGGED = """
import snls
def logged(u, context):
    if context.time > 0 and len(u) == 1:  # the trials before a run take two paths
        with open({log!r}, "a") as log:
            print(float(u[0, 0].real), file=log)
    return u[:, 0].real
study = snls.Study(
    problem={{"points": 4, "initial": 1}}, noise={{"gamma": 1}},
    ensemble={{"t_end": 1, "taus": 1, "samples": 24}},
    output={{"save": [snls.Observable("logged", logged)]}},
)
snls.run(study, "a.zarr", workers=1, paths_per_task=1, check=False)
"""


def test_two_runs_share_the_work(tmp_path, gate):
    def beats():
        notes = Path("a.zarr", concurrent_runs.FOLDER).iterdir()
        return {note.name: json.loads(note.read_text())["beat"] for note in notes}

    script = LOGGED.format(log=str(tmp_path / "log"))
    gate.hold_at(0)
    with started(sys.executable, "-c", script) as one, started(sys.executable, "-c", script) as two:
        wait_until(lambda: len(gate.held()) == 2)
        before = beats()
        # A run reads the other's note after it writes its own, so by then each has seen the other.
        wait_until(lambda: all(beat > before[name] + 1 for name, beat in beats().items()))
        gate.open()
        assert [ending_of(one).code, ending_of(two).code] == [0, 0]
    computed = Path("log").read_text().split()
    assert len(set(computed)) == len(computed) == 24
    assert snls.open("a.zarr")["done"].all() and not os.listdir("a.zarr/sample/runs")


def test_a_run_takes_over_from_one_that_died_or_fell_silent(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(concurrent_runs, "time", SimpleNamespace(monotonic=lambda: clock.now))
    files = files_at("a")
    files.begin()
    mine, alive = concurrent_runs.ConcurrentRuns(files), concurrent_runs.ConcurrentRuns(files)
    alive.exchange([1])
    note = json.loads(
        files.read(f"{concurrent_runs.FOLDER}/{files.names(concurrent_runs.FOLDER)[0]}")
    )
    with started(sys.executable, "-c", "") as process:
        process.wait()
    notes = {
        "dead": {"process": process.pid, "blocks": [2]},
        "far": {"machine": "?", "blocks": [3]},
    }
    files.write(
        {
            f"{concurrent_runs.FOLDER}/{n}": json.dumps(note | each).encode()
            for n, each in notes.items()
        }
    )
    assert mine.exchange([]) == {1, 3}
    clock.now = 60.0
    alive.exchange([4])
    assert mine.exchange([]) == {4}


def test_compiling_is_named_and_kept_out_of_the_rate(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with progress.shown_progress(0, 100, visible=False) as shown:
        listeners.tell(True)
        assert shown.describe(waiting=False) == "0/100 samples, compiling"
        clock.now = 60.0
        listeners.tell(False)
        clock.now = 61.0
        shown.advance(10, [0])
        assert shown.describe(waiting=False) == "10/100 samples, 10 samples/s, 9.0 s left"


def test_a_damaged_compile_cache_costs_one_compilation(tiny, undisturbed, tmp_path):
    environment = os.environ | {"SNLS_CACHE_DIR": str(tmp_path / "cache")}

    def attempt(name, compiles):
        words = "run", tiny, "--store", name, "--workers", 1, "--no-report"
        with started(*SNLS, *words, env=environment) as process:
            ending = ending_of(process)
        assert ending.code == 0 and ending.err.count("Compiling the kernel") == compiles
        assert_same_bits(name, undisturbed)
        (file,) = Path("cache").rglob("*advance*.nbc")
        return file, file.stat().st_mtime_ns

    file, _ = attempt("a.zarr", compiles=1)
    with file.open("r+b") as content:
        content.seek(8192)
        content.write(bytes(4096))
    damaged = file.stat().st_mtime_ns
    _, mended = attempt("b.zarr", compiles=1)
    assert attempt("c.zarr", compiles=0)[1] == mended != damaged


def test_a_cache_folder_of_another_user_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(listeners, "cache_warnings", [])
    monkeypatch.setattr(cache, "_cache_roots", lambda: [tmp_path / "theirs"])
    monkeypatch.setattr(os, "getuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.warns(snls.SnlsWarning, match=r"theirs \(another user owns it\), so each process"):
        assert cache.cache_folder.__wrapped__() is None


def test_the_workers_say_once_that_they_skip_the_cache_folder(tiny, undisturbed, tmp_path):
    Path("file").touch()
    shutil.copytree(cache.cache_folder(), Path(f"snls-{os.getuid()}", cache.cache_folder().name))
    places = {"SNLS_CACHE_DIR": str(tmp_path / "file/cache"), "TMPDIR": str(tmp_path)}
    words = "run", tiny, "--workers", 2, "--paths-per-task", 1, "--no-report"
    with started(*SNLS, *words, env=os.environ | places) as process:
        code, _, err = ending_of(process)
    said = f"kept in {tmp_path}/file/cache (Not a directory), so it goes to {tmp_path}/snls-"
    assert code == 0 and err.count(said) == 1
