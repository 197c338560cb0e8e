"""What can't be traced, or would solve another equation, is refused before any work."""

import math

import numpy as np
import pytest

import snls
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from snls.solver.user_calls import check_extensions
from studies import study


def described(function, options=None, **tables):
    scheme = snls.scheme(function, name="own", **options or {})
    tables = {"problem": {"local": "rho"}} | tables
    return study(ensemble={"schemes": [scheme]}, **tables)


def refusal(*arguments, **tables):
    own = described(*arguments, **tables)
    with pytest.raises(snls.InputError) as raised:
        check_extensions(own, equation_of(own))
    assert raised.value.key == "ensemble.schemes"
    return raised.value.reason


UNTRACEABLE = {
    "a branch": lambda u, step: u if abs(u) > 1 else -u,
    "a branch on the time": lambda u, step: u if step.time > 1 else -u,
    "a method": lambda u, step: u / abs(u).max(),
    "a reduction": lambda u, step: u / np.linalg.norm(u),
    "a ufunc's reduction": lambda u, step: np.add.reduce(u),
    "a transform": lambda u, step: np.fft.fft(u),
    "an index": lambda u, step: u[::-1],
    "the shape": lambda u, step: u / u.shape[0],
    "math": lambda u, step: u * math.cos(step.time),
    "an array": lambda u, step: u * np.arange(16),
    "an array of fields": lambda u, step: np.array([u, u]),
    "out": lambda u, step: np.exp(u, out=u),
    "another function": lambda u, step: np.floor(u.real),
    "a field in a multiplier": lambda u, step: step.multiply(lambda z: np.exp(z * step.time), u),
}


@pytest.mark.parametrize("case", UNTRACEABLE)
def test_code_that_needs_values_is_refused_with_its_line(case):
    reason, line = refusal(UNTRACEABLE[case]), UNTRACEABLE[case].__code__.co_firstlineno
    assert f"own can't be traced at line {line} of test_refusals.py" in reason
    assert f'"{case}": lambda' in reason and "snls.StepScheme" in reason


def leaking(u, step):
    inside = []
    step.solve(lambda v: inside.append(v) or u, u)
    return inside[0]


MISTAKES = [
    (lambda u, step: None, "must return the next u"),
    (lambda u: u, "takes 1 positional argument"),
    (lambda u, step: step.lineer(u), "step has no 'lineer'"),
    (lambda u, step: step.linear(u, 0, step.tau * u), "end must be a share of the step"),
    (lambda u, step: step.multiply(u, np.exp), "a function of z first"),
    (lambda u, step: step.multiply(lambda z: 1 / z, u), "not finite at z = 0"),
    (lambda u, step: step.noise(u, kind="white"), "kind must be one of additive"),
    (lambda u, step: np.where(u > 0, u, 0), "needs real values"),
    (lambda u, step: step.previous("v", u), "reads the previous 'v', but never keeps it"),
    (lambda u, step: step.keep(u, "v"), "take a name first"),
    (lambda u, step: step.solve(lambda v: v[0], (u, u)), "must return 2 fields"),
    (lambda u, step: step.solve(lambda v: step.keep("v", v) or v, u), "outside the f"),
    (leaking, "must be one of its unknowns"),
    (lambda u, step: step.flow(u) + step.noise(u), "leaves L unused"),
    (lambda u, step: step.linear(step.flow(u)), "leaves additive noise unused"),
    (lambda u, step: (step.noise(u), step.linear(u))[1], "leaves additive noise unused"),
    (lambda u, step: step.linear(u * np.random.default_rng().normal()), "else on each call"),
]


@pytest.mark.parametrize(("function", "reason"), MISTAKES)
def test_mistakes(function, reason):
    assert reason in refusal(function)


def test_a_memory_outside_the_step_is_refused():
    memory = []

    def two_step(u, step):
        memory.append(step.force(u))
        return step.linear(u + memory[0] + step.noise(u))

    assert "must go through step.keep" in refusal(two_step)


@pytest.mark.parametrize("kind", ["multiplicative", "dispersion"])
def test_a_noise_that_multiplies_u_is_never_dropped(kind):
    def only_additive(u, step):
        return step.multiply(np.exp, u + step.force(u) + step.noise(u, kind="additive"))

    noise = {"kind": kind, "gamma": None, "field": "scalar"}
    assert f"leaves {kind} noise unused" in refusal(only_additive, noise=noise)


def heun(u, step):
    return step.linear(u + step.force(u) + step.noise(u + step.noise(u) / 2))


def implicit(u, step):
    return step.linear(step.solve(lambda v: u + step.force(u) + step.noise((u + v) / 2), u))


@pytest.mark.parametrize("function", [heun, implicit])
def test_a_scheme_that_looks_ahead_must_state_its_calculus(function):
    noise = {"kind": "multiplicative"}
    assert 'calculus="stratonovich"' in refusal(function, noise=noise)
    for own in described(function), described(function, {"calculus": "stratonovich"}, noise=noise):
        check_extensions(own, equation_of(own))


def test_terms_that_a_scheme_ignores_are_warned_of():
    def cubic(u, step):
        return step.linear(u - 1j * step.tau * abs(u) ** 2 * u + step.noise(u))

    def potential_only(u, step):
        return step.linear(np.exp(-1j * step.tau * step.potential(u)) * u + step.noise(u))

    forced = {"local": "rho", "forcing": "1"}
    assert "leaves the study's V unused" in advise(described(cubic))[0]
    assert "leaves the study's F unused" in advise(described(potential_only, problem=forced))[0]
    assert not advise(described(potential_only)) and not advise(described(cubic, problem={}))


@pytest.mark.parametrize(
    ("declare", "reason"),
    [
        (lambda: snls.scheme(lambda u, step: u), "has no name"),
        (lambda: snls.scheme("lie"), "write name='lie'"),
        (lambda: snls.scheme(heun, calculus="Ito"), 'must be "ito" or "stratonovich"'),
        (lambda: snls.scheme(heun, increments="half"), 'must be "true" or "even"'),
        (lambda: snls.scheme(heun, order="one"), "must be a number"),
        (lambda: study(ensemble={"schemes": [heun]}), "needs @snls.scheme"),
        (lambda: study(ensemble={"schemes": [snls.scheme(heun, name="split")]}), "taken by snls"),
        (lambda: study(ensemble={"schemes": ["rk4ip", snls.scheme(heun, name="rk4ip")]}), "twice"),
    ],
)
def test_declarations(declare, reason):
    with pytest.raises(snls.InputError, match=reason):
        declare()


def test_a_users_scheme_may_keep_a_name_that_snls_has_since_taken():
    own = snls.StepScheme("rk4ip", lambda u, dW, context: u)
    ensemble = {"schemes": [own], "reference": {"scheme": "rk4ip", "tau": "2^-6"}}
    assert study(ensemble=ensemble).ensemble.reference.scheme is own
