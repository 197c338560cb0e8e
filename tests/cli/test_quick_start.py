"""A command spares itself slow imports, and leaves a caller's process as it was."""

import os

import snls
from commands import python, succeed

REDUCE = """
import sys
from snls.cli import program
sys.argv = ["snls", "reduce", {store!r}, "mass"]
try:
    program()
except SystemExit:
    print("dask.array.core" in sys.modules)
    import dask.array
"""


def test_a_reduction_needs_none_of_dasks_arrays(undisturbed):
    *table, has_loaded = python(REDUCE.format(store=str(undisturbed))).splitlines()
    assert table == succeed("reduce", undisturbed, "mass").splitlines()
    assert has_loaded == "False"


def test_a_call_changes_nothing_for_its_caller(undisturbed):
    before = dict(os.environ)
    succeed("reduce", undisturbed, "mass")
    assert snls.open(undisturbed)["mass"].chunks and dict(os.environ) == before
