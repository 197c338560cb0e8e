"""Small work runs on threads of the caller, and gives what workers give."""

import os
import signal
import sys
import threading
from pathlib import Path

import pytest

import snls
from commands import assert_same_bits, done_count, ending_of, python, started, wait_until
from snls.launch.plan import plan_run
from snls.launch.worker_choice import Where
from snls.launch.workers.dask_pool import DaskPool, existing_cluster
from snls.launch.workers.threads import OwnThreads
from snls.multilevel import work
from studies import TINY, study

ALONE = """
import sys, snls
sys.addaudithook(lambda event, _: event == "socket.bind" and print("opened a port"))
snls.run({study!r}, "a.zarr", progress=False)
print("distributed" in sys.modules)
"""


def test_a_tiny_study_needs_no_scheduler_and_has_the_same_bits(tiny, undisturbed):
    assert python(ALONE.format(study=str(tiny))) == "False\n"
    assert_same_bits("a.zarr", undisturbed)


def test_no_thread_outlives_a_run(tiny, undisturbed):
    snls.run(tiny, "a.zarr", paths_per_task=1, progress=False, check=False)
    assert not [each for each in threading.enumerate() if each.name.startswith("snls")]
    assert_same_bits("a.zarr", undisturbed)


def test_what_counts_as_small():
    def is_small(where, **tables):
        return where.is_small([plan_run(study(**tables), "a.zarr", None)])

    assert is_small(Where())
    assert not is_small(Where(workers=1))
    assert not is_small(Where(), ensemble={"samples": 10**8})
    assert not is_small(Where(), output={"save": [snls.Observable("any", lambda u, _: u[:, 0])]})


def test_a_long_estimate_moves_from_threads_to_workers(client, monkeypatch):
    pools = []

    def filling(pool, *arguments, fill=work.filling):
        pools.append(type(pool))
        monkeypatch.setattr(work, "_SECONDS_ON_THREADS", 0)
        return fill(pool, *arguments)

    monkeypatch.setattr(work, "filling", filling)
    monkeypatch.setattr(work, "_SECONDS_ON_THREADS", 1000)
    monkeypatch.setattr(Where, "_workers", lambda *_: existing_cluster(client))
    found = snls.estimate(study(), tolerance=0.5, store="levels", progress=False)
    assert found["converged"] and pools[0] is OwnThreads and set(pools[1:]) == {DaskPool}


@pytest.mark.cluster
def test_ctrl_c_stops_the_threads_in_the_middle_of_a_path():
    Path("long.toml").write_text(TINY.replace("2^-9", "2^-31"))
    code = "import snls.launch.worker_choice as w, snls.cli; w._STARTING_SECONDS = 1e9"
    words = sys.executable, "-c", f"{code}; snls.cli.program()", "run", "long.toml", "--no-check"
    with started(*words) as process:
        wait_until(Path("storage/long.zarr/sample/runs").exists)
        os.killpg(process.pid, signal.SIGINT)
        code, _, err = ending_of(process, timeout=60)
    assert code == 1 and "0 of 10 samples are done" in err and not done_count("storage/long.zarr")
