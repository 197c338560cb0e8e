"""Parameters that use each other, and times that use the parameters."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snls
from snls.model.advice.advise import advise
from snls.study.record import difference, study_keys, to_record
from snls.study.study import cases
from studies import simulate, study

FIBRE = {"P0": "abs(b2)/(g*T0^2)", "b2": -2.17e-26, "g": 1.3e-3, "T0": 1e-13}
CHAIN = {"c": "a + b", "b": "2*a", "a": 1}


def test_a_solitons_power_follows_from_its_fibre():
    problem = {"points": 256, "domain": ["-20*T0", "20*T0"], "initial": "sqrt(P0)*sech(x/T0)"}
    problem |= {"linear": "-b2/2*k^2", "local": "-g*rho"}
    soliton = study(parameters=FIBRE, problem=problem, noise={"alpha": 0})
    assert soliton.parameters["P0"] == pytest.approx(1669.23, 1e-6)
    np.testing.assert_allclose(simulate(soliton)["mass"], 3.33846e-10, 1e-6)
    assert not advise(soliton)


@given(st.permutations(list(CHAIN)), st.integers(-9, 9))
def test_they_come_in_any_order_and_follow_a_change(order, a):
    first = pickle.loads(pickle.dumps(study(parameters={name: CHAIN[name] for name in order})))
    changed = first.replace({"title": "between"}).replace({"parameters.a": a})
    assert changed.parameters == {"a": a, "b": 2 * a, "c": 3 * a}
    assert list(changed.parameters) == order and first.parameters["c"] == 3


def test_setting_a_derived_parameter_replaces_its_formula():
    changed = study(parameters=CHAIN).replace({"parameters.b": 5}).replace({"parameters.a": 2})
    assert changed.parameters == {"a": 2, "b": 5, "c": 7}


@pytest.mark.parametrize(("swept", "expected"), [("a", [6, 9]), ("b", [3, 4])])
def test_they_follow_a_sweep_and_so_does_its_record(swept, expected):
    described = study(parameters=CHAIN, sweep={swept: [2, 3]})
    record = json.loads(json.dumps(to_record(described)))
    for each in described, snls.Study(**study_keys(record)):
        assert [case.parameters["c"] for case in cases(each)] == expected
    assert difference(record, to_record(described.replace({"parameters.c": "a+b"}))) is None
    assert difference(record, to_record(described.replace({"parameters.c": 3})))


def test_a_store_knows_a_parameter_by_its_value():
    plain = study(parameters={"a": 1, "b": 2, "c": 3})
    assert difference(to_record(plain), to_record(study(parameters=CHAIN))) is None


@pytest.mark.parametrize("table", [dict, snls.Ensemble])
def test_times_see_the_parameters_and_stay_exact(table):
    reference = {"tau": "T/80"}
    described = snls.Study(
        parameters={"T": "pi/sqrt(w)", "w": 2},
        problem={"points": 4, "initial": "1"},
        noise={"alpha": 0},
        ensemble=table(t_end="2*T", taus=["T/5..T/20"], reference=reference, samples=1),
        output=snls.Output(save_every="T"),
    )
    for w, each in (2, described), (7, described.replace({"parameters.w": 7})):
        end = each.ensemble.t_end
        assert float(end) == pytest.approx(2 * np.pi / np.sqrt(w), 1e-15)
        assert [end / tau for tau in each.ensemble.taus] == [10, 20, 40]
        assert (end / each.ensemble.reference.tau, end / each.output.save_every) == (160, 2)
        assert snls.Study(**study_keys(to_record(each))).ensemble.taus == each.ensemble.taus
        assert not advise(each)


def test_a_decimal_parameter_is_the_time_that_it_looks_like():
    described = study(parameters={"a": 0.1}, ensemble={"t_end": "3*a", "taus": 0.01})
    assert described.ensemble.t_end == Fraction(3, 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.a": "c"}, "parameters.*: is defined through itself: .*a → c"),
        ({"parameters.a": "a + 1"}, "parameters.a: is defined through itself: a → a"),
        ({"parameters.a": None}, "parameters.c: unknown name 'a'"),
        ({"parameters.c": "1/(b - 2)"}, "parameters.c: .* is not a finite real number"),
        ({"parameters.c": "a*x"}, "parameters.c: unknown name 'x'; that is a coordinate"),
        ({"ensemble.t_end": "T"}, "ensemble.t_end: unknown name 'T'"),
        ({"ensemble.t_end": "a - c"}, "ensemble.t_end: must be positive"),
        ({"ensemble.t_end": "exp(i*a)"}, "ensemble.t_end: a time must be real"),
        ({"ensemble.t_end": "log(a - 1)"}, "ensemble.t_end: must be finite"),
        ({"ensemble.taus": "dx^2"}, "ensemble.taus: unknown name 'dx'; that comes from the grid"),
        ({"ensemble.taus": "1/c"}, "ensemble.taus: 1/3 does not divide"),
        ({"ensemble.taus": "1/c", "sweep.a": [1, 2]}, "taus: c changes with the sweep"),
    ],
)
def test_a_fault_names_its_key(changes, message):
    with pytest.raises(snls.InputError, match=message):
        study(parameters=CHAIN).replace(changes)
