"""Numba's plumbing. No other folder imports from its private modules.

decorators.py   the ways in which a function is compiled
linking.py      functions that are compiled on their own, when they are first needed
sharing.py      compiling those on several cores
pinned.py       named tuples that kernels take by reference
cache.py        where machine code is kept between runs
listeners.py    who is told when a kernel is compiled, and on how many cores
pipelines.py    our faster compiler pipelines, or Numba's own if those fail
deferring.py    the passes that make them faster, which override private parts of Numba
internals.py    the helpers that intrinsics need from Numba's core
"""
