"""Several processes compile one study's functions, each of them once."""

import os
import sys
from collections import Counter
from pathlib import Path

import pytest

from commands import ROOT, ending_of, started
from studies import simulate, study

pytestmark = pytest.mark.cluster

SIMULATE = f"""
import sys; sys.path.append({str(ROOT / "tests")!r})
from snls.kernels.jit import listeners
from studies import simulate, study
listeners.own_cores.set(int(sys.argv[1]))
print(repr(float(simulate(study())["mass"][0, 0, 1, -1])), "numba.np.linalg" in sys.modules)
"""
# Every process runs this as it starts, helpers too.
NOTE_WHAT_IS_SAVED = """
import os
from numba.core.caching import Cache
def save(cache, *arguments, save=Cache.save_overload):
    with open("saved", "a") as log:
        print(os.getpid(), cache._py_func.__name__, file=log)
    save(cache, *arguments)
Cache.save_overload = save
"""


def simulating(cores):
    Path("sitecustomize.py").write_text(NOTE_WHAT_IS_SAVED)
    environment = os.environ | {"SNLS_CACHE_DIR": os.path.abspath("cache"), "PYTHONPATH": "."}
    return started(sys.executable, "-c", SIMULATE, cores, env=environment)


def has_loaded_the_compiler(process):
    code, out, err = ending_of(process)
    assert code == 0, err
    mass, answer = out.split()
    assert float(mass) == simulate(study())["mass"][0, 0, 1, -1]
    return answer == "True"


def assert_shared_by_two():
    rows = [line.split() for line in Path("saved").read_text().splitlines()]
    assert len({process for process, _ in rows}) == 2
    assert set(Counter(name for _, name in rows).values()) == {1}


def test_a_helper_takes_a_share_and_the_next_run_only_loads():
    with simulating(cores=2) as process:
        assert has_loaded_the_compiler(process)
    assert_shared_by_two()
    with simulating(cores=2) as process:
        assert not has_loaded_the_compiler(process)


def test_workers_that_start_together_share_the_work():
    with simulating(cores=1) as first, simulating(cores=1) as second:
        assert has_loaded_the_compiler(first) and has_loaded_the_compiler(second)
    assert_shared_by_two()
