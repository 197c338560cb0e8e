"""What the benchmarks share: timing whole commands, printing tables, and the tiny size.

With SNLS_BENCHMARK_TINY=1 each does as little as shows that it still works. Its numbers then mean
nothing. tiny.sh runs them all so.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, TypeVar

IS_TINY = os.environ.get("SNLS_BENCHMARK_TINY") == "1"
# The options that make the study "demo" tiny.
TINY = ("--set", "problem.points=16", "--set", "ensemble.taus=2^-4..2^-6", "--samples", "10")

# What is measured, its value, the target, and whether that is met.
Row = tuple[str, str, str, bool | None]
Size = TypeVar("Size")


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # at the peak of its largest process


def sized(full: Size, tiny: Size) -> Size:
    """Choose between a benchmark's real setting and its tiny one."""
    return tiny if IS_TINY else full


def use_one_core() -> None:
    """Pin this process, and every process and thread that it starts."""
    if not IS_TINY:  # tiny ones run side by side
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def snls(*arguments: object, **environment: str) -> Usage:
    """Time a whole command, as a user would start it."""
    words = [sys.executable, "-m", "snls", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as said:
        started = time.perf_counter()
        process = subprocess.Popen(words, stdout=said, stderr=said, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            said.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{said.read()}")
    return Usage(seconds, usage.ru_maxrss / 1000)


def fill(study: object, *arguments: object, **environment: str) -> Usage:
    """Time `snls run` into a new store, with no report."""
    with new_store() as store:
        return snls("run", study, "--store", store, "--no-report", *arguments, **environment)


@contextmanager
def new_store() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "benchmark.zarr")


def hardware() -> str:
    processor = Path("/proc/cpuinfo").read_text()
    name = re.findall(r"model name\s*: (.*)", processor) or [platform.machine()]
    packages = ", ".join(f"{each} {version(each)}" for each in ("numpy", "numba", "distributed"))
    vectors = " with AVX-512" if "avx512f" in processor else ""
    python = f"Python {platform.python_version()}"
    return f"{os.cpu_count()} cores of {name[0]}{vectors}; {python}, {packages}"


def print_table(columns: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a table in Markdown."""
    for row in columns, ["---"] * len(columns), *rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_targets(rows: Iterable[Row]) -> None:
    print(f"{hardware()}\n")
    verdicts = {True: "met", False: "**missed**", None: ""}
    print_table(["", "measured", "target", ""], ((*row[:3], verdicts[row[3]]) for row in rows))
