"""Time and memory as a study grows, and what a task costs the scheduler.

python benchmarks/scale.py
"""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage
from typing import Any, NamedTuple

import measure
import snls
from measure import Row, new_store, print_targets, sized

SMALL = {
    "problem.points": 32,
    "ensemble.schemes": "split",
    "ensemble.taus": "2^-3..2^-5",
    "ensemble.reference.tau": "2^-8",
}


class Run(NamedTuple):
    seconds: float
    client_cpu_seconds: float  # the scheduler's included, as they share a process
    client_megabytes: float
    worker_megabytes: float


def _run(store: Path, overrides: dict[str, Any], block: int | None) -> Run:
    study = snls.Study.load("demo", overrides)
    started = time.perf_counter()
    # Without `workers`, a small run would start no processes to measure.
    snls.run(study, store, workers=2, paths_per_task=block, progress=False, check=False)
    peaks = (getrusage(who).ru_maxrss / 1000 for who in (RUSAGE_SELF, RUSAGE_CHILDREN))
    return Run(time.perf_counter() - started, time.process_time(), *peaks)


def run(store: Path, overrides: dict[str, Any], block: int | None = None) -> Run:
    """Run in a fresh process, whose peak memory is then this run's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, store, overrides, block).result()


def growth(name: str, before: float, after: float, unit: str, most: float) -> Row:
    measured = f"{after / before:.2f} times ({before:.0f} and {after:.0f} {unit})"
    return name, measured, f"at most {most}", after / before <= most


def more_samples() -> Iterator[Row]:
    runs, reductions = [], []
    for samples in sized((10**5, 10**6), (10, 20)):
        with new_store() as store:
            runs.append(run(store, SMALL | {"ensemble.samples": samples}))
            names = sized(["mass", "strong-error", "order", "exceedance"], ["mass"])
            peaks = [measure.snls("reduce", store, name).megabytes for name in names]
            reductions.append(max(peaks))
    seconds, _, client, _ = zip(*runs, strict=True)
    yield growth("Time, from 100,000 to 1,000,000 samples", *seconds, "s", 11)
    yield growth("The submitting process's memory, likewise", *client, "MB", 1.5)
    yield growth("The most memory of four reductions, likewise", *reductions, "MB", 1.5)


def saved_variables() -> Iterator[Row]:
    requests = [["mean"], ["histogram"], ["probability", "--event", "mass > 10"], ["blowup"]]
    requests = sized(requests, requests[:1])
    peaks = []
    for samples in sized((10**4, 10**5), (10, 20)):
        with new_store() as store:
            run(store, SMALL | {"ensemble.samples": samples})
            peaks.append([measure.snls("reduce", store, *words).megabytes for words in requests])
    for words, before, after in zip(requests, *peaks, strict=True):
        name = f"The memory of `{words[0]}`, from 10,000 to 100,000 samples"
        yield growth(name, before, after, "MB", 1.2)


def finer_reference() -> Iterator[Row]:
    peaks = []
    for tau in sized(("2^-16", "2^-20"), ("2^-10", "2^-11")):
        with new_store() as store:
            overrides = {
                "problem.points": 1024,
                "ensemble.samples": 2,
                "ensemble.reference.tau": tau,
            }
            peaks.append(run(store, overrides).worker_megabytes)
    yield growth("A worker's memory, with a reference 16 times finer", *peaks, "MB", 1.02)


def cost_of_a_task() -> Iterator[Row]:
    seconds, (few, many) = [], sized((500, 4500), (2, 6))
    for tasks in few, many:
        with new_store() as store:
            seconds.append(run(store, SMALL | {"ensemble.samples": tasks}, 1).client_cpu_seconds)
    each = (seconds[1] - seconds[0]) / (many - few)
    yield (
        "Processor time of the submitting process and its scheduler, per task",
        f"{1000 * each:.1f} ms",
        "",
        None,
    )


if __name__ == "__main__":
    with new_store() as first:
        run(first, SMALL | {"ensemble.samples": 2})  # compiles
    print_targets([*more_samples(), *saved_variables(), *finer_reference(), *cost_of_a_task()])
