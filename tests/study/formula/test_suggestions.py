"""A suggested formula is accepted, and means what was written."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snls import InputError
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate
from studies import study


def suggestions(key, text):
    def build(formula):
        return study(parameters={"g": 3}, problem={key: formula})

    try:
        build(text)
    except InputError as error:
        assert error.key == f"problem.{key}"
        offered = re.findall(r"'([^']*)'", error.reason.partition("did you mean")[2])
        for formula in offered:
            build(formula)
        return offered
    return None


@pytest.mark.parametrize(
    ("key", "text", "meant"),
    [
        ("initial", "exp(ix)", ["exp(i*x)"]),
        ("initial", "exp(-2ix)", ["exp(-2*i*x)"]),
        ("initial", "exp(2pix)", ["exp(2*pi*x)"]),
        ("initial", "e^ix", ["e^(i*x)", "e^i*x"]),
        ("initial", "1/2x", ["1/(2*x)", "1/2*x"]),
        ("initial", "gx^2", ["g*x^2"]),
        ("initial", "sinx", ["sin(x)"]),
        ("initial", "x(1 - x)", ["x*(1 - x)"]),
        ("initial", "np.exp(x)", ["exp(x)"]),
        ("initial", "np.exp(1j*np.pi*x)", ["exp(i*pi*x)"]),
        ("initial", "Exp[-x^2]", ["exp(-x^2)"]),
        ("initial", "max(1,2x)", ["max(1,2*x)"]),
        ("initial", "0,5x", ["0.5*x"]),
        ("initial", "exp(-|x|)", ["exp(-abs(x))"]),
        ("initial", "where(x = 0, 1, 2)", ["where(x == 0, 1, 2)"]),
        ("initial", "coss(x)", ["cos(x)"]),
        ("local", "|u|^2", ["rho"]),
        ("local", "-g|u|²", ["-g*rho"]),
        ("local", "abs(psi)**4 - |u|", ["rho^2 - sqrt(rho)"]),
        ("local", "u*conj(u)", ["rho"]),
        ("local", "|u|^2 u - |u|^4*u", ["rho - rho^2"]),
        ("local", "roh", ["rho"]),
        ("local", "|u|^2 + u", []),
        ("local", "rho2", []),
        ("local", "2k", []),
        ("local", "2i*rho", ["2*i*rho"]),
        ("kernel", "ix", []),
        ("initial", "|u|^2", []),
        ("initial", "2y", []),
        ("initial", "x0", []),
        ("initial", "erfi(x)", []),
        ("dispersion", "2g", ["2*g"]),
        ("dispersion", "2x", []),
    ],
)
def test_the_suggestion(key, text, meant):
    assert suggestions(key, text) == meant


@pytest.mark.parametrize(
    "name", ["log10", "log2", "log1p", "expm1", "arcsinh", "arctanh", "square", "sinc", "arccos"]
)
def test_a_numpy_function_is_replaced_by_its_equal(name):
    (formula,) = suggestions("initial", f"1/np.{name}(x - 0.5)^2")
    expected = 1 / getattr(np, name)(0.3) ** 2
    assert evaluate(parse(formula), {"x": 0.8}) == pytest.approx(expected)


PIECES = ["x", "y", "i", "g", "2", "0,5", "|u|", "|", "^", "*", "/", "(", ")", " ", "np.", "exp(x)"]


@settings(max_examples=400)
@given(st.sampled_from(["initial", "local"]), st.lists(st.sampled_from(PIECES), max_size=5))
def test_every_suggestion_is_accepted(key, pieces):
    assert "".join(pieces) not in (suggestions(key, "".join(pieces)) or [])


@pytest.mark.parametrize(("typed", "is_offered"), [("2pi", True), ("2x", False)])
def test_a_number_is_offered_only_the_names_that_it_may_use(typed, is_offered):
    for tables in {"problem": {"domain": [0, typed]}}, {"ensemble": {"t_end": typed}}:
        with pytest.raises(InputError) as caught:
            study(**tables)
        assert ("did you mean" in caught.value.reason) == is_offered
