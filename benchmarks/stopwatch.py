"""The share of a whole command's time that its cores spend outside the numerics."""

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from measure import snls

# Every process of the command runs this as it starts. It imports nothing of snls itself.
_AT_START = """
import sys, time
from importlib.machinery import PathFinder

def timed(call):
    def simulate(*arguments, **keywords):
        started = time.thread_time()
        results = call(*arguments, **keywords)
        with open({log!r}, "a") as log:
            print(time.thread_time() - started, file=log)
        return results
    return simulate

class Finder:
    def find_spec(name, path, target=None):
        if name != "snls.solver.simulator":
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module
        def execute_and_time(module):
            execute(module)
            module.Simulator.__call__ = timed(module.Simulator.__call__)
        spec.loader.exec_module = execute_and_time
        return spec

sys.meta_path.insert(0, Finder)
"""


class Split(NamedTuple):
    seconds: float  # of the whole command
    outside: float  # the share of them


def split_of(*arguments: object) -> Split:
    """Run a command on all cores. The numerics are the processor time within the simulator."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "seconds")
        Path(folder, "sitecustomize.py").write_text(_AT_START.format(log=str(log)))
        whole = snls(*arguments, "--store", Path(folder, "store"), PYTHONPATH=folder).seconds
        numerics = sum(map(float, log.read_text().split())) / len(os.sched_getaffinity(0))
    return Split(whole, 1 - numerics / whole)
