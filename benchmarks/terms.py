"""What each term of the equation costs, against the cubic splitting on the same grid.

    python benchmarks/terms.py [--only TEXT] [--rounds 9]

Each study takes turns with the cubic one, on one core and without Dask or a store.
"""

import argparse
import math
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import snls
from measure import hardware, print_table, sized, use_one_core
from snls.solver.simulator import CaseSimulator, Simulator

SECONDS = sized(0.15, 0.001)  # of work in each turn
PAULI = [[0, 1], [1, 0]], [[0, "-i"], ["i", 0]], [[1, 0], [0, -1]]
THERMAL = {
    "problem.linear": "(1 - 0.1*i)*(k^2/2 - 1)",
    "problem.potential": "(1 - 0.1*i)*(x - pi)^2/2",
    "problem.local": "(1 - 0.1*i)*rho",
    "problem.projector": "abs(k) <= kmax/2",
    "noise": {"field": "complex", "gamma": 1, "alpha": 0.1},
}
MANAKOV = {
    "problem.components": 2,
    "noise": [{"kind": "dispersion", "alpha": 0.1, "symbol": "k", "matrix": m} for m in PAULI],
}


class Case(NamedTuple):
    name: str
    changes: dict[str, Any]
    target: float | None = None
    beside: dict[str, Any] = {}  # noqa: RUF012 (the cubic study's changes, and this one's too)


CASES = [
    Case("`linear`", {"problem.linear": "k^2/2 + k^4/100 - 0.01*i*k^2"}, 1.1),
    Case("`projector`", {"problem.projector": "abs(k) <= kmax/2"}, 1.1),
    Case(
        "`kernel_k`, against the same `kernel`",
        {"problem.kernel": None, "problem.kernel_k": "sqrt(pi/9)*exp(-k^2/36)"},
        1.1,
        {"problem.kernel": "exp(-9*x^2)"},
    ),
    Case("a moving trap", {"problem.potential": "(x - pi - sin(t))^2/2"}, 1.5),
    Case("a moving lattice", {"problem.potential": "cos(x - t)"}),
    Case("a pump", {"problem.forcing": "exp(-3*i*t)", "problem.damping": 1}),
    Case("Stratonovich noise", {"noise.kind": "multiplicative"}),
    Case("Itô noise", {"noise.kind": "multiplicative", "noise.calculus": "ito"}, 1.5),
    Case("dispersion noise", {"noise": {"kind": "dispersion", "alpha": 0.1}}, 1.5),
    Case("the projected Gross–Pitaevskii equation", THERMAL, 2),
    Case("the same by `strang`", THERMAL | {"ensemble.schemes": "strang"}, 2),
    Case("the same on 128×128", THERMAL, 2, {"problem.points": [128, 128]}),
    *(Case(f"{n} components", {"problem.components": n}, 1.15 * n) for n in (2, 3, 8)),
    Case("Manakov with three dispersion noises", MANAKOV, 3),
    *(
        Case(f'`local = "{f}"`', {"problem.local": f}, 1.6)
        for f in ("rho^1.3", "log(rho)", "exp(-rho)")
    ),
]


def cubic(changes: dict[str, Any]) -> snls.Study:
    study = snls.Study(
        problem={"points": 256, "initial": "2/(2 - cos(x))", "local": "rho"},
        noise={"gamma": "1/(1 + k^2)"},
        ensemble={"t_end": 5, "taus": 0.02, "samples": 1},
        output={"save_every": 5},
    )
    return study.replace(changes)


def timer(study: snls.Study) -> Callable[[], float]:
    """A function that measures the seconds for one sample."""
    simulator = Simulator(study)

    def seconds(samples: int) -> float:
        started = time.perf_counter()
        masses = simulator(range(samples))["mass"]
        if masses.max() == math.inf:  # such a path would stop early
            raise SystemExit("a path blew up")
        return (time.perf_counter() - started) / samples

    seconds(1)  # compiles
    samples = math.ceil(SECONDS / seconds(2))
    return lambda: seconds(samples)


def transforms(study: snls.Study) -> str:
    steps = study.ensemble.t_end / study.ensemble.taus[0]
    simulator = CaseSimulator(study)
    list(simulator.advance(paths := simulator.start(range(1))))
    return f"{simulator.results(paths)['transforms'].item() / steps:g}"


def main(cases: list[Case]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", default="", help="cases whose names hold this text")
    parser.add_argument("--rounds", type=int, default=sized(9, 1))
    options = parser.parse_args()
    use_one_core()
    rows = []
    for name, changes, target, beside in (case for case in cases if options.only in case.name):
        plain, changed = timer(cubic(beside)), timer(cubic(beside | changes))
        ratios = [changed() / plain() for _ in range(options.rounds)]
        ratio = statistics.median(ratios)
        verdict = (
            "" if target is None else f"{target:.3g}: {'met' if ratio <= target else 'missed'}"
        )
        counts = " against ".join(transforms(cubic(beside | each)) for each in (changes, {}))
        rows.append(
            [name, f"{ratio:.2f} ({min(ratios):.2f} to {max(ratios):.2f})", counts, verdict]
        )
    print(f"{hardware()}\n")
    print_table(["", "times the cubic equation", "transforms in a step", "target"], rows)


if __name__ == "__main__":
    main(CASES)
