"""Fields at their edges: poles, steps, removable singularities and domains."""

import ast
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snls import InputError
from snls.model.building import equation_of
from studies import study

BOX = ["-pi", "pi"]


def field(key, source, **problem):
    table, _, name = key.partition(".")
    tables = {"problem": {"initial": "1"} | problem, "noise": {}}
    tables[table][name] = source
    return equation_of(study(**tables)).fields[key]


def refusal(key, source, **problem):
    with pytest.raises(InputError) as caught:
        field(key, source, **problem)
    assert caught.value.key == key
    return caught.value.reason


def follow_remedies(key, source, **problem):
    reason = refusal(key, source, **problem)
    assert reason.startswith("is not finite at")
    fields = []
    if setting := re.search(r"step around the point with (.*), or ", reason):
        fields.append(field(key, source, **problem | tomllib.loads(setting[1])))
    if isinstance(source, str):
        fields.append(field(key, ast.literal_eval(reason.partition(" as in ")[2]), **problem))
    assert fields
    return fields


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize("key", ["problem.initial", "problem.potential"])
@pytest.mark.parametrize(
    ("source", "points", "domain"),
    [
        ("-1/abs(x)", 60, BOX),
        ("-1/abs(x)", 64, BOX),
        ("1e6 + log(abs(x))", 60, BOX),
        ("abs(x)^-0.25", 60, BOX),
        ("sin(x)/x^2", 60, BOX),
        ("(x < 0)/x", 60, BOX),
        ("1/(x - 0.3)", 10, [-0.1, 0.9]),
        ("1/(x^2 - 0.6*x + 0.09)", 10, [-0.1, 0.9]),
        ("1/(x - 1000.3)", 30, [999.9, 1000.9]),
        ("tan(x)", 16, [0, "2*pi"]),
        ("1/sin(x)", 16, ["pi/2", "5*pi/2"]),
        ("log(abs(cos(x)))", 12, BOX),
        ("1/x + 1/(x - pi/2)", 60, BOX),
        ("1/sqrt(x^2 + y^2)", [60, 60], BOX),
        ("1/(x - y)", [60, 30], BOX),
        ("1/sqrt(x^2 + y^2 + z^2)", [60, 4, 6], BOX),
        (lambda x: -1 / abs(x), 60, BOX),
        (lambda x, y: np.log(x**2 + y**2), [60, 4], BOX),
        (np.tan, 16, BOX),
    ],
)
def test_a_pole_is_refused_with_remedies_that_work(source, points, domain, key, boundary):
    for values in follow_remedies(key, source, points=points, domain=domain, boundary=boundary):
        assert np.abs(values).max() < 1e7


@given(st.integers(2, 200), st.floats(0.1, 9), st.integers(-12, 12), st.data())
def test_a_pole_is_found_on_any_point_in_any_units(points, length, exponent, data):
    half, index = length * 10.0**exponent, data.draw(st.integers(1, points - 1))
    problem = {"points": points, "domain": [-half, half]}
    on, between = (half * (2 * j / points - 1) for j in (index, index + 0.01))
    follow_remedies("problem.potential", f"1/abs(x - {on!r})", **problem)
    values = field("problem.potential", f"1/abs(x - {between!r})", **problem)
    assert values.max() == pytest.approx(50 * points / half)


@pytest.mark.parametrize(
    ("key", "source", "problem"),
    [
        ("problem.kernel", "1/abs(x)", {}),
        ("problem.kernel", "1/(abs(x) - 0.3)", {"points": 7, "domain": [0, 0.7]}),
        ("problem.kernel", "tan(x)", {"boundary": "dirichlet"}),
        ("noise.gamma", "1/k^2", {}),
        ("noise.gamma", "1/(k^2 - 0.09)", {"domain": [0, "20*pi"]}),
        ("noise.gamma", "1/(k^2 - 2)", {"points": [4, 4]}),
        ("problem.initial", "(1 + white(1))/x", {"points": 60, "domain": BOX}),
    ],
)
def test_every_field_is_searched(key, source, problem):
    for values in follow_remedies(key, source, **problem):
        assert np.abs(values).max() < 1e3


@pytest.mark.parametrize(
    ("source", "function"),
    [
        ("sin(x)/x", lambda x: np.sin(x) / x),
        ("(exp(x) - 1)/x", lambda x: (np.exp(x) - 1) / x),
        ("(exp(x) - 1)/x - 1", lambda x: (np.exp(x) - 1) / x - 1),
        ("(1 - cos(x))/x^2", lambda x: (1 - np.cos(x)) / x**2),
        ("x*log(abs(x))", lambda x: x * np.log(abs(x))),
        ("tan(x)*cos(x)", lambda x: np.tan(x) * np.cos(x)),
        ("x/abs(x)", lambda x: x / abs(x)),
        ("abs(x)^0.1", lambda x: abs(x) ** 0.1),
        ("exp(-1/x^2)", lambda x: np.exp(-1 / x**2)),
        ("atan(1/x)", lambda x: np.arctan(1 / x)),
        ("1/sqrt(x^2 + 1e-16)", lambda x: 1 / np.sqrt(x**2 + 1e-16)),
    ],
)
def test_steps_and_removable_singularities_keep_their_values(source, function):
    x = -np.pi + np.arange(60) * 2 * np.pi / 60
    assert 0 < abs(x[30]) < 1e-15
    for each in source, function:
        values = field("problem.potential", each, points=60, domain=BOX)
        np.testing.assert_allclose(values, function(x), rtol=1e-14)


def test_a_step_on_a_rounded_point_is_no_pole():
    for each, there in ("1e9*(x > 0) + sign(x)", 0), (lambda x: 1e9 * (x > 0) + np.sign(x), -1):
        values = field("problem.potential", each, points=60, domain=BOX)
        assert values[29:32].tolist() == [-1, there, 1e9 + 1]


def test_a_softening_below_rounding_is_the_users_choice():
    assert field("problem.kernel", "log(abs(x) + 1e-20)")[0] == pytest.approx(np.log(1e-20))


def test_the_remedy_for_zero_over_zero_is_the_limit():
    assert "where(x == 0, 3, sin(3*x)/x)" in refusal("problem.potential", "sin(3*x)/x")


@pytest.mark.parametrize("points", [60, 64])
@pytest.mark.parametrize(
    "source", ["where(x == 0, 7, 1/x)", "where(x != 0, 1/x, 7)", "where(abs(x) > 0, 1/x, 7)"]
)
def test_where_sees_past_rounding(source, points):
    values = field("problem.potential", source, points=points, domain=BOX)
    assert values[points // 2] == 7 and values[0] == -1 / np.pi and (values == 7).sum() == 1


@pytest.mark.parametrize(
    ("key", "source", "cause"),
    [
        ("problem.potential", "sqrt(x - 1)", "x = 0: sqrt(-1) is outside the domain"),
        ("problem.initial", "where(x > 1, 1/x, log(x - 2))", "log(-2) is outside the domain"),
        ("problem.kernel", "x^0.5", "outside the domain of a real power"),
        ("noise.gamma", "asin(k)", "k = 2, kx = 2: asin(2) is outside the domain"),
        ("problem.local", "sqrt(rho - 2)", "sqrt(-1) is outside the domain"),
        ("problem.local", "1/(rho - 1)", "divides by zero"),
        ("problem.potential", "exp(1000*x)", "overflows"),
    ],
)
def test_a_formula_outside_its_domain_is_reported_as_that(key, source, cause):
    assert cause in refusal(key, source)


def test_a_root_of_zero_to_rounding_is_zero():
    assert field("problem.potential", "sqrt(x*(x > -0.01))", points=60, domain=BOX)[30] == 0


@pytest.mark.parametrize(
    ("source", "half", "limit"),
    [("sin(40*x)/x", 20, 40), ("sin(x)/x", 1e4, 1), ("sin(pi*x)/x", 8, np.pi), ("x^2/x", 1, 0)],
)
def test_a_suggested_limit_is_right_however_narrow_the_peak(source, half, limit):
    problem = {"points": 4096, "domain": [-half, half]}
    assert "its limit" in refusal("problem.potential", source, **problem)
    patched = follow_remedies("problem.potential", source, **problem)[-1]
    assert patched[2048] == pytest.approx(limit, rel=2e-6)


@pytest.mark.parametrize("source", ["1/abs(x)", "1/x", "log(abs(x))", "x/abs(x)"])
def test_a_value_that_is_no_limit_is_called_a_choice(source):
    assert "part of your model" in refusal("problem.potential", source, domain=BOX)
