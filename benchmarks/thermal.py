"""The stochastic projected Gross–Pitaevskii equation in 2-D, beside XMDS2 on one core.

python benchmarks/thermal.py
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import snls
from measure import hardware, print_table, sized, use_one_core
from peers import xmds_solver
from snls.solver.simulator import Simulator

TAU, STEPS, SAMPLES, ROUNDS = 0.002, sized(250, 5), 12, sized(5, 1)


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


def seconds_and_masses(simulator: Simulator) -> tuple[float, np.ndarray]:
    started = time.perf_counter()
    masses = simulator(range(SAMPLES))["mass"][0, 0, :, -1]
    return (time.perf_counter() - started) / SAMPLES, masses


def row(points: int, folder: Path) -> list[str]:
    simulator = Simulator(study(points))
    simulator(range(1))  # compiles
    if not shutil.which("xmds2"):
        ours = statistics.median(seconds_and_masses(simulator)[0] for _ in range(ROUNDS))
        return [f"{points}×{points}", "not installed", f"{1e6 * ours / STEPS:.0f}", ""]
    sizes = {"points": points, "cutoff": points // 4, "tau": TAU, "steps": STEPS}
    xmds, times = xmds_solver("thermal.xmds", folder, sizes), []
    for _ in range(ROUNDS):
        theirs, their_masses = xmds(SAMPLES)
        ours, masses = seconds_and_masses(simulator)
        times.append((theirs, ours))
    stderr = ((masses.var() + their_masses.var()) / (SAMPLES - 1)) ** 0.5
    if abs(masses.mean() - their_masses.mean()) > 4.5 * stderr:
        sys.exit(f"the mean masses differ: {masses.mean():g} and {their_masses.mean():g}")
    medians = [f"{1e6 * statistics.median(each) / STEPS:.0f}" for each in zip(*times, strict=True)]
    return [f"{points}×{points}", *medians, f"{statistics.median(a / b for a, b in times):.1f}"]


if __name__ == "__main__":
    use_one_core()
    with tempfile.TemporaryDirectory() as name:
        rows = [row(points, Path(name)) for points in sized((64, 128), (16,))]
    print(f"{hardware()}\n")
    print_table(["µs per path and step", "XMDS2", "snls", "ratio"], rows)
