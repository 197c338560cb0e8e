"""What a moving L, Q, derivatives, integrals and the wider noises cost, scheme by scheme.

    python benchmarks/wider_terms.py [--only TEXT] [--rounds 9]

Each study takes turns with the same scheme on the cubic equation, as in terms.py.
"""

from terms import Case, main

TURNING = {"noise.kind": "multiplicative"}
INPUT_NOISE = {"problem.initial": "2/(2 - cos(x)) + (white(1) + i*white(2))/100"}
# Each derivative is one more transform for each force, beside that force's two.
DERIVATIVE = {"problem.forcing": "i*sin(x)*ux/10"}
TERMS = {
    "a taper": ({"problem.dispersion": "exp(-t/5)"}, 1.25),
    "a `linear` that is no product": ({"problem.linear": "sqrt(1 + t + k^2)"}, None),
    "`nonlinear_k`": ({"problem.nonlinear_k": "1 - k/500"}, 1.25),
    "a real integral": ({"problem.local": "rho - integral(rho)/9"}, 1.25),
    "saturable gain": ({"problem.local": "rho + i/(1 + integral(rho))"}, 1.25),
    "a derivative": (DERIVATIVE, None),
    "coloured noise": ({"noise.correlation_time": 0.1}, 1.7),
    "noise in the density": (TURNING | {"noise.envelope": "1/(1 + rho)"}, 1.7),
    "additive noise in u": ({"noise.field": "real", "noise.envelope": "conj(u)/9"}, 1.7),
}
# An explicit force needs a shorter step than the splittings do.
SHORT = {"ensemble.taus": 0.001, "ensemble.t_end": 0.25, "output.save_every": 0.25}
SCHEMES = {"split": {}, "strang": {}, "sexp": SHORT, "rk4ip": SHORT}
CASES = [
    Case(f"{name}, by `{scheme}`", changes, target, {"ensemble.schemes": scheme} | steps)
    for name, (changes, target) in TERMS.items()
    for scheme, steps in SCHEMES.items()
]
CASES.append(
    Case(
        "noise at the input, against none, over 10⁵ steps",
        INPUT_NOISE,
        1.03,
        {"noise.alpha": 0, "ensemble.taus": 5e-5},
    )
)

if __name__ == "__main__":
    main(CASES)
