"""What ordinary changes to a study cost for each point and step, so that a cliff shows.

    python benchmarks/cliffs.py [--only TEXT ...] [--rounds 7] [--targets]

Each study takes turns with the cubic splitting on 256 points, on one core and without Dask or a
store. A ratio is that of the two fastest turns, in processor time.
"""

import argparse
import math
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import snls
from measure import hardware, print_table
from snls.paths.simulator import CaseSimulator
from snls.paths.tracks import has_finer_reference, tracks_of
from snls.study.sections import finest_step
from snls.study.study import cases, reference_points
from terms import cubic

SECONDS = 0.04  # of work in each turn
WORKFLOWS = Path(__file__).parents[1] / "workflows"


class Case(NamedTuple):
    name: str
    study: snls.Study
    target: float | None = None


def on_grid(*points: int, target: float | None, boundary: str = "periodic") -> Case:
    walls = "" if boundary == "periodic" else f", {boundary.title()}"
    study = cubic({"problem.points": list(points), "problem.boundary": boundary})
    return Case(f"{'×'.join(map(str, points))} points{walls}", study, target)


def changes() -> Iterator[Case]:
    for points in 127, 257:
        yield on_grid(points, target=5)
    yield on_grid(67, 67, target=5)
    for points in 100, 500, 1000:
        yield on_grid(points, target=1.5)
    for points in 16, 250, 65536:
        yield on_grid(points, target=None)
    for boundary in "dirichlet", "neumann":
        for shape in (256,), (64, 64), (32, 32, 32):
            yield on_grid(*shape, target=2, boundary=boundary)
    yield on_grid(257, target=None, boundary="dirichlet")
    yield on_grid(64, 64, target=None)
    yield on_grid(32, 32, 32, target=None)
    yield on_grid(512, 512, target=2)
    yield on_grid(128, 128, 128, target=2.5)
    for formula in "rho^1.3", "log(rho)", "exp(-rho)":
        yield Case(f'`local = "{formula}"`', cubic({"problem.local": formula}), 1.6)
    for saved, target in (["energy"], 2.5), (["energy", "h1_norm", "momentum"], None):
        study = cubic({"output.save": saved, "output.save_every": 0.02})
        yield Case(f"{', '.join(f'`{name}`' for name in saved)} at every step", study, target)
    for steps in 8, 16:
        short: dict[str, Any] = dict.fromkeys(["ensemble.t_end", "output.save_every"], steps / 50)
        yield Case(f"paths of {steps} steps on 32 points", cubic(short | {"problem.points": 32}))


def workflows() -> Iterator[Case]:
    """The last case of each sweep."""
    for file in sorted(WORKFLOWS.glob("*.toml")):
        yield Case(f"workflow `{file.stem}`", cases(snls.Study.load(file))[-1])


def point_steps(study: snls.Study, finest_steps: int) -> int:
    """In that many finest steps of one sample, over all schemes, steps and components."""
    tracks, _, references = tracks_of(study.ensemble)
    span, count = finest_steps * finest_step(study.ensemble), 0
    for index, track in enumerate(tracks):
        is_finer = index in references and has_finer_reference(study)
        points = reference_points(study) if is_finer else study.problem.points
        count += math.prod(points) * (span // track.tau)
    return count * study.problem.components


def timer(study: snls.Study) -> Callable[[], float]:
    """It gives the nanoseconds for each point and step, of whole paths or the start of one."""
    simulator = CaseSimulator(study)
    steps = int(study.ensemble.t_end / finest_step(study.ensemble))

    def seconds(samples: int, until: int) -> float:
        if until < steps:  # a long path's start and end don't count
            paths = simulator.start(range(1))
            started = time.thread_time()
            list(simulator.advance(paths, until))
            return time.thread_time() - started
        started = time.thread_time()
        for first in range(0, samples, simulator.batch_size):
            paths = simulator.start(range(samples)[first : first + simulator.batch_size])
            list(simulator.advance(paths))
            simulator.results(paths)
        return time.thread_time() - started

    seconds(1, 0)  # compiles
    samples, until = 1, min(4, steps)
    while seconds(samples, until) < SECONDS / 2:
        samples, until = (samples, min(2 * until, steps)) if until < steps else (2 * samples, until)
    return lambda: 1e9 * seconds(samples, until) / (samples * point_steps(study, until))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only", nargs="+", default=[""], help="rows whose names hold any of these"
    )
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--targets", action="store_true", help="add a column of targets")
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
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
    for group in changes, workflows:
        chosen = [case for case in group() if any(text in case.name for text in options.only)]
        if chosen:
            print_table(columns + ["target"] * options.targets, map(row, chosen))
    print(f"The cubic splitting on 256 points takes {least:.1f} ns per point and step.")


if __name__ == "__main__":
    main()
