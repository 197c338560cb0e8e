import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snls import InputError
from snls.model.building import equation_of
from snls.study.formula.parser import check_names, parse, spelled
from snls.study.formula.tree import evaluate
from studies import study

X = np.linspace(0.1, 2, 7)


def _pair(template, operation):
    return lambda a, b: (template.format(a[0], b[0]), operation(a[1], b[1]))


def _grow(parts):
    binary = {"+": np.add, "-": np.subtract, "*": np.multiply}
    return st.one_of(
        *(st.builds(_pair(f"({{}} {s} {{}})", f), parts, parts) for s, f in binary.items()),
        st.builds(_pair("({}/(1 + {}^2))", lambda a, b: a / (1 + b**2.0)), parts, parts),
        st.builds(_pair("max({}, {})", np.maximum), parts, parts),
        parts.map(lambda a: (f"cos({a[0]})", np.cos(a[1]))),
        parts.map(lambda a: (f"(-{a[0]}**2)", -(a[1] ** 2.0))),
    )


# Each is a text with the values that it stands for.
NUMBERS = st.floats(0, 9).map(lambda value: (repr(value), np.float64(value)))
FORMULAS = st.recursive(NUMBERS | st.sampled_from([("x", X), ("pi", np.pi)]), _grow, max_leaves=8)


@given(FORMULAS)
def test_a_formula_means_what_numpy_computes(formula):
    text, expected = formula
    np.testing.assert_allclose(evaluate(parse(text), {"x": X}), expected, rtol=1e-9, atol=1e-9)


@given(FORMULAS)
def test_pasted_symbols_mean_the_same(formula):
    text = formula[0].replace("**", "^")
    pasted = text.replace(" - ", " − ").replace("pi", "π").replace("^2", "²").replace("*", "×")
    assert parse(pasted) == parse(text)


@given(st.text(max_size=30) | st.text("x2e.+-*/^(), ij<=_[]'cos", max_size=14))
def test_any_text_is_evaluated_or_refused_as_input(text):
    with contextlib.suppress(InputError):
        check_names(formula := parse(text), ["x"])
        assert np.asarray(evaluate(formula, {"x": X})).dtype.kind in "fc"


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2**-1", 0.5), ("2π", 2 * math.pi), ("√4", 2), ("i^2", -1)],
)
def test_precedence_and_constants(text, value):
    assert evaluate(parse(text), {}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "open(1)", "x.real", "x[0]", "(lambda: 1)()", "1 if x else 2", "x; 1"],
)
def test_python_is_not_a_formula(text):
    with pytest.raises(InputError):
        parse(text)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2x", "2*x"),
        ("0,5*x", "0.5*x"),
        ("x.^2", "x^2"),
        ("|x|", "abs(x)"),
        ("ln(x)", "log"),
        ("coss(x)", "cos"),
        ("(1 + x", "brackets"),
    ],
)
def test_a_slip_gets_a_suggestion(text, advice):
    with pytest.raises(InputError) as caught:
        parse(text)
    assert advice in str(caught.value).partition(";")[2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("where(x == 0, 5, 1/x)", [-0.5, 5, 1]),
        ("where(x > 0, log(x), i)", [1j, 1j, 0]),
        ("sinc(x)", [math.sin(2) / 2, 1, math.sin(1)]),
        ("(x != 1) + 2*(i*x == i)", [1, 1, 2]),
        ("where(sqrt(x), 1, 2)", [math.nan, 2, 1]),
    ],
)
def test_where_sinc_and_equality(text, expected):
    np.testing.assert_allclose(evaluate(parse(text), {"x": np.array([-2.0, 0, 1])}), expected)


@given(FORMULAS)
def test_a_spelled_formula_reads_back(formula):
    assert parse(spelled(parse(formula[0]))) == parse(formula[0])


def test_a_parameter_may_have_a_newer_name():
    problem = {"initial": "where + sinc*sinc(x)", "local": "sinc*rho"}
    equation = equation_of(study(parameters={"where": 2, "sinc": 3}, problem=problem))
    assert equation.initial()[0, 0] == 5 and equation.potential(equation.initial())[0, 0] == 75
    with pytest.raises(InputError, match="sinc needs its argument"):
        study(problem={"initial": "sinc"})
