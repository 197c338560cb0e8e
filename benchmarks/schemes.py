"""What a step costs: a user's scheme beside a built-in one, and both beside another checkout's.

    python benchmarks/schemes.py [OTHER_CHECKOUT] [--rounds 15]

Each checkout times whole paths, with their noise, in a process of its own. They take turns on one
core, and each ratio is the median over the rounds.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import snls
from measure import IS_TINY, Row, print_targets, sized, use_one_core

_LARGE_STEPS = {"ensemble.t_end": 25, "ensemble.taus": sized(0.1, 5), "output.save_every": 25}
_MULTIPLICATIVE = {"noise.kind": "multiplicative", "noise.field": "real"}
# By name: the keys that differ from the main path's, and the largest ratio to the other checkout
# if that is the release of store format 2.
CASES: dict[str, tuple[dict[str, Any], float | None]] = {
    "main path, 256 points": ({}, 0.77),
    "main path, 1024 points": ({"problem.points": 1024}, 0.77),
    "the same with large steps, 256 points": (_LARGE_STEPS, 0.77),
    "smooth noise": ({"noise.gamma": "exp(-k^2)"}, None),
    "main path, 16 points": ({"problem.points": 16}, None),
    "100 points": ({"problem.points": 100}, None),
    "250 points": ({"problem.points": 250}, None),
    "128 × 128 points": ({"problem.points": [128, 128]}, None),
    "walls": ({"problem.boundary": "dirichlet", "problem.initial": "sin(x/2)"}, None),
    "external potential": ({"problem.local": None, "problem.potential": "cos(x)"}, None),
    "nonlocal": ({"problem.local": None, "problem.kernel": "cos(x)"}, None),
    "saturable": ({"problem.local": "rho/(1 + rho)"}, None),
    "multiplicative noise": (_MULTIPLICATIVE, None),
    "`sexp`, multiplicative noise": (_MULTIPLICATIVE | {"ensemble.schemes": "sexp"}, None),
    **{
        f"`{name}`": ({"ensemble.schemes": name}, None)
        for name in ("split_exact", "cn", "strang", "midpoint")
    },
}
# By name: the largest ratio to `split`.
SCHEMES = {"lie": 1.1, "lie_by_hand": None, "rk4ip": 5, "yoshida": None, "lie_in_python": None}


def lie(u: Any, step: Any) -> Any:
    return step.linear(step.flow(u) + step.noise(u))


def lie_by_hand(u: Any, step: Any) -> Any:
    return step.linear(np.exp(-1j * step.tau * step.potential(u)) * u + step.noise(u))


def lie_in_python(u: np.ndarray, dW: np.ndarray, context: Any) -> np.ndarray:
    v = np.exp(-1j * context.tau * context.potential(u)) * u - 1j * context.alpha * dW
    return context.to_values(np.exp(context.tau * context.symbol) * context.to_modes(v))


@cache
def timer(name: str) -> Callable[[], float]:
    """A function that gives the processor time of one path."""
    try:
        from snls.solver.simulator import Simulator
    except ImportError:  # where the release of store format 2 had it
        from snls.paths.simulator import Simulator

    if name in CASES:
        keys = CASES[name][0]
    elif name == "lie_in_python":
        keys = {"ensemble.schemes": [snls.StepScheme(name, lie_in_python)]}
    else:
        keys = {"ensemble.schemes": [snls.scheme(globals()[name]) if "lie" in name else name]}
    study = snls.Study(
        problem={"points": 256, "initial": "2/(2 - cos(x))", "local": "rho"},
        noise={"gamma": "1/(1 + k^2)"},
        ensemble={"t_end": 2, "taus": sized(0.004, 0.5), "samples": 1},
        output={"save_every": 2},
    ).replace(keys)
    simulator = Simulator(study)
    paths = sized(max(1, 25_000 // int(np.prod(study.problem.points))), 1)

    def seconds() -> float:
        started = time.thread_time()
        simulator(range(paths))
        return (time.thread_time() - started) / paths

    return seconds


class Checkout:
    """A process that times any case by name."""

    def __init__(self, folder: Path, **environment: str) -> None:
        environment |= {"PYTHONPATH": str(folder / "pipeline")}
        self._process = subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            encoding="utf-8",
            env=os.environ | environment | {"PYTHONUTF8": "1"},
        )

    def seconds(self, name: str) -> float:
        print(name, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def close(self) -> None:
        self._process.communicate()


def ratio(this: Callable[[], float], that: Callable[[], float], rounds: int) -> float:
    this(), that()  # compiles
    return statistics.median(this() / that() for _ in range(rounds))


def first_path(folder: Path) -> float:
    """The seconds from the start of Python to the first paths, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as empty:
        started, checkout = time.perf_counter(), Checkout(folder, SNLS_CACHE_DIR=empty)
        checkout.seconds("main path, 256 points")
        checkout.close()
        return time.perf_counter() - started


def row(name: str, found: float, target: float | None) -> Row:
    if target is None:
        return name, f"{found:.2f}", "", None
    return name, f"{found:.2f}", f"at most {target}", found <= target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, nargs="?")
    parser.add_argument("--rounds", type=int, default=sized(15, 1))
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        for line in sys.stdin:
            print(timer(line.strip())(), flush=True)
        return
    use_one_core()
    rows = [
        row(f"`{name}` over `split`", ratio(timer(name), timer("split"), options.rounds), target)
        for name, target in SCHEMES.items()
    ]
    if options.other:
        own = Path(__file__).parents[1]
        here, there = Checkout(own), Checkout(options.other)
        for name, (_, target) in CASES.items():
            timers = (lambda each=each, name=name: each.seconds(name) for each in (here, there))
            rows.append(row(f"{name}, here over there", ratio(*timers, options.rounds), target))
        here.close(), there.close()
    if options.other and not IS_TINY:
        first, other = first_path(own), first_path(options.other)
        rows.append(("first paths on a machine", f"{first:.1f} s, and {other:.1f} there", "", None))
    print_targets(rows)


if __name__ == "__main__":
    main()
