"""The special functions, staircases and conditions of formulas, and the names that hide them."""

import math

import numpy as np
import pytest

import snls
from snls.model.building import equation_of
from snls.study.formula.differential import differential
from snls.study.formula.functions import (
    ARGUMENT_COUNTS,
    FUNCTIONS,
    OF_FIXED_VALUES_ONLY,
    OF_REALS_ONLY,
)
from snls.study.formula.parser import parse, spelled
from snls.study.formula.tree import Node, evaluate
from snls.study.values import real_value
from studies import simulate, study

VALUES = {
    "erf(0.5)": math.erf(0.5),
    "erfc(6)": math.erfc(6),
    "log10(1000)": 3,
    "angle(-i)": -math.pi / 2,
    "angle(conj(-1 + 0*i))": math.pi,
    "factorial(5)": 120,
    "factorial(0.5)": math.sqrt(math.pi) / 2,
    "besselj(0.5, 2)": math.sqrt(1 / math.pi) * math.sin(2),
    "hermite(3, 2)": 40,
    "airy(0)": 3 ** (-2 / 3) / math.gamma(2 / 3),
    "floor(-1.5) + 10*ceil(-1.5)": -12,
    "round(2.5) + 10*round(-0.5) + round(0.49)": -7,
    "mod(-1, 3) + 10*mod(1, -3)": -18,
    "heaviside(-2) + heaviside(0) + heaviside(2)": 1.5,
    # Rounding decides none of these.
    "floor(0.3/0.1)": 3,
    "ceil(0.1*3/0.3)": 1,
    "round(0.15/0.1)": 2,
    "mod(0.3, 0.1)": 0,
    "heaviside(0.1*3 - 0.3)": 0.5,
    "0 < 0.1*3 <= 0.3": 1,
    "-1 < -2 < 1": 0,
    "3 > 2 > 1 > 0": 1,
    "2 and -3": 1,
    "0 or -3": 1,
    "1 or 1 and 0": 1,
    "not 1 > 2": 1,
    "not(2) or not (1)": 0,
}


@pytest.mark.parametrize("text", VALUES)
def test_a_value(text):
    assert real_value(text) == pytest.approx(VALUES[text], 1e-13, 0)
    assert parse(spelled(parse(text))) == parse(text)


def test_a_users_name_hides_a_new_one():
    names = dict.fromkeys(["erf", "dx", "ux", "round", "and", "or", "not", "integral", "airy"], 2)
    hidden = study(
        parameters=names,
        problem={"initial": "dx", "local": f"rho*({' + '.join(names)} + erf(0))"},
        observables={"angle": "largest(rho)*dx", "floor": "angle + floor(1.5)"},
    )
    results, plain = simulate(hidden), study(problem={"initial": 2, "local": "18*rho"})
    np.testing.assert_allclose(results["mass"], simulate(plain)["mass"], 1e-13)
    assert results["floor"][0, 0, 0, 0] == pytest.approx(9)


def test_a_functions_own_dx_stays_its_own():
    described = study(problem={"initial": lambda x, dx=3: dx + 0 * x, "kernel": lambda dx: dx**2})
    assert equation_of(described).initial().mean() == 3


def test_every_key_of_the_equation_sees_the_grid():
    def solved(dx, kmax):
        size = f"({dx}*{kmax}/pi)"
        problem = dict.fromkeys(["initial", "potential", "dispersion", "damping", "kernel"], size)
        problem |= {"linear": f"{size}*t", "local": f"{size}*rho", "nonlinear_k": f"{size}/2"}
        noises = [
            dict.fromkeys(["alpha", "gamma", "envelope", "correlation_time"], size),
            {"kind": "dispersion", "matrix": [[size]], "symbol": size, "envelope": size},
        ]
        keys = {"problem": problem | {"points": 16}, "noise": noises, "observables": {"a": size}}
        return simulate(snls.Study(ensemble=study().ensemble, **keys))

    found = solved("dx", "kmax")
    np.testing.assert_allclose(found["mass"], solved("pi/8", 8)["mass"], 1e-12)
    np.testing.assert_allclose(found["a"], 1)


WITH_DERIVATIVES = sorted(set(FUNCTIONS) - {*OF_FIXED_VALUES_ONLY, "factorial"})


@pytest.mark.parametrize("name", [*WITH_DERIVATIVES, *"+-*/^"])
def test_a_differential_is_the_limit_of_differences(name):
    count = ARGUMENT_COUNTS.get(name, 1) if name in FUNCTIONS else 2
    formula = Node(name, tuple(map(Node, "abc"[:count])))
    parts = np.random.default_rng(1).uniform(0.1, 0.9, (2, 2, 3, 20))
    at, along = parts[0] + (0 if name in OF_REALS_ONLY else 1j * parts[1])
    if name == "where":
        at[0, ::2] = along[0] = 0
    moved = [
        evaluate(formula, dict(zip("abc", at + h * along, strict=True))) for h in (1e-6, -1e-6)
    ]
    change = differential(formula, {each: Node(each.upper()) for each in "abc"}) or Node(0.0)
    found = evaluate(change, dict(zip("abcABC", [*at, *along], strict=True)))
    np.testing.assert_allclose(found, (moved[0] - moved[1]) / 2e-6, 1e-7, 1e-8)
