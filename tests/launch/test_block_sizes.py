"""A small study's block lasts about a second, whatever makes its paths slow."""

import pytest

import snls
from commands import command
from snls.launch import plan
from snls.launch.plan import plan_run
from studies import study


def nested(inner):
    return "tanh(" * 60 + inner + ")" * 60


def planned(**tables):
    ensemble = {"taus": "2^-12"} | tables.pop("ensemble", {})
    return plan_run(study(ensemble=ensemble, **tables), "a.zarr", None)


def block(**tables):
    return planned(**tables).block(2)


def seconds(**tables):
    return planned(**tables).sample_seconds


@pytest.mark.parametrize(
    "tables",
    [
        {"problem": {"local": nested("rho")}},
        {"problem": {"forcing": nested("u")}},
        {"problem": {"potential": nested("x + t")}},
        {"noise": {"envelope": nested("x + t")}},
        {
            "observables": {"a": f"integral({nested('real(tanh(u))')})"},
            "output": {"save_every": "2^-12"},
        },
        {"observables": {"a": f"largest({nested('rho')})"}, "ensemble": {"blowup": "a > 9"}},
    ],
)
def test_costly_formulas_count_towards_a_blocks_time(tables):
    plain = {"output": tables.get("output", {})}
    assert seconds(**tables) > 3 * seconds(**plain)
    assert block(**tables) * seconds(**tables) <= 1


def test_what_is_evaluated_before_the_run_costs_nothing():
    assert block(problem={"potential": nested("x"), "initial": nested("x")}) == block()


def test_python_code_of_unknown_speed_gets_few_surplus_samples():
    slow = snls.Observable("slow", lambda u, context: u[:, 0].real)
    assert block(output={"save": [slow]}) == 32 < block() / 10


def test_a_sweep_of_many_small_cases_says_what_it_is_doing_first(tiny, monkeypatch):
    monkeypatch.setattr(plan, "equation_of", lambda _: exit(7))
    code, _, err = command("run", tiny, f"--set=sweep.noise.alpha={[*range(250)]}")
    assert code == 7 and "Preparing the fields of 250 cases on 16 points" in err
