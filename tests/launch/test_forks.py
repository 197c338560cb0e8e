"""Copies of the command's process save time, and change nothing else."""

import sys
from pathlib import Path

import psutil
import pytest

import snls
from commands import SNLS, ending_of, is_alive, python, started, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

ALLOWED = """
import os, time, warnings
from snls.launch import forks
forks._is_allowed, parent = True, os.getpid()
"""
WORKS = """
def in_a_copy():
    warnings.warn("said there")
    return os.getpid() != parent
def dies_in_a_copy():
    return os.getpid() == parent or os._exit(1)
with warnings.catch_warnings(record=True) as said:
    print(forks.on_all_cores([in_a_copy, dies_in_a_copy]), [str(each.message) for each in said])
print(forks.on_all_cores([lambda n=n: n for n in range(9)]))
try:
    forks.on_all_cores([lambda: 1, lambda: 1 / 0])
except ZeroDivisionError:
    print("raised here")
"""


def test_results_warnings_and_failures_reach_the_parent():
    lines = python(ALLOWED + WORKS).splitlines()
    assert lines == ["[True, True] ['said there']", str(list(range(9))), "raised here"]


def test_a_process_with_other_threads_makes_no_copy():
    code = """
import threading
threading.Thread(target=time.sleep, args=[60], daemon=True).start()
print(forks.on_all_cores([lambda: os.getpid() == parent] * 2))
"""
    assert python(ALLOWED + code) == "[True, True]\n"


def test_a_copy_ends_with_a_killed_parent():
    with started(
        sys.executable, "-c", f"{ALLOWED}fork = forks.Fork(int); time.sleep(60)"
    ) as process:
        (copy,) = wait_until(psutil.Process(process.pid).children)
        process.kill()
        wait_until(lambda: not is_alive(copy), timeout=30)


@pytest.mark.cluster
def test_the_commands_report_is_that_of_a_single_process(tiny):
    with started(*SNLS, "run", tiny, "--store", "a.zarr") as process:
        assert ending_of(process).code == 0
    folder = snls.report.write("a.zarr", "alone").parent
    files = list(folder.iterdir())
    assert len(files) > 10
    for file in files:
        assert Path("a-report", file.name).read_bytes() == file.read_bytes(), file.name
