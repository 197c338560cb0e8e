"""No hint leads to another equation than the one that was written."""

from pathlib import Path

import pytest

import snls
from studies import TINY, study

PARAMETERS = dict.fromkeys(["w", "L", "m", "V", "beta", "omega", "omega_y"], 2)
DEFINE = "define it under [parameters]"


def refusal(key, text, **problem):
    plane = study(parameters=PARAMETERS, problem={"points": [4, 4], **problem})
    with pytest.raises(snls.InputError) as caught:
        plane.replace({key: text})
    return caught.value.reason


@pytest.mark.parametrize(
    ("key", "text"),
    [
        *(("problem.forcing", each) for each in ("i*w*(x*uz - y*ux)", "iuz", "rhox", "ut")),
        *(("problem.forcing", each) for each in ("mu*u", "u(x - 1)", "u[1]", "u = x")),
        *(("problem.potential", each) for each in ("x/Lx", "wx^2*x^2", "T", "E", "I*x", "Omega")),
        *(("problem.potential", each) for each in ("eta", "zeta", "omega_x", "V = x^2", "V(x)")),
        *(("problem.potential", each) for each in ("1,000*x", "max(x,1,2)", "x[0]", "expx^2")),
        *(("problem.potential", each) for each in ("(x>1)|(x<0)|(y>0)", "|2|x|-1|", "erfi(x)")),
        *(("problem.potential", each) for each in ("square(t)", "sympy.sinc(x)")),
        ("problem.local", "||u||^2"),
        ("problem.linear", "tmax"),
        *(("observables.a", each) for each in ("uxx", "rho(0)")),
        *((f"problem.{each}", 1) for each in ("nonlinear", "nonlocal", "pumping", "dissipation")),
        ("problem.potential_k", "k"),
        ("problem.boundary", "antiperiodic"),
        ("output.save", "h3_norm"),
    ],
)
def test_nothing_is_suggested_for_what_may_mean_something_else(key, text):
    assert "did you mean" not in refusal(key, text)


@pytest.mark.parametrize(
    ("key", "text", "meant"),
    [
        ("problem.forcing", "|psi|^2*psi", "'abs(u)^2*u'"),
        ("observables.a", "|u|^2 u", "'abs(u)^2*u'"),
        ("observables.a", "integral(ix*u)", "'integral(i*x*u)'"),
        ("problem.potential", "1/2(x + 1)", "'1/(2*(x + 1))' or '1/2*(x + 1)'"),
        ("problem.potential", "1/2 pi x", "'1/(2*pi*x)' or '1/2*pi*x'"),
        ("problem.potential", "1d-3*x", "'1e-3*x'"),
    ],
)
def test_a_suggestion_keeps_every_factor_and_shows_both_readings(key, text, meant):
    assert f"did you mean {meant}?" in refusal(key, text)


def test_the_density_of_one_component_is_not_taken_for_that_of_all():
    assert "did you mean" not in refusal("problem.local", "|u|^2", components=2)


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("noise.alpha", "-0.5*exp(-t)", "can't depend on time"),
        ("noise.alpha", "x", "a coordinate"),
        ("problem.potential", "z^2", "a coordinate"),
        ("problem.potential", "k^2", "a wave number"),
        ("problem.potential", "rho", "can't use the solution"),
        ("problem.forcing", "x*uxy", "no such derivative"),
        ("problem.forcing", "u*dW", "only through [noise]"),
        ("parameters.P0", "1/dx", "that comes from the grid"),
        ("sweep.w", ["L"], "no parameter, even one that is defined"),
    ],
)
def test_a_parameter_is_not_advised_where_it_would_freeze_a_variable_or_not_help(key, text, cause):
    reason = refusal(key, text)
    assert cause in reason and DEFINE not in reason


@pytest.mark.parametrize("text", ["x0", "wx^2"])
def test_a_name_that_may_be_a_constant_can_be_defined(text):
    assert DEFINE in refusal("problem.potential", text)


def test_gamma_in_the_problem_is_not_simply_sent_to_the_noise():
    assert "a nonlinearity goes in local" in refusal("problem.gamma", 1.3)


@pytest.mark.parametrize(
    ("typed", "meant"), [("points = 128,128", "[128, 128]"), ("domain = -10,10", "[-10, 10]")]
)
def test_two_sizes_or_ends_are_not_taken_for_one_number(typed, meant):
    Path("study.toml").write_text(TINY.replace("points = 16", typed))
    with pytest.raises(snls.InputError) as caught:
        snls.Study.load("study.toml")
    assert meant in caught.value.reason
