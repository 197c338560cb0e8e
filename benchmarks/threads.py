"""How much faster one path on a large grid is with every core than with one.

    python benchmarks/threads.py [--rounds 7]

The two take turns, without Dask or a store. A ratio is that of the fastest turns, by the clock.
"""

import argparse
import os
import time

from cliffs import on_grid, timer
from measure import hardware, print_table, sized

CASES = [
    on_grid(65536),
    on_grid(256, 256),
    on_grid(512, 512),
    on_grid(128, 128, 128),
    on_grid(64, 64, 64, boundary="dirichlet"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=sized(7, 1))
    rounds, cores = parser.parse_args().rounds, len(os.sched_getaffinity(0))
    rows = []
    for name, study, _ in sized(CASES, CASES[:1]):
        alone, together = (timer(study, threads, time.perf_counter) for threads in (1, cores))
        one, every = map(min, zip(*[(alone(), together()) for _ in range(rounds)], strict=True))
        rows.append([name, f"{one:.1f}", f"{every:.1f}", f"{one / every:.2f}"])
    print(f"{hardware()}\n")
    print_table(["ns per point and step", "one core", f"{cores} cores", "times as fast"], rows)


if __name__ == "__main__":
    main()
