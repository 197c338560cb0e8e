"""What surrounds the kernel: waiting, a second worker, and the time outside the numerics.

python benchmarks/overhead.py [waiting] [workers] [share] [trial]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from measure import TINY, Row, fill, new_store, print_targets, sized, snls
from stopwatch import split_of

_IMPORTS = "import numpy, xarray, zarr, numba, distributed, matplotlib.pyplot"
_IN_A_NOTEBOOK = """
import statistics, sys, tempfile, time, snls
keys = {"problem.points": int(sys.argv[1]), "ensemble.taus": "2^-4..2^-6", "ensemble.samples": 10}
study, times = snls.Study.load("demo", keys), []
for _ in range(4):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        snls.run(study, folder, progress=False)
        times.append(time.perf_counter() - started)
print(statistics.median(times[1:]))
"""

# At the tiny size, "demo" with these options stands for every study.
SIZE = sized((), TINY)
ROUNDS = sized(3, 1)


def second_worker() -> Iterator[Row]:
    workflow = sized("strong-external", "demo")
    rounds = [
        [fill(workflow, *SIZE, "--workers", n).seconds for n in (1, 2)] for _ in range(ROUNDS)
    ]
    one, two = map(min, zip(*rounds, strict=True))
    measured = f"{one / two:.2f} times ({one:.0f} s and {two:.0f} s)"
    yield f"Two workers against one, `{workflow}`", measured, "1.8", one / two >= 1.8


def outside_the_numerics() -> Iterator[Row]:
    """The estimate and the rare event are sized to take about half a minute on two cores."""
    estimate = "estimate", "centre-of-mass", "--observable", "centre", "--tolerance"
    rare = "rare", "soliton-bit-error", "--event"
    small = [(*estimate, 1), (*rare, "abs(arrival) > 0.1", "--relative-error", 0.5)]
    commands = {
        ("run", "mass-cubic"): 0.1,
        ("run", "strong-external"): 0.1,
        (*estimate, 0.0065): 0.25,
        (*rare, "abs(arrival) > 1.5"): 0.25,
    }
    for words in sized([("run", "mass-cubic", "--samples", 4), *small], []):
        split_of(*words, "--no-report")  # compiles
    for words, target in sized(commands, {("run", "demo", *TINY): 0.1}).items():
        seconds, share = split_of(*words, "--no-report")
        name = f"Outside the numerics, `{' '.join(words[:2])}`"
        yield name, f"{share:.1%} of {seconds:.0f} s", f"{target:.0%}", share <= target


def after_a_trial() -> Iterator[Row]:
    def full_run(workflow: str, samples: int, trial: bool) -> float:
        with new_store() as store:
            words = (
                "run",
                workflow,
                *SIZE,
                "--store",
                store,
                "--no-report",
                "--no-check",
                "--samples",
            )
            if trial:
                snls(*words, 4)
            return snls(*words, samples).seconds

    for name, samples in sized([("mass-external", 300_000), ("mass-cubic", 30_000)], [("demo", 8)]):
        ratios = [
            full_run(name, samples, True) / full_run(name, samples, False) for _ in range(ROUNDS)
        ]
        ratio = statistics.median(ratios)
        yield f"`{name}` after a trial of 4 samples", f"{ratio:.2f} times", "1.05", ratio <= 1.05


def waiting() -> Iterator[Row]:
    """In units of importing the libraries, which each round measures anew."""

    def python(code: str, *arguments: str) -> str:
        words = [sys.executable, "-W", "ignore", "-c", code, *arguments]
        return subprocess.check_output(words, text=True)

    def further(points: int) -> float:
        """On 16 points the grid's check fails, and further pilots look for a remedy."""
        return float(python(_IN_A_NOTEBOOK, str(points)))

    def tiny(**environment: str) -> float:
        with new_store() as store:  # with the standard report, of three figures
            words = "run", "demo", *TINY, "--set", "reductions=none", "--store", store
            return snls(*words, **environment).seconds

    def first() -> float:
        with tempfile.TemporaryDirectory() as empty:
            return tiny(**sized({"SNLS_CACHE_DIR": empty}, {}))

    waits = {
        "A tiny study with its report, the first on a machine": (first, 5),
        "The same command after that": (tiny, 1.5),
        "A further `snls.run` of it in one process": (lambda: further(16), 0.2),
        "Likewise on 32 points, where its checks pass": (lambda: further(32), 0.2),
        "`snls --help`": (lambda: snls("--help").seconds, 0.1),
    }
    units, times = [], {name: [] for name in waits}
    for _ in range(sized(5, 1)):
        started = time.perf_counter()
        python(_IMPORTS)
        units.append(time.perf_counter() - started)
        for name, (attempt, _) in waits.items():
            times[name].append(attempt())
    yield "The imports", f"{statistics.median(units):.2f} s", "", None
    for name, (_, target) in waits.items():
        ratio = statistics.median(a / b for a, b in zip(times[name], units, strict=True))
        measured = f"{ratio:.2f} imports ({statistics.median(times[name]):.2f} s)"
        yield name, measured, str(target), ratio <= target


if __name__ == "__main__":
    fill("demo", *TINY)  # compiles
    parts = {"waiting": waiting, "workers": second_worker, "share": outside_the_numerics}
    parts["trial"] = after_a_trial
    print_targets([row for name in sys.argv[1:] or parts for row in parts[name]()])
