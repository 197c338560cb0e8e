import numpy as np
import pytest

import snls
from snls.model.advice.advise import advise
from snls.study.reader import workflows
from studies import study

X = np.linspace(-8, 8, 64, endpoint=False)
LINE = {"points": 64, "domain": [-8, 8]}


def scaled_mass(u, context):
    return context.parameters["g"] * context.integrate(abs(u) ** 2)


def plain_mass(u, context):
    return context.integrate(abs(u) ** 2)


def scaled_step(u, dW, context):
    return u * np.exp(1j * context.parameters["g"])


@pytest.mark.parametrize(
    ("tables", "key", "advice"),
    [
        ({"parameters": {"alpha": 0.1}}, "parameters.alpha", "noise.alpha"),
        ({"parameters": {"dampng": 0.1}}, "parameters.dampng", "problem.damping"),
        ({"sweep": {"g": [1, 5]}}, "sweep.g", "the same result"),
        ({"sweep": {"alpha": [1, 5]}}, "sweep.alpha", '"noise.alpha" under [sweep]'),
        (
            {"parameters": {"g": 1}, "problem": {"local": "g*rho"}, "sweep": {"G": [1, 2]}},
            "sweep.G",
            "parameters.g",
        ),
        (
            {"parameters": {"g": 1}, "output": {"save": [snls.Observable("m", plain_mass)]}},
            "parameters.g",
            "no effect",
        ),
        (
            {"noise": {"alpha": 0}, "sweep": {"noise.gamma": ["1", "2"]}},
            "sweep.noise.gamma",
            "alpha is 0",
        ),
        ({"noise": {"alpha": 0, "gamma": "s"}, "sweep": {"s": [1, 2]}}, "sweep.s", "alpha is 0"),
        (
            {"problem": {"boundary": "dirichlet"}, "sweep": {"noise.field": ["modes", "real"]}},
            "sweep.noise.field",
            "same noise",
        ),
        ({"output": {"save_every": 10}}, "output.save_every", "not a count"),
        ({"problem": {"points": [8, 16, 32]}}, "problem.points", "[sweep]"),
        ({"noise": {"gamma": "exp(-k)"}}, "noise.gamma", "negative k"),
        (
            {"noise": {"gamma": "exp(-k)"}, "sweep": {"noise.alpha": [1, 2]}},
            "noise.gamma",
            "abs(k)",
        ),
        ({"noise": {"gamma": "exp(-ky)"}, "problem": {"points": [8, 8]}}, "noise.gamma", "abs(ky)"),
        ({"noise": {"gamma": "1 + k^2"}}, "noise.gamma", "grows with |k|"),
        ({"noise": {"gamma": "sqrt(k)"}, "problem": {"points": [8] * 3}}, "noise.gamma", "|k|"),
        ({"noise": {"gamma": "k"}, "problem": {"boundary": "dirichlet"}}, "noise.gamma", "|k|"),
        ({"problem": LINE | {"kernel": np.exp(-(X**2))}}, "problem.kernel", "ifftshift"),
        ({"problem": LINE | {"kernel": 1.0 * (abs(X) < 1)}}, "problem.kernel", "ifftshift"),
        ({"problem": LINE | {"kernel": 1.0 * (abs(X) < 3)}}, "problem.kernel", "ifftshift"),
        (
            {"problem": {"points": [64, 64], "kernel": -np.exp(-np.hypot(X, X[:, None]))}},
            "problem.kernel",
            "ifftshift",
        ),
    ],
)
def test_one_warning_names_the_key_and_the_likely_intent(tables, key, advice):
    (message,) = advise(study(**tables))
    assert message.startswith(f"{key}: ") and advice in message


@pytest.mark.parametrize(
    "tables",
    [
        {"problem": {"domain": [0, "g"]}},
        {"problem": {"damping": "g"}},
        {"noise": {"alpha": "g"}},
        {"noise": {"gamma": "exp(-g*k^2)"}},
        {"problem": {"potential": lambda x, g: g * x}},
        {"sweep": {"problem.local": ["rho", "g*rho"]}},
        {"output": {"save": [snls.Observable("m", scaled_mass)]}},
        {"output": {"save": [snls.Observable("m", lambda u, c: scaled_mass(u, c))]}},
        {"ensemble": {"schemes": [snls.StepScheme("own", scaled_step)]}},
    ],
)
def test_a_parameter_may_be_used_anywhere(tables):
    assert advise(study(parameters={"g": 2}, **tables)) == []


@pytest.mark.parametrize("problem", [{"points": 32}, {"points": [32, 32]}, {"points": [32, 8]}])
@pytest.mark.parametrize(
    "gamma",
    [
        *("1", "k^2*exp(-k^2/40)", "abs(k) > 5", "abs(k)*(abs(k) < 12)", "k^2/(1 + k^2)", "k > 0"),
        *("exp(-(abs(k) - 10)^2)", "exp(-(abs(k) - 15)^2/50)", "exp(-(kx - 5)^2)"),
    ],
)
def test_rings_bands_and_white_noise_raise_no_alarm(gamma, problem):
    assert advise(study(problem=problem, noise={"gamma": gamma})) == []


@pytest.mark.parametrize("kernel", [np.exp(-(X**2)), X**2, abs(X), -np.cos(X * np.pi / 8), 0 * X])
def test_a_kernel_in_the_right_order_raises_no_alarm(kernel):
    assert advise(study(problem=LINE | {"kernel": np.fft.ifftshift(kernel)})) == []


@pytest.mark.parametrize("name", workflows())
def test_the_workflows_raise_no_alarm(name):
    assert advise(snls.Study.load(name)) == []
