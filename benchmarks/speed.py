"""snls beside NumPy, JAX and XMDS2, per path and step on one core.

    python benchmarks/speed.py [--only cubic] [--chart speed.png]

Solvers take turns, and each counts with its best round, since other load only ever adds time.
"""

import argparse
import math
import os
import shutil
import sys
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import peers
from floor import two_ffts
from measure import TINY, fill, hardware, new_store, print_table, snls
from problems import Problem, problems

SECONDS = 5  # of work in each round of each solver
WITHOUT_AVX512 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
PEERS = {"NumPy": peers.with_numpy}
PEERS |= {"JAX": peers.with_jax} if find_spec("jax") else {}
PEERS |= {"XMDS2": peers.with_xmds} if shutil.which("xmds2") else {}

Timings = dict[str, float]  # microseconds per path and step, by solver


def start_up(environment: dict[str, str]) -> float:
    """The command with next to no work. The least of several, so that too little is subtracted."""
    brief = "--set", "ensemble.reference=none", "--set", "reductions=none"
    return min(fill("demo", *TINY, *brief, **environment).seconds for _ in range(8))


def with_snls(
    problem: Problem, folder: Path, subtracted: float, environment: dict[str, str]
) -> peers.Solver:
    def solver(samples: int) -> tuple[float, np.ndarray]:
        # One path has to be long, in place of many, for its time to show beside the start-up.
        run = replace(problem, steps=problem.steps * samples) if problem.single_path else problem
        (folder / "study.toml").write_text(run.study_file())
        count = 1 if problem.single_path else samples
        with new_store() as store:
            options = "--store", store, "--samples", count, "--workers", 1, "--no-report"
            seconds = snls("run", folder / "study.toml", *options, **environment).seconds
            masses = xr.open_zarr(store, chunks=None)["mass"][0, 0, :, -1].values
        return (seconds - subtracted) / samples, masses

    return solver


def check(problem: Problem, name: str, masses: np.ndarray) -> None:
    """The splittings meet the trace formula. With the other schemes, no path may stop early."""
    if not np.isfinite(masses).all():
        sys.exit(f"{name} blew up on {problem.name}")
    if "split" in problem.scheme and not problem.single_path:
        stderr = masses.std(ddof=1) / len(masses) ** 0.5
        if abs(masses.mean() - problem.exact_mass) > 4.5 * stderr:
            sys.exit(f"{name} misses the trace formula on {problem.name}")


def race(problem: Problem, solvers: dict[str, peers.Solver], rounds: int) -> Timings:
    """Every solver runs equally long, so that each is as likely to meet a quiet spell."""
    trials = {name: solvers[name](2)[0] for name in solvers if name in PEERS}
    best: dict[str, float] = {}
    for _ in range(rounds):
        for name, solver in solvers.items():
            expected = best.get(name) or trials.get(name) or best["NumPy"] / 6
            each, masses = solver(math.ceil(SECONDS / expected))
            check(problem, name, masses)
            best[name] = min(best.get(name, each), each)
    print(f"{problem.name}: done", file=sys.stderr)
    return {name: 1e6 * each / problem.steps for name, each in best.items()}


def ratios(problem: Problem, timings: Timings) -> list[str]:
    cells = []
    for peer, target in problem.targets.items():
        ratio = timings.get(peer, math.nan) / timings["snls"]
        verdict = (
            "not installed" if math.isnan(ratio) else "met" if ratio >= target else "**missed**"
        )
        cells.append(f"{ratio:.1f}× {peer} (target {target}: {verdict})")
    return cells


def chart(results: list[tuple[Problem, Timings]], path: str) -> None:
    figure = Figure(figsize=(7.2, 2.6), layout="constrained")
    for index, (problem, timings) in enumerate(results):
        panel = figure.add_subplot(1, len(results), index + 1, title=f"{problem.size} points")
        colours = ["#0072B2" if name.startswith("snls") else "#999999" for name in timings]
        panel.bar_label(panel.barh(*zip(*timings.items(), strict=True), color=colours), fmt=" %.3g")
        panel.set(xlabel="µs per path and step", xlim=(0, 1.2 * max(timings.values())))
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelleft=not index)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="problems whose names hold this text")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--chart", help="a file for the chart of the problems with every peer")
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # for every process and thread below

    variants = {"snls": {}}
    if "AVX-512" in hardware():
        variants["snls without AVX-512"] = WITHOUT_AVX512
    subtracted = {name: start_up(environment) for name, environment in variants.items()}
    rows, headline = [], []
    for problem in (each for each in problems() if options.only in each.name):
        is_headline = len(problem.targets) > 1
        with tempfile.TemporaryDirectory() as folder:
            solvers = {
                name: PEERS[name](problem, Path(folder))
                for name in PEERS
                if name in problem.targets
            }
            for name in variants if is_headline else ["snls"]:
                solvers[name] = with_snls(problem, Path(folder), subtracted[name], variants[name])
            timings = race(problem, solvers, options.rounds * (1 + is_headline))
        seconds, library = two_ffts(problem)
        floor = f"{1e6 * seconds:.3g} ({library})"
        times = (f"{timings[name]:.3g}" for name in ("NumPy", "snls"))
        rows.append([problem.name, *times, floor, "; ".join(ratios(problem, timings))])
        headline += [(problem, timings | {"two FFTs": 1e6 * seconds})] * is_headline

    print(
        f"{hardware()}\nµs per path and step; {subtracted['snls']:.1f} s of start-up subtracted\n"
    )
    print_table(["problem", "NumPy", "snls", "two FFTs", "snls is faster by"], rows)
    if headline:
        by_solver = (
            [name, *(f"{each[name]:.3g}" for _, each in headline)] for name in headline[0][1]
        )
        print_table(["", *(problem.name for problem, _ in headline)], by_solver)
        if options.chart:
            chart(headline, options.chart)


if __name__ == "__main__":
    main()
