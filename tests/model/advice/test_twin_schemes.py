"""Schemes that are named as twins give the same numbers, and the others don't."""

import itertools

import numpy as np
import pytest

import snls
from snls.model.advice.advise import advise
from snls.model.advice.twin_schemes import twin_schemes
from snls.model.building import equation_of
from snls.model.schemes.built_in import BUILT_IN
from studies import simulate, study

DISPERSION = {"kind": "dispersion", "gamma": None, "alpha": -1}
NOISES = {"none": {"alpha": 0}, "additive": {}, "dispersion": DISPERSION}
TERMS = [{}, {"local": "rho"}, {"potential": "cos(x)"}, {"potential": "cos(x - 9*t)"}]


@pytest.mark.parametrize("dispersion", [0, 0.1])
@pytest.mark.parametrize("terms", TERMS, ids=str)
@pytest.mark.parametrize("noise", NOISES)
def test_twins_are_just_those_whose_paths_agree(dispersion, terms, noise):
    names = [name for name in BUILT_IN if name != "split_exact" or noise != "dispersion"]
    described = study(
        problem={"dispersion": dispersion} | terms,
        noise=NOISES[noise],
        ensemble={"schemes": names, "samples": 1},
        output={"save": ["u"]},
    )
    paths = dict(zip(names, simulate(described)["u"], strict=True))
    groups = twin_schemes(described, equation_of(described))
    for first, second in itertools.combinations(names, 2):
        agree = np.allclose(paths[first], paths[second], rtol=0, atol=1e-12)
        assert agree == any({first, second} <= set(group) for group in groups), (first, second)


def test_cn_under_white_noise_dispersion_is_named_as_sexp_and_not_the_literatures():
    problem = {"dispersion": 0, "local": "-rho"}
    ensemble = {"schemes": ["split", "sexp", "strang", "midpoint", "cn"]}
    unlike, twins = advise(study(problem=problem, noise=DISPERSION, ensemble=ensemble))
    assert "in cn, midpoint, dispersion noise is an exact exponential factor" in unlike
    assert "sexp and cn are one scheme on this equation, which has no L" in twins


def test_a_users_scheme_that_is_a_built_in_one():
    mine = snls.Scheme("mine", term="flow", nonlinear=np.exp, noise=np.exp)
    (message,) = advise(study(problem={"local": "rho"}, ensemble={"schemes": ["split", mine]}))
    assert "split and mine are one scheme" in message


def test_a_sweep_may_pass_through_a_case_of_twins():
    ensemble = {"schemes": ["split", "split_exact"]}
    assert advise(study(ensemble=ensemble, sweep={"noise.alpha": [0, 1]})) == []


@pytest.mark.parametrize(
    ("potential", "twins"), [(None, [("split", "sexp")]), ("abs(x - 1.3) < 0.01", [])]
)
def test_a_large_grid_is_judged_by_its_own_points(potential, twins):
    problem = {"points": 8192, "potential": potential}
    large = study(problem=problem, ensemble={"schemes": ["split", "sexp", "cn"]})
    assert twin_schemes(large, equation_of(large)) == twins
