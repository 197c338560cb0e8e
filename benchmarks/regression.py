"""Whole runs beside those of another checkout, such as the last release.

    python benchmarks/regression.py OTHER_CHECKOUT [--rounds 5]

The two take turns, and each ratio is the median over the rounds.
"""

import argparse
import statistics
from pathlib import Path

from measure import TINY, fill, hardware, print_table, sized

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
    parser.add_argument("--rounds", type=int, default=sized(5, 1))
    options = parser.parse_args()
    other = {"PYTHONPATH": str(options.other / "pipeline")}
    demo, rows = options.other / "workflows/demo.toml", []
    for environment in sized([other, {}], []):  # compiles
        fill(demo, *TINY, **environment)
    for name, size in sized(RUNS, {"demo": TINY}).items():
        words = options.other / "workflows" / f"{name}.toml", *size, "--no-check"
        rounds = [
            (fill(*words, **other).seconds, fill(*words).seconds) for _ in range(options.rounds)
        ]
        ratios = [this / that for that, this in rounds]
        spread = f"{statistics.median(ratios):.3f} ({min(ratios):.2f} to {max(ratios):.2f})"
        rows.append([name, f"{statistics.median(that for that, _ in rounds):.1f}", spread])
    print(f"{hardware()}\n")
    print_table(["", "seconds there", "time here, relative to that"], rows)


if __name__ == "__main__":
    main()
