"""`snls estimate`: how often it is right, what the levels save, and how its cost grows.

python benchmarks/estimate.py [coverage] [savings] [growth]
"""

import math
import runpy
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import measure
import snls
from measure import Row, print_table, print_targets, sized

KNOWN = runpy.run_path(str(Path(__file__).parents[1] / "tests/known_means.py"))["KNOWN"]
STUDY, OBSERVABLE = "centre-of-mass", "centre"
SEEDS = sized(100, 1)
TOLERANCE = sized(0.015, 0.5)  # for which the bias calls for 1024 steps
TOLERANCES = sized((0.16, 0.08, 0.04, 0.02, 0.01, 0.005), (1, 0.5))


def coverage(client: Client) -> Iterator[Row]:
    for name, known in KNOWN.items():
        covered = 0
        for seed in range(SEEDS):
            study = known.study.replace({"ensemble.seed": seed})
            result = _estimate(client, study, "mass", sized(known.tolerance, 2))
            covered += bool(result["converged"] & (result["low"] <= known.mean <= result["high"]))
        yield f"intervals that hold the mean; {name}", f"{covered}/{SEEDS}", "≥ 93", covered >= 93


def savings(client: Client) -> Iterator[Row]:
    """Compare whole commands, with their start, their trials and the levels that they dropped."""
    _estimate(client, STUDY, OBSERVABLE, 1)  # compiles
    seconds, steps = [], []
    for is_single in False, True:
        with measure.new_store() as store:
            options = ["--observable", OBSERVABLE, "--tolerance", TOLERANCE, "--store", store]
            options += ["--no-report", "--single-level"] if is_single else ["--no-report"]
            seconds.append(measure.snls("estimate", STUDY, *options).seconds)
            again = {"tolerance": TOLERANCE, "store": store, "single_level": is_single}
            result = snls.estimate(STUDY, OBSERVABLE, **again, progress=False)
        steps.append(_steps(result))
        finest = round(1 / result["tau"].where(result["used"]).min().item())
        found = f"{result['estimate']:.4f}, down to {finest} steps; {steps[-1]:.2g} steps in all"
        yield "one level" if is_single else "many levels", f"{found}; {seconds[-1]:.1f} s", "", None
    for name, (many, single), target in ("steps", steps, 15), ("wall time", seconds, 8):
        ratio = single / many
        yield f"{name}, one level over many", f"{ratio:.1f}", f"≥ {target}", ratio >= target


def growth(client: Client) -> Iterator[Row]:
    _estimate(client, STUDY, OBSERVABLE, 1)
    costs = []
    for tolerance in TOLERANCES:
        started = time.perf_counter()
        result = _estimate(client, STUDY, OBSERVABLE, tolerance)
        costs.append((_steps(result), time.perf_counter() - started))
    rows = ((eps, f"{n:.2g}", f"{s:.1f}") for eps, (n, s) in zip(TOLERANCES, costs, strict=True))
    print_table(["tolerance", "steps", "seconds"], rows)
    slopes = -np.polyfit(np.log(TOLERANCES), np.log(costs), 1)[0]
    for name, slope in zip(("steps", "wall time"), slopes, strict=True):
        yield f"{name} as tolerance^-p", f"p = {slope:.2f}", "theory: 2, and 3 on one level", None


def _estimate(client: Client, study: Any, observable: str, tolerance: float) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as folder:
        options = {"tolerance": tolerance, "store": Path(folder, "levels"), "client": client}
        return snls.estimate(study, observable, **options, progress=False)


def _steps(result: xr.Dataset) -> float:
    """The work, in steps on the first grid. A difference runs two paths."""
    paths = [{"base": 1, "step": 1.5, "grid": 1.5}[kind] for kind in result["kind"].values]
    size = result["points"] / result["points"].min()
    return math.fsum((result["samples"] * size / result["tau"]).values * paths)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (coverage, savings, growth)}
    chosen = [parts[name] for name in sys.argv[1:] or parts]
    with (
        LocalCluster(threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as connected,
    ):
        print_targets([row for part in chosen for row in part(connected)])
