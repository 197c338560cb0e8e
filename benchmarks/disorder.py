"""What a random potential costs, against a fixed one, scheme by scheme.

    python benchmarks/disorder.py [--only TEXT] [--rounds 9]

The time includes each sample's draw. The studies take turns, as in terms.py.
"""

from measure import sized
from terms import Case, main

RANDOM = {
    "fields.disorder": {"random": "real", "gamma": "exp(-k^2/8)"},
    "problem.potential": "cos(x) + disorder",
}
SHORT = {"problem.potential": "cos(x)", "ensemble.taus": 0.001, "ensemble.t_end": 0.25}
LONG = SHORT | {"ensemble.taus": sized(0.0001, 0.001)}
SIZES = {
    "256 points, 250 steps": SHORT,
    "256 points, 2500 steps": LONG,
    "128² points, 250 steps": SHORT | {"problem.points": sized([128, 128], [8, 8])},
}
EQUATIONS = {
    "cubic": {"noise.alpha": 0.1},
    "linear and without noise": {"problem.local": None, "noise.alpha": 0},
}
CASES = [
    Case(
        f"{name}, {size}, by `{scheme}`", RANDOM, 1.15, terms | keys | {"ensemble.schemes": scheme}
    )
    for name, terms in EQUATIONS.items()
    for size, keys in SIZES.items()
    for scheme in ("strang", "sexp")
]

if __name__ == "__main__":
    main(CASES)
