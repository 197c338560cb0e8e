"""A store stays under 50,000 files and folders, or says why it can't."""

import math
import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import snls
from commands import command, succeed
from snls.launch import disk_space, plan
from snls.launch.memory import worker_bytes
from snls.launch.plan import plan_run
from snls.store.format.file_count import count_files
from studies import study

TWO_SCHEMES = {"schemes": ["split", "sexp"], "taus": "2^-3..2^-4", "reference": {"tau": "2^-5"}}
PLANE = {"points": [4, 6], "components": 2, "initial": ["cos(y)", "normal(1)"], "kernel_k": "1"}


def entries(folder):
    return len(list(Path(folder).rglob("*")))


def printed_count(out):
    return int(re.search(r"Files and folders: about ([\d,]+)", out)[1].replace(",", ""))


@pytest.mark.filterwarnings("ignore:the grid is too coarse")
@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"problem": PLANE, "ensemble": TWO_SCHEMES, "output": {"save": ["u", "momentum"]}},
        {"output": {"save": ["u"]}, "sweep": {"noise.alpha": [1, 2, 3], "problem.damping": [0, 1]}},
        {"observables": {"s": "abs(u_k)"}, "output": {"average": ["s", "u"]}},
    ],
)
@pytest.mark.cluster
def test_the_count_is_that_of_a_real_store(run, tables):
    found = []
    for samples in 2, 8:
        described = study(**tables).replace({"ensemble.samples": samples})
        run(described, f"{samples}.zarr", paths_per_task=2)
        found.append(entries(f"{samples}.zarr"))
        assert 0 <= count_files(described).total(samples // 2) - found[-1] < 45
    assert found[1] - found[0] == 3 * count_files(described).per_block


@given(
    st.sampled_from(["strong-nonlocal", "mass-cubic", "alpha-sweep", "soliton", "condensate"]),
    st.integers(1, 10**6),
    st.sampled_from([1, 2, 48, 500]),
)
def test_a_new_store_stays_under_the_limit(name, samples, threads):
    planned = plan_run(snls.Study.load(name, {"ensemble.samples": samples}), "a.zarr", None)
    block = planned.block(threads)
    assert planned.files.total(math.ceil(samples / block)) < 50_000
    assert not planned.study.output.average or block.bit_count() == 1


def test_a_dry_run_prints_the_count(tiny):
    code, out, err = command("run", "strong-nonlocal", "--dry-run", "--samples", 100_000)
    assert code == 0 and 45_000 < printed_count(out) < 50_000 and "files" not in err
    out = succeed("run", tiny, "--dry-run", "--samples", 100_000, "--paths-per-task", 1)
    assert printed_count(out) > 1_600_000


def test_blocks_grow_no_further_than_memory_allows():
    keys = {"problem": {"points": 4096}, "output": {"save": ["u"]}}
    large = study(**keys, ensemble={"samples": 10**6})
    memory = worker_bytes(large, 150)
    planned = plan_run(large, "a.zarr", None, memory)
    assert planned.block(2) == 150 < plan_run(large, "a.zarr", None).block(2)
    with pytest.warns(snls.SnlsWarning, match="more than 150 samples would take too much memory"):
        disk_space.warn_of_files(planned, 150, 2)


@pytest.mark.parametrize(
    ("limit", "threads", "said"),
    [(1000, 60, "work comes in 4. tasks, so some of the 60 cores"), (100, 2, "sweep fewer values")],
)
def test_what_the_limit_costs_is_said(monkeypatch, limit, threads, said):
    for module in plan, disk_space:
        monkeypatch.setattr(module, "MOST_FILES", limit)
    planned = plan_run(snls.Study.load("strong-nonlocal", {"ensemble.samples": 5000}), "a", None)
    with pytest.warns(snls.SnlsWarning, match=said):
        disk_space.warn_of_files(planned, planned.block(threads), threads)


def test_extending_a_trial_beyond_the_limit_names_a_block_that_would_do(store, tiny):
    words = "run", tiny, "--dry-run", "--samples", 100_000
    _, out, err = command(*words, "--store", store)
    advice = re.search(r"fixed its blocks at 4 samples; a new store with paths-per-task (\d+)", err)
    assert printed_count(out) > 400_000
    assert printed_count(succeed(*words, "--paths-per-task", advice[1])) < 50_000


@pytest.mark.parametrize("is_local", [True, False])
def test_a_file_system_with_too_few_files_left_is_refused(tiny, on_workers, monkeypatch, is_local):
    def leave(free, total=10**6):
        usage = {"f_bavail": 10**9, "f_bfree": 10**9, "f_blocks": 10**9, "f_frsize": 512}
        usage |= {"f_favail": free, "f_files": total}
        monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(**usage))

    words = "run", tiny, "--no-report", "--no-check", *(() if is_local else on_workers)
    leave(50)
    code, _, err = command(*words)
    assert code == 2 and "has room for 50; delete some" in err and not os.listdir()
    assert "the run would be refused" in command(*words, "--dry-run").err
    leave(250)
    code, _, err = command(*words, "--paths-per-task", 1)
    assert code == 2 and "a new store with paths-per-task" in err and not os.listdir()
    leave(0, total=0)  # as btrfs says
    assert "refused" not in command(*words, "--dry-run").err
