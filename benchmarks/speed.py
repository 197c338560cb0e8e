"""snls beside NumPy, JAX and XMDS2, per path and step on one core.

    python benchmarks/speed.py [--only cubic] [--chart speed.png]

Solvers take turns. Times are medians over the rounds, and so are the ratios within each round,
since a shared machine's speed drifts.
"""

import argparse
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import peers
from floor import two_ffts
from measure import hardware, new_store, print_table, sized, snls, use_one_core
from problems import Problem, problems

SECONDS = sized(1.5, 0.001)  # of work in each round of each solver
WITHOUT_AVX512 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
PEERS = {"NumPy": peers.with_numpy}
PEERS |= {"JAX": peers.with_jax} if find_spec("jax") else {}
PEERS |= {"XMDS2": peers.with_xmds} if shutil.which("xmds2") else {}

Timings = dict[str, np.ndarray]  # microseconds per path and step in each round, by solver


def with_snls(problem: Problem, folder: Path, environment: dict[str, str]) -> peers.Solver:
    """Time the whole command from its first finished block on, which leaves out its start-up.

    Timing the start-up in a run of its own would add its noise, of a second or so.
    """
    (folder / "study.toml").write_text(problem.study_file())

    def solver(samples: int) -> tuple[float, np.ndarray]:
        blocks, block = (samples, 1) if problem.single_path else (3, math.ceil(samples / 3))
        with new_store() as store:
            options = "--store", store, "--samples", (blocks + 1) * block, "--paths-per-task", block
            snls(
                "run", folder / "study.toml", *options, "--workers=1", "--no-report", **environment
            )
            finished = [chunk.stat().st_mtime for chunk in store.glob("done/c/*")]
            masses = xr.open_zarr(store, chunks=None)["mass"][0, 0, :, -1].values
        return np.ptp(finished) / (blocks * block), masses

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
    expected = {name: solvers[name](1)[0] for name in solvers if name in PEERS}
    seconds: dict[str, list[float]] = {name: [] for name in solvers}
    for _ in range(rounds):
        for name, solver in solvers.items():
            samples = math.ceil(SECONDS / expected.get(name, expected["NumPy"] / 6))
            expected[name], masses = solver(samples if problem.single_path else max(samples, 8))
            check(problem, name, masses)
            seconds[name].append(expected[name])
    print(f"{problem.name}: done", file=sys.stderr)
    return {name: 1e6 * np.array(each) / problem.steps for name, each in seconds.items()}


def ratios(problem: Problem, timings: Timings) -> Iterator[str]:
    for peer in (name for name in problem.targets if name in timings):
        least, ratio, most = np.quantile(timings[peer] / timings["snls"], [0, 0.5, 1])
        verdict = "met" if ratio >= problem.targets[peer] else "**missed**"
        yield f"{ratio:.1f}× {peer} ({least:.1f} to {most:.1f}); {problem.targets[peer]}: {verdict}"


def chart(results: dict[str, dict[str, float]], path: str) -> None:
    figure = Figure(figsize=(7.2, 2.6), layout="constrained")
    for index, (title, times) in enumerate(results.items()):
        panel = figure.add_subplot(1, len(results), index + 1, title=title)
        colours = ["#0072B2" if name.startswith("snls") else "#999999" for name in times]
        panel.bar_label(panel.barh(*zip(*times.items(), strict=True), color=colours), fmt=" %.3g")
        panel.set(xlabel="µs per path and step", xlim=(0, 1.2 * max(times.values())))
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelleft=not index)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="problems whose names hold this text")
    parser.add_argument("--rounds", type=int, default=sized(3, 1))
    parser.add_argument("--chart", help="a file for the chart of the problems with every peer")
    options = parser.parse_args()
    use_one_core()

    variants = {"snls without AVX-512": WITHOUT_AVX512} if "AVX-512" in hardware() else {}
    variants = sized(variants, {})  # each would compile the kernel again
    rows, headline = [], {}
    chosen = [each for each in problems() if options.only in each.name]
    for problem in sized(chosen, chosen[:1]):
        is_headline = len(problem.targets) > 1
        with tempfile.TemporaryDirectory() as name:
            folder, wanted = Path(name), [peer for peer in problem.targets if peer in PEERS]
            solvers = {peer: PEERS[peer](problem, folder) for peer in wanted}
            for variant, environment in ({"snls": {}} | (variants if is_headline else {})).items():
                solvers[variant] = with_snls(problem, folder, environment)
            more_rounds = sized(2, 0) if is_headline else 0
            timings = race(problem, solvers, options.rounds + more_rounds)
        times = {solver: float(np.median(each)) for solver, each in timings.items()}
        seconds, library = two_ffts(problem)
        cells = [
            f"{times['NumPy']:.4g}",
            f"{times['snls']:.3g}",
            f"{1e6 * seconds:.3g} ({library})",
        ]
        rows.append([problem.name, *cells, "<br>".join(ratios(problem, timings))])
        if is_headline:
            headline[problem.name] = times | {"two FFTs": 1e6 * seconds}

    absent = {"JAX", "XMDS2"} - set(PEERS)
    print(hardware(), *(f"{peer} is not installed" for peer in absent), "", sep="\n")
    print_table(["µs per path and step", "NumPy", "snls", "two FFTs", "ratio; target"], rows)
    for name, times in headline.items():
        print(f"{name}: {', '.join(f'{solver} {each:.3g}' for solver, each in times.items())}")
    if headline and options.chart:
        chart(headline, options.chart)


if __name__ == "__main__":
    main()
