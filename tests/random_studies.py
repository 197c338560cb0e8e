"""Seeded random combinations of every term and noise."""

import random

import numpy as np

import snls
from snls.model.building import equation_of
from snls.solver.user_calls import check_extensions
from snls.study.names import RESERVED_SCHEME_NAMES
from snls.study.sources import noises_of

GRIDS = [[8], [12], [13], [32], [67], [4, 6], [5, 8], [3, 2, 4]]
PROBLEM = {
    "linear": ["(1 - 0.1*i)*(k^2/2 - 1)", "abs(k)^1.5", "k^3/9 - k/kmax"],
    "dispersion": [-0.5, 0.3],
    "damping": [0.4, -0.2],
    "potential": ["cos(x)", "(x - sin(40*t))^2/2", "x - 3*i*(x > 2.01)", "i*cos(30*t) + x", "t"],
    "local": [
        "rho",
        "(1 - 0.5*i)*rho + i*exp(-x^2)",
        "cos(50*t + x)*log(rho)",
        "2 + x",
        "rho1^1.3",
    ],
    "forcing": ["2*exp(-30*i*t)", "0.1*conj(u) + cos(x)", "u1^2/(1 + rho)", "1"],
    "projector": ["abs(k) <= 0.9*kmax", "kx < 1.5"],
    "kernel": ["exp(-(x - 0.3)^2)", "cos(2*pi*x/7)"],
}
NOISE = {
    "additive": {"envelope": ["cos(x)", "exp(i*x)*(1 + 20*t)", "cos(60*t)"]},
    "multiplicative": {"envelope": ["x/2", "1 + i*sin(x + 70*t)"], "calculus": ["ito"]},
    "dispersion": {
        "symbol": ["k", "abs(k)^0.5 + 0.1*i"],
        "envelope": ["1 + 30*t"],
        "calculus": ["ito"],
    },
}


def random_study(seed):
    draw = random.Random(seed)
    count = draw.choice([1, 1, 1, 2, 2, 3])

    def pick(values):
        return draw.choices(values, k=count) if draw.random() < 0.5 else draw.choice(values)

    def some(table, chance):
        return {key: pick(values) for key, values in table.items() if draw.random() < chance}

    problem = some(PROBLEM, draw.choice([0.15, 0.5]))
    problem |= {"points": draw.choice(GRIDS), "domain": [-2, 5], "components": count}
    problem["boundary"] = draw.choice(["periodic", "periodic", "dirichlet", "neumann"])
    if "kernel" not in problem and draw.random() < 0.2:
        problem["kernel_k"] = pick(["where(k == 0, 0, 1/k^2)", "exp(-k^2 + i*kx)"])
    if count > 1 and "local" in problem and draw.random() < 0.3:
        problem["local"] = "rho2 + u1*conj(u2)"
    if draw.random() < 0.3:
        problem["initial_k"] = pick(["1/(1 + abs(k)^3)", "exp(-k^2/9 + i*kx)"])
    else:
        problem["initial"] = pick(["1 + cos(x)/2", "exp(i*sin(x))*(2 - x/5)/2"])

    noises = []
    for kind in draw.choices([*NOISE, "additive"], k=draw.choice([1, 1, 2, 3])):
        noise = some(NOISE[kind], 0.35) | {"kind": kind, "alpha": pick([0.3, 0.7])}
        if "calculus" in noise:
            noise["calculus"] = "ito"
        if kind == "dispersion":
            noise["alpha"] = draw.choice([0.03, 0.02])
            entries = np.random.default_rng(seed).normal(size=(count, count, 2)) @ [1, 1j]
            matrix = draw.choice([None, entries, entries + entries.conj().T])
            noise |= {} if matrix is None else {"matrix": matrix}
        else:
            noise["field"] = draw.choice(["modes", "real", "complex", "scalar"])
            if noise["field"] != "scalar":
                shapes = ["1/(2 + kx + k^2)", "exp(-k^2)", "(1 + i*kx)/(1 + k^2)"]
                noise["gamma"] = pick(shapes[: 2 if noise["field"] == "real" else 3])
        noises.append(noise)
    ensemble = {"t_end": 0.008, "taus": [0.004, 0.002], "reference": {"tau": 0.001}, "samples": 1}
    ensemble |= {"schemes": RESERVED_SCHEME_NAMES, "seed": seed}
    study = snls.Study(problem=problem, noise=noises, ensemble=ensemble, output={"save": "u"})
    try:
        check_extensions(study, equation_of(study))
    except snls.InputError as error:
        assert "split_exact is not supported" in str(error)
        return study.replace(
            {"ensemble.schemes": [n for n in RESERVED_SCHEME_NAMES if n != "split_exact"]}
        )
    return study


WIDER = {
    "linear": ["k^2*cos(30*t)/2 + k^3/9", "sqrt(1 + (9*t + k)^2) - i*t*k^2", "(k - 9*t)^2/(1 + t)"],
    "dispersion": ["-0.5*exp(-40*t)", "where(t < 0.004, 1, -2)"],
    "damping": ["sin(60*t)", "0.3"],
    "nonlinear_k": ["1 - k/9", "1 - 0.1*i", "exp(-k^2*dx/9)"],
    "local": [
        "rho + imag(conj(u)*ux)",
        "rho + i/(1 + integral(rho))",
        "(x - integral(x*rho)/integral(rho1))^2*cos(9*t)",
        "integral(sin(x - integral(rho)/99)*rho*log(rho))/99 + integral(conj(u)*u1x)/9",
    ],
    "forcing": ["i*x*ux", "u*integral(u*cos(x)) - rho*conj(u1x)", "integral(sin(pi*(x + 2)/7)*u)"],
}
ENVELOPES = [
    "1/(1 + rho)",
    "rho1*cos(x + 30*t)",
    "sin(u)/2",
    "conj(u1) + abs(u)",
    "real(u) + i*rho",
]


def wider_study(seed):
    """The same with some of: a moving L, Q, derivatives, integrals, and noise in u or coloured."""
    draw, narrow = random.Random(-seed - 1), random_study(seed)
    count, last = narrow.problem.components, "xyz"[len(narrow.problem.points) - 1]

    def pick(values):
        values = [each.replace("ux", f"u{last}") for each in values]
        return draw.choices(values, k=count) if draw.random() < 0.5 else draw.choice(values)

    changes = {f"problem.{key}": pick(WIDER[key]) for key in WIDER if draw.random() < 0.25}
    for table, noise in noises_of(narrow).items():
        if noise.kind != "dispersion" and draw.random() < 0.45:
            changes[f"{table}.envelope"] = pick(ENVELOPES)
            changes[f"{table}.calculus"] = draw.choice(["ito", "stratonovich"])
        if draw.random() < 0.3:
            changes[f"{table}.correlation_time"] = draw.choice([1e-4, 0.003, 0.1])
            changes[f"{table}.calculus"] = None
    schemes = [*(name for name in RESERVED_SCHEME_NAMES if name != "split_exact"), "rk4ip"]
    return narrow.replace(changes | {"ensemble.schemes": schemes})
