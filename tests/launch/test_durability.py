"""Disturbed runs end with the very bits of an undisturbed one."""

import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest

import snls
from commands import (
    SNLS,
    assert_same_bits,
    command,
    done_count,
    ending_of,
    is_alive,
    started,
    succeed,
    wait_until,
    workers_of,
)
from snls.launch.compute import Computer
from snls.launch.workers.local import local_cluster
from snls.launch.workers.tuning import ONE_THREAD
from snls.machine import usable_cores
from snls.store.prepare import claim, publish

pytestmark = pytest.mark.cluster


def running(study, *more, workers=2):
    words = "run", study, "--store", "a.zarr", "--no-report", "--paths-per-task", 3
    return started(*SNLS, *words, "--workers", workers, *more)


def assert_whole(many):
    assert_same_bits("a.zarr", many.with_suffix(".zarr"))
    assert "Intact: 160 of 160" in succeed("verify", "a.zarr")


def test_killing_a_worker_and_reading_meanwhile(many, gate):
    gate.hold_at(30)
    with running(many) as process:
        wait_until(lambda: done_count("a.zarr") and len(gate.held()) == 2)
        os.kill(gate.held()[0], signal.SIGKILL)
        assert " of 160 samples" in succeed("status", "a.zarr")
        partial = snls.reductions.mass(snls.open("a.zarr"))
        assert 0 < partial["samples"].max() < 160 and partial["mean"].notnull().all()
        gate.open()
        assert ending_of(process).code == 0
    assert_whole(many)


@pytest.mark.skipif(
    sys.platform != "linux" or usable_cores() < 2, reason="only then are there forks"
)
@pytest.mark.parametrize(("threads", "are_copies"), [("1", True), ("2", False)])
def test_workers_are_forked_unless_libraries_have_threads(
    many, gate, monkeypatch, threads, are_copies
):
    for name in ONE_THREAD:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    gate.hold_at(30)
    with running(many) as process:
        wait_until(lambda: len(gate.held()) == 2)
        worker = psutil.Process(gate.held()[0])
        assert (worker.cmdline() == psutil.Process(process.pid).cmdline()) == are_copies
        worker.terminate()
        wait_until(lambda: not is_alive(worker))
        gate.open()
        assert ending_of(process).code == 0
    assert_whole(many)


def test_the_only_worker_dies_with_a_blocks_outcome(many, gate):
    gate.kill_at_the_next_fetch()
    with running(many, "--no-check", workers=1) as process:
        assert ending_of(process).code == 0
    assert gate.has_killed()
    assert_whole(many)


def test_the_only_worker_dies_with_a_pilots_result(tiny, gate):
    study = snls.Study.load(tiny, {"ensemble.samples": 2})
    gate.kill_at_the_next_fetch()
    with local_cluster(1, None) as pool:
        fetched = Computer(pool)(study)
    assert gate.has_killed()
    assert fetched["mass"].tobytes() == Computer()(study)["mass"].tobytes()


def test_ctrl_c_stops_everything_and_says_how_to_resume(many, run, gate):
    gate.hold_at(30)
    with running(many) as process:
        wait_until(lambda: done_count("a.zarr"))
        workers = workers_of(process)
        os.killpg(process.pid, signal.SIGINT)
        code, _, err = ending_of(process)
        assert workers and not any(map(is_alive, workers))
    assert code == 1 and 0 < done_count("a.zarr") < 160
    assert f"{done_count('a.zarr')} of 160 samples are done and kept" in err
    assert f"snls run {many} --store a.zarr" in err
    gate.open()
    run(many, "a.zarr")
    assert_whole(many)


def kill_before_write(number, action):
    """Run `action` in a child that gets SIGKILL as it starts that sync. Whether it got so far."""
    if not (child := os.fork()):
        count = itertools.count()
        os.fsync = lambda _: next(count) == number and os.kill(os.getpid(), signal.SIGKILL)
        try:
            action()
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] == signal.SIGKILL


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("phase", ["creation", "resizing"])
def test_a_kill_at_every_write_of_the_description(tiny, undisturbed, run, phase):
    study = snls.Study.load(tiny)
    for number in itertools.count():
        place = f"{number}.zarr"
        if phase == "resizing":
            run(study.replace({"ensemble.samples": 5}), place, paths_per_task=4)
        if not kill_before_write(
            number, lambda place=place: publish(claim(place, study, 4), study)
        ):
            break
        assert_same_bits(run(study, place), undisturbed)
    assert number > 15


def test_killing_everything_at_random_moments(many, gate):
    moments = random.Random(1)
    for samples, limit in (40, 15), (40, 36), (100, 60), (100, 96), (160, 120), (160, 156):
        gate.hold_at(limit)  # so that no run finishes before it is killed
        with running(many, "--samples", samples) as process:
            size, done = Path(f"a.zarr/sample/sizes/{samples}"), done_count("a.zarr")
            if size.exists():
                wait_until(lambda done=done: done_count("a.zarr") > done)
                time.sleep(moments.uniform(0, 0.05))
            else:  # while the store is created or resized
                wait_until(size.exists, pause=0.001)
                time.sleep(moments.uniform(0, 0.01))
            assert process.poll() is None
    gate.open()
    with running(many) as process:
        assert ending_of(process).code == 0
    assert_whole(many)


def test_workers_end_with_a_killed_run(many, gate):
    gate.hold_at(30)
    with running(many) as process:
        wait_until(lambda: done_count("a.zarr"))
        workers = workers_of(process)
        process.kill()
        wait_until(lambda: not any(map(is_alive, workers)))
    assert workers and done_count("a.zarr") < 160


def test_extending_while_workers_of_a_killed_run_still_write(many, on_workers, client, gate):
    gate.add_workers_of(client)
    gate.hold_at(0)
    words = "run", many, "--store", "a.zarr", "--no-report", "--paths-per-task", 50
    with started(*SNLS, *words, "--samples", 70, *on_workers):
        wait_until(lambda: len(gate.held()) == 2)
    assert done_count("a.zarr") == 0
    with started(*SNLS, *words, "--workers", 1, "--no-check") as process:
        wait_until(Path("a.zarr/sample/sizes/160").exists)
        gate.open()
        assert ending_of(process).code == 0
    assert_whole(many)


def test_two_runs_at_once_cooperate(many, gate):
    gate.hold_at(30)
    with running(many, workers=1) as first, running(many, "--samples", 100, workers=1) as second:
        wait_until(lambda: len(gate.held()) == 2)
        gate.open()
        assert [ending_of(first).code, ending_of(second).code] == [0, 0]
    assert_whole(many)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "a.zarr"
    disk.mkdir()

    def mount(options):
        with started("mount", "-t", "tmpfs", "-o", options, "tmpfs", disk) as process:
            return process.wait() == 0

    if not mount("size=4m"):
        pytest.skip("needs the right to mount a small file system")
    yield mount
    with started("umount", disk) as process:
        process.wait()


def test_a_full_disk_gives_one_message_and_keeps_the_finished_samples(many, small_disk):
    assert small_disk("remount,size=600k")
    code, _, err = command("run", many, "--store", "a.zarr", "--paths-per-task", 3)
    assert code == 1 and err.count("No space left on device") == 1 and "To resume" in err
    assert 0 < done_count("a.zarr") < 160
    assert small_disk("remount,size=4m")
    succeed("run", many, "--store", "a.zarr", "--no-report")
    assert_whole(many)
