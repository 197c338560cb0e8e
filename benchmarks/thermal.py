"""The stochastic projected Gross–Pitaevskii equation in 2-D, beside XMDS2 on one core.

python benchmarks/thermal.py
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import snls
from measure import hardware, print_table
from peers import xmds_solver
from snls.solver.simulator import Simulator

TAU, STEPS, SAMPLES, ROUNDS = 0.002, 250, 12, 5


def study(points: int) -> snls.Study:
    problem = {
        "points": [points, points],
        "initial": 0,
        "linear": "(1 - 0.1*i)*(k^2/2 - 10)",
        "potential": "(1 - 0.1*i)*2*((x - pi)^2 + (y - pi)^2)",
        "local": "(1 - 0.1*i)*rho",
        "projector": f"k^2 <= {points // 4}^2 + 0.5",
    }
    return snls.Study(
        problem=problem,
        noise={"field": "complex", "gamma": 1, "alpha": 0.1},
        ensemble={"t_end": TAU * STEPS, "taus": TAU, "samples": SAMPLES},
        output={"save_every": TAU * STEPS},
    )


def row(points: int, folder: Path) -> list[str]:
    sizes = {"points": points, "cutoff": points // 4, "tau": TAU, "steps": STEPS}
    xmds, simulator = xmds_solver("thermal.xmds", folder, sizes), Simulator(study(points))
    simulator(range(1))  # compiles
    times = []
    for _ in range(ROUNDS):
        (theirs, their_masses), started = xmds(SAMPLES), time.perf_counter()
        masses = simulator(range(SAMPLES))["mass"][0, 0, :, -1]
        times.append((theirs, (time.perf_counter() - started) / SAMPLES))
    stderr = ((masses.var() + their_masses.var()) / (SAMPLES - 1)) ** 0.5
    if abs(masses.mean() - their_masses.mean()) > 4.5 * stderr:
        sys.exit(f"the mean masses differ: {masses.mean():g} and {their_masses.mean():g}")
    medians = [f"{1e6 * statistics.median(each) / STEPS:.0f}" for each in zip(*times, strict=True)]
    return [f"{points}×{points}", *medians, f"{statistics.median(a / b for a, b in times):.1f}"]


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        rows = [row(points, Path(name)) for points in (64, 128)]
    print(f"{hardware()}\n")
    print_table(["µs per path and step", "XMDS2", "snls", "ratio"], rows)
