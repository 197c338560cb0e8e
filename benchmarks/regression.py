"""Whole runs beside those of another checkout, such as the last release.

    python benchmarks/regression.py OTHER_CHECKOUT [--rounds 5]

The two take turns, and each ratio is the median over the rounds.
"""

import argparse
import statistics
from pathlib import Path

from measure import TINY, fill, hardware, print_table

RUNS = {
    "mass-external": ("--samples", 150_000),
    "mass-cubic": ("--samples", 20_000),
    "strong-nonlocal": ("--samples", 16),
    "soliton": ("--samples", 400),
    "torus-2d": ("--samples", 200),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    other = {"PYTHONPATH": str(options.other / "pipeline")}
    rows = []
    for name, size in RUNS.items():
        study = options.other / "workflows" / f"{name}.toml"
        if not rows:  # compiles
            fill(options.other / "workflows/demo.toml", *TINY, **other)
            fill("demo", *TINY)
        rounds = [
            (fill(study, *size, **other).seconds, fill(study, *size, "--no-check").seconds)
            for _ in range(options.rounds)
        ]
        ratios = [this / that for that, this in rounds]
        spread = f"{statistics.median(ratios):.3f} ({min(ratios):.2f} to {max(ratios):.2f})"
        rows.append([name, f"{statistics.median(that for that, _ in rounds):.1f}", spread])
    print(f"{hardware()}\n")
    print_table(["", "seconds there", "time here, relative to that"], rows)


if __name__ == "__main__":
    main()
