"""Timing whole commands, and saying where."""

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
from typing import NamedTuple

TINY = ("--set", "problem.points=16", "--set", "ensemble.taus=2^-4..2^-6", "--samples", "10")

# What is measured, its value, the target, and whether that is met.
Row = tuple[str, str, str, bool | None]


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # at the peak of its largest process


def snls(*arguments: object, **environment: str) -> Usage:
    """The whole command, as a user would start it."""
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
    """`snls run` into a new store, with no report."""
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
    vectors = " with AVX-512" * ("avx512f" in processor)
    python = f"Python {platform.python_version()}"
    return f"{os.cpu_count()} cores of {name[0]}{vectors}; {python}, {packages}"


def print_table(columns: list[str], rows: Iterable[Iterable[object]]) -> None:
    """In Markdown."""
    for row in columns, ["---"] * len(columns), *rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_targets(rows: Iterable[Row]) -> None:
    print(f"{hardware()}\n")
    verdicts = {True: "met", False: "**missed**", None: ""}
    print_table(["", "measured", "target", ""], ((*row[:3], verdicts[row[3]]) for row in rows))
