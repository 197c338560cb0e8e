"""Small studies for the tests."""

import snls
from snls.solver.simulator import Simulator

U_A = "2/(2 - cos(x))"
ROUGH, SMOOTH = "1/(1 + k^2)", "1/(1 + k^4)"
POTENTIALS = {
    "external": {"potential": "3/(5 - 4*cos(x))"},
    "nonlocal": {"kernel": "cos(x)"},
    "cubic": {"local": "rho"},
}

TINY = """\
title = "Tiny"

[problem]
points = 16
initial = "2/(2 - cos(x))"
kernel = "cos(x)"

[noise]
alpha = 1.5
gamma = "1/(1 + k^2)"

[ensemble]
t_end = 0.25
schemes = ["split", "sexp"]
taus = "2^-4..2^-6"
reference = { scheme = "split", tau = "2^-9" }
samples = 10
seed = 1
"""


def study(**tables):
    """A study from keys that are laid over a small default, table by table."""
    keys = {
        "problem": {"points": 16, "initial": U_A},
        "noise": {"gamma": ROUGH},
        "ensemble": {"t_end": 0.25, "taus": "2^-4", "samples": 2, "seed": 1},
    }
    for name, table in tables.items():
        keys[name] = keys[name] | table if name in keys else table
    return snls.Study(**keys)


def simulate(study, samples=None):
    return Simulator(study)(samples or range(study.ensemble.samples))
