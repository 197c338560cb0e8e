"""What a formula does between the points and the steps, which one halving can't show."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import snls
from snls.checks.blind_spots.quadrature import FormulaSamples, SampledAxis
from snls.checks.check import StudyChecks
from snls.launch.compute import Computer
from trials import BLIND, GOOD, LEVEL, SOLITON, SPIKE, advised, trial

NOISE = {"kind": "multiplicative", "alpha": 0.05, "gamma": "exp(-k^2)"}
SMALL = SOLITON | {"points": 128, "domain": [-16, 16]}
ALIASED = trial(SMALL | {"local": "-(1 + 0.5*cos(200*pi*t))*rho"}, 1, 0.02, NOISE, schemes="split")
BARRIER = SMALL | LEVEL | {"domain": [-12, 12], "initial": "sech(x + 2)*exp(i*x)"}
NARROW = trial(BARRIER | {"potential": "exp(-(x/0.015)^2)/(0.015*sqrt(pi))"}, 1.5, 0.01, NOISE)


def failures(study):
    return [row for row in StudyChecks(study).without_simulating().rows if not row.passed]


@pytest.mark.parametrize("name", BLIND)
def test_it_is_found_without_simulating_and_the_remedy_sees_it(name):
    check, study = BLIND[name]
    (row,) = failures(study)
    assert row.check == check and row.message.startswith("neither")
    if name != "spot in 2-D":  # whose remedy has a million points
        assert failures(study.replace(advised(row.message))) == []


@pytest.mark.parametrize("name", GOOD)
def test_the_formulas_of_a_sound_study_raise_no_alarm(name):
    assert failures(GOOD[name]) == []


@pytest.mark.parametrize(
    ("study", "check", "error", "subject"),
    [(ALIASED, "step", 0.41, "problem.local"), (NARROW, "grid", 0.36, "potential near x = 0 ")],
)
@pytest.mark.cluster
def test_a_pilot_that_sees_it_measures_the_error(study, check, error, subject):
    rows = StudyChecks(study).simulated(Computer(), 60).rows
    (row,) = (row for row in rows if not row.passed)
    assert row.check == check and row.value == pytest.approx(error, abs=0.01)
    assert subject in row.message and "which moves the solution" in row.message


@pytest.mark.cluster
def test_a_pilot_that_sees_it_can_clear_it(run, recwarn):
    unreached = trial(SOLITON | {"potential": "exp(-((x - 15.04)/0.01)^2)*20"}, tau=0.01)
    assert [row.check for row in failures(unreached)] == ["grid"]
    run(unreached, "a.zarr", check=True)
    assert not [each for each in recwarn if each.category is snls.SnlsWarning]
    with pytest.warns(snls.SnlsWarning, match="which may move the solution"):
        run(unreached, "b.zarr", check=False)


@settings(max_examples=15)
@given(place=st.floats(-2, 2), width=st.floats(0.001, 0.01))
@pytest.mark.cluster
def test_a_narrow_barrier_fails_wherever_it_lies(place, width):
    potential = f"exp(-((x - {place})/{width})^2)/{width}"
    study = trial(SMALL | {"potential": potential}, tau=0.01).replace({"checks.step": False})
    grid, _ = StudyChecks(study).simulated(Computer(), 0).rows
    assert grid.value > grid.tolerance


@given(place=st.floats(3, 29), offset=st.sampled_from([0, 0.5]))
def test_the_averages_hold_a_features_area(place, offset):
    def bump(x):
        return np.exp(-(((x - place) / 0.01) ** 2)) / (0.01 * np.sqrt(np.pi))

    averages = FormulaSamples(bump, [SampledAxis(0, 1, np.arange(32), offset, dense=501)]).means
    assert averages.true.sum() == pytest.approx(1) and abs(averages.true.argmax() - place) <= 0.51
    assert averages.own.sum() == pytest.approx(bump(np.arange(32) + offset).sum(), abs=1e-12)


@pytest.mark.parametrize(
    ("study", "start"),
    [(ALIASED, "from tau = 0.005"), (NARROW, r"from \d{4} points")],
    ids=["step", "grid"],
)
def test_an_estimate_starts_where_it_is_seen(study, start, client):
    with pytest.warns(snls.SnlsWarning) as warned:
        snls.estimate(study, tolerance=1, store="levels", client=client, budget=0.001)
    assert re.search(start, str(warned[0].message))


def test_an_estimate_refuses_what_nothing_in_reach_sees():
    spike = SPIKE.format("x").replace("0.004", "1e-4").replace("0.007", "1e-9")
    study = trial({"points": [512, 512], "initial": 1, "potential": spike})
    with pytest.raises(snls.InputError, match="no grid in reach"):
        snls.estimate(study, tolerance=1, store="levels")
