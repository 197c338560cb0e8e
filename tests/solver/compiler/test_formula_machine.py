"""Formulas as the kernel's machine runs them, beside NumPy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snls.kernels.jit.linking import invoke
from snls.kernels.machine import interpreter, set_uniform
from snls.kernels.threads.thread_pool import new_thread_pool
from snls.model.terms import Term
from snls.solver.compiler.algebra import Pair, Value
from snls.solver.compiler.assembler import FIELD, UNIFORM, Assembler
from snls.solver.compiler.lowering import lower
from snls.study.formula.functions import (
    ARGUMENT_COUNTS,
    FUNCTIONS,
    OF_FIXED_VALUES_ONLY,
    OF_REALS_ONLY,
)
from snls.study.formula.parser import parse
from snls.study.formula.tree import COMPARISONS, evaluate

SLOTS = 600  # more than two tiles
RANDOM = np.random.default_rng(1)
A, B, X = RANDOM.uniform(-2, 2, (3, SLOTS))
UNARY = [name for name in FUNCTIONS if name not in (*ARGUMENT_COUNTS, *OF_FIXED_VALUES_ONLY)]
COMPLEX = [name for name in UNARY if name not in OF_REALS_ONLY]


@numba.njit
def _run(machine, interpreter, time):
    set_uniform(machine, 0, time)
    invoke(interpreter, 0)


def both(text, a=A, b=B):
    """The machine's values and NumPy's. a, b and t vary, u is a + ib, and x is known."""
    assembler = Assembler(SLOTS)
    assembler.new(FIELD, 4)
    first, second = (Value(None, place=(FIELD, index)) for index in (0, 1))
    names = {"a": first, "b": second, "u": Pair(first, second)}
    names["t"] = Value(None, place=(UNIFORM, assembler.new(UNIFORM)))
    term = Term.folded(parse(text), set(names), lambda part: evaluate(part, {"x": X}))
    for name, values in term.constants.items():
        names[name] = Pair.of(np.asarray(values)[()]) if np.iscomplexobj(values) else values
    with np.errstate(all="ignore"):
        result = Pair.of(lower(term.formula, names))
        assembler.program([(result.real, 2), (result.imag, 3)])
        machine = assembler.machine(new_thread_pool(2))
        machine.fields[:2] = a, b
        _run(machine, interpreter(machine), 0.7)
        expected = evaluate(parse(text), {"a": a, "b": b, "u": a + 1j * b, "x": X, "t": 0.7})
    found = (
        machine.fields[2] + 1j * machine.fields[3] if machine.fields[3].any() else machine.fields[2]
    )
    return found, np.broadcast_to(expected, SLOTS)


@pytest.mark.parametrize("name", UNARY)
def test_each_real_function_over_the_whole_range(name):
    special = [0, np.inf, np.nan, 5e-324, 1e-310, 1, 709.7, 745, 1e308, 0.5]
    sizes = np.concatenate([10 ** RANDOM.uniform(-20, 2.8, 240), RANDOM.uniform(0, 2, 50), special])
    found, expected = both(f"{name}(a)", np.concatenate([sizes, -sizes]))
    # SciPy's erfc loses digits in its far tail, where the C library's doesn't.
    np.testing.assert_allclose(found, expected, 1e-13 if name == "erfc" else 2e-15, 1e-300)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(u)" for name in COMPLEX),
        *("mod(a, b)", "mod(a, 0.3)", "mod(3, b)", "-1 < a <= b", "a > 0 and not b or x > 1"),
        *(f"a {sign} b" for sign in COMPARISONS),
        *(
            f"{base}^{power}"
            for base in ("a", "u")
            for power in (0, 7, -2, 0.5, -1.5, 1.3, "b", "x")
        ),
        *("atan2(a, b)", "min(sqrt(a), b)", "max(a, log(b))", "2^a", "x^a", "a^u", "1/u", "u == a"),
        *(
            "where(a > 0, log(a), u)",
            "where(sqrt(a), 1, 2)",
            "where(u, a, b)",
            "where(x > 0, t, 0)",
        ),
        *(
            "cos(a)*sin(a) + sin(b)",
            "sin(t)*cos(t) + a*x",
            "t",
            "a",
            "3",
            "x",
            "0*a + i*t",
            "-a*-2",
        ),
    ],
)
def test_each_operation(text):
    np.testing.assert_allclose(*both(text), 1e-13, 1e-15)


def _grow(parts):
    forms = "({} + {})", "({} - {})", "({}*{})", "({}/(2 + abs({})))", "where(b > 0, {}, {})"
    pairs = (st.builds(form.format, parts, parts) for form in forms)
    names = st.sampled_from(["sin(real({}))", "cos(imag({}))", "conj({})", "exp(-abs({}))", "-{}"])
    return st.one_of(*pairs, st.builds(str.format, names, parts))


@given(st.recursive(st.sampled_from([*"abutxi012", "0.3"]), _grow, max_leaves=14))
def test_any_formula(text):
    np.testing.assert_allclose(*both(f"{text} + sin(a)*{text}"), 1e-11, 1e-11)


def test_a_deep_formula():
    text = "a"
    for _ in range(45):
        text = f"tanh({text} + b)"
    np.testing.assert_allclose(*both(text), 1e-12, 1e-14)


def _of_every_size(largest):
    random = np.random.default_rng(2)
    sizes = 10 ** np.concatenate([random.uniform(-300, largest, 400), random.uniform(-9, 2, 200)])
    return sizes * np.exp(2j * np.pi * random.random(SLOTS))


@pytest.mark.parametrize("name", COMPLEX)
def test_each_complex_function_at_every_size(name):
    grows = name in ("exp", "sin", "cos", "sinh", "cosh", "sinc", "sech")
    z = _of_every_size(2.8 if grows else 300)
    np.testing.assert_allclose(*both(f"{name}(u)", z.real, z.imag), 2e-14, 1e-305)


@pytest.mark.parametrize("name", ["asin", "acos", "atan", "sqrt", "tan", "tanh"])
@pytest.mark.parametrize("part", ["real", "imag"])
def test_each_part_is_right_however_small_beside_the_other(name, part):
    random = np.random.default_rng(3)
    a, b = random.choice([-1, 1], (2, SLOTS)) * 10 ** random.uniform(-12, 12, (2, SLOTS))
    np.testing.assert_allclose(*both(f"{part}({name}(u))", a, b), 1e-13, 1e-300)


@pytest.mark.parametrize(
    "text",
    ["1/u", "u/conj(u)", "(1 + i*x)/u", "u^-1", "u^0.5", "u^(0.3 + 0.1*i)", "where(u, 1, 2)"],
)
def test_each_complex_operation_at_every_size(text):
    z = _of_every_size(300)
    np.testing.assert_allclose(*both(text, z.real, z.imag), 1e-12)


@pytest.mark.parametrize("name", ["asin", "acos", "atan", "sqrt", "log", "sign", "abs", "sech"])
@pytest.mark.parametrize("argument", ["a + 0*i", "i*a", "a + i*x", "x + i*a", "2*i + a"])
def test_complex_functions_on_their_cuts_and_with_a_known_part(name, argument):
    np.testing.assert_allclose(*both(f"{name}({argument})"), 1e-13, 1e-15)


def test_a_complex_sech_decays_where_its_cosh_overflows():
    found, _ = both("sech(u)", np.linspace(800, 1e5, SLOTS) * np.sign(A))
    assert not found.any()
