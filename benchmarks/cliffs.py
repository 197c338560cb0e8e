"""What ordinary changes to a study cost for each point and step, so that a cliff shows.

    python benchmarks/cliffs.py [--only TEXT ...] [--rounds 7] [--targets]

Each study takes turns with the cubic splitting on 256 points, on one core and without Dask or a
store. A ratio is that of the two fastest turns, in processor time.
"""

import argparse
import math
import operator
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import snls
from measure import hardware, print_table, sized, use_one_core
from snls.solver.simulator import CaseSimulator, Paths
from snls.study.study import cases
from snls.study.tables import finest_step
from terms import cubic

SECONDS = sized(0.03, 0.001)  # of work in each turn, at least
TINY_ROWS = ["16 points", "257 points", "at every step", "paths of 8", "demo"]
WORKFLOWS = Path(__file__).parents[1] / "workflows"

Clock = Callable[[], float]


class Case(NamedTuple):
    name: str
    study: snls.Study
    target: float | None = None


def on_grid(*points: int, target: float | None = None, boundary: str = "periodic") -> Case:
    walls = "" if boundary == "periodic" else f", {boundary.title()}"
    study = cubic({"problem.points": list(points), "problem.boundary": boundary})
    return Case(f"{'×'.join(map(str, points))} points{walls}", study, target)


def changes() -> Iterator[Case]:
    for points in 127, 257:
        yield on_grid(points, target=5)
    yield on_grid(67, 67, target=5)
    for points in 100, 500, 1000:
        yield on_grid(points, target=1.5)
    for points in 16, 32, 64, 250, 65536:
        yield on_grid(points)
    for boundary in "dirichlet", "neumann":
        for shape in (256,), (64, 64), (32, 32, 32):
            yield on_grid(*shape, target=2, boundary=boundary)
    yield on_grid(257, boundary="dirichlet")
    yield on_grid(64, 64)
    yield on_grid(32, 32, 32)
    yield on_grid(512, 512, target=2)
    yield on_grid(128, 128, 128, target=2.5)
    for formula in "rho^1.3", "log(rho)", "exp(-rho)":
        yield Case(f'`local = "{formula}"`', cubic({"problem.local": formula}), 1.6)
    yield Case('`gamma = "exp(-k^2)"`', cubic({"noise.gamma": "exp(-k^2)"}))
    yield Case("no noise", cubic({"noise.alpha": 0}))
    for saved, target in (["energy"], 2.5), (["energy", "h1_norm", "momentum"], None):
        study = cubic({"output.save": saved, "output.save_every": 0.02})
        yield Case(f"{', '.join(f'`{name}`' for name in saved)} at every step", study, target)
    for steps in 8, 16:
        short: dict[str, Any] = dict.fromkeys(["ensemble.t_end", "output.save_every"], steps / 50)
        yield Case(f"paths of {steps} steps on 32 points", cubic(short | {"problem.points": 32}))


def workflows() -> Iterator[Case]:
    """Each built-in workflow, or the last case of its sweep."""
    for file in sorted(WORKFLOWS.glob("*.toml")):
        yield Case(f"workflow `{file.stem}`", cases(snls.Study.load(file))[-1])


def point_steps(simulator: CaseSimulator, paths: Paths, end: int) -> int:
    """Count points times steps up to `end`, over all tracks. A blow-up ends its path."""
    count = 0
    for grid, batch in zip(simulator.grids, paths.batches, strict=True):
        system, equation = grid.compiled.system, grid.compiled.equation
        ends = np.minimum(batch.tallies["blowup_step"], end)
        steps = ends // system.ratios[system.tracks["level"]]
        count += steps.sum() * math.prod(equation.grid.shape) * len(equation.components)
    return count


def timer(study: snls.Study, threads: int = 1, clock: Clock = time.thread_time) -> Clock:
    """A function that times whole paths, or a stretch of one, in ns per point and step."""
    simulator = CaseSimulator(study, threads)
    steps = int(study.ensemble.t_end / finest_step(study.ensemble))

    def stretch(count: int) -> tuple[float, int]:
        paths = simulator.start(range(1))
        list(simulator.advance(paths, 1))  # the first steps wait for the system's memory
        before, started = point_steps(simulator, paths, 2), clock()
        list(simulator.advance(paths, 1 + count))
        return clock() - started, point_steps(simulator, paths, 2 + count) - before

    def whole_paths(count: int) -> tuple[float, int]:
        work, started = 0, clock()
        for first in range(0, count, simulator.batch_size):
            paths = simulator.start(range(count)[first : first + simulator.batch_size])
            list(simulator.advance(paths))
            simulator.results(paths)
            work += point_steps(simulator, paths, steps)
        return clock() - started, work

    stretch(1)  # compiles
    turn, count = stretch, 4
    while turn(count)[0] < SECONDS:
        count *= 2
        if turn is stretch and count >= steps - 1:
            turn, count = whole_paths, 1
    return lambda: 1e9 * operator.truediv(*turn(count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only",
        nargs="+",
        default=sized([""], TINY_ROWS),
        help="rows whose names hold any of these",
    )
    parser.add_argument("--rounds", type=int, default=sized(7, 1))
    parser.add_argument("--targets", action="store_true", help="add a column of targets")
    options = parser.parse_args()
    use_one_core()
    plain, least = timer(cubic({})), math.inf

    def row(case: Case) -> list[str]:
        nonlocal least
        changed = timer(case.study)
        turns = [(changed(), plain()) for _ in range(options.rounds)]
        cost, unit = map(min, zip(*turns, strict=True))
        least = min(least, unit)
        cells = [case.name, f"{cost:.1f}", f"{cost / unit:.2f}"]
        if options.targets:
            verdict = "met" if cost / unit <= (case.target or 0) else "**missed**"
            cells.append(f"{case.target}: {verdict}" if case.target else "")
        return cells

    print(f"{hardware()}\n")
    columns = ["", "ns per point and step", "times the cubic splitting"]
    if options.targets:
        columns.append("target")
    for group in changes, workflows:
        chosen = [case for case in group() if any(text in case.name for text in options.only)]
        if chosen:
            print_table(columns, map(row, chosen))
    print(f"The cubic splitting on 256 points takes {least:.1f} ns per point and step.")


if __name__ == "__main__":
    main()
