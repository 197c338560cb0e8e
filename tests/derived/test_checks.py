"""The checks raise no false alarm, miss no known fault, and give advice that works."""

import re
import tomllib

import pytest

import snls
from snls.derived.checks import StudyChecks
from snls.launch.compute import Computer
from snls.study.reader import workflows
from trials import BAD, GOOD, RIPPLE, SOLITON, trial


def failures(study, spare_seconds=4):
    rows = StudyChecks(study).simulated(Computer(), spare_seconds).rows
    return {row.check: row for row in rows if not row.passed}


@pytest.mark.parametrize("name", GOOD)
def test_a_sound_study_passes(name):
    assert failures(GOOD[name]) == {}


@pytest.mark.parametrize("name", BAD)
def test_a_fault_is_found_and_the_remedy_mends_it(name):
    check, study = BAD[name]
    message = failures(study, 1)[check].message
    assert len(message) < 280
    settings = re.findall(r"(?:Try|with) ([a-z.]+ = .*?)(?= with |; |\.$)", message)
    changes = {}
    for key, _, value in (setting.partition(" = ") for setting in settings):
        table = "problem" if key in ("points", "domain") else "ensemble"
        changes[f"{table}.{key}"] = tomllib.loads(f"value = {value}")["value"]
    if changes and name != "collapse":  # which no grid mends
        assert check not in failures(study.replace(changes), 0)


@pytest.mark.parametrize(
    "name", ["half a soliton", "kink", "tight box", "cosine between walls", "fast carrier"]
)
def test_what_the_fields_show_needs_no_simulation(name):
    check, study = BAD[name]
    (warning,) = StudyChecks(study).without_simulating().warnings()
    assert warning.startswith(f"{check}: ") and "problem.initial" in warning


@pytest.mark.cluster
def test_a_collapse_is_dated_and_not_blamed_on_the_grid_alone():
    message = failures(BAD["collapse"][1].replace({"checks.step": False}), 4)["grid"].message
    since = float(re.search(r"from t = ([\d.]+\d)", message)[1])
    assert 0.05 < since < 0.174 and "may collapse" in message  # the virial identity's bound


def test_a_resonance_fails_its_own_step_only():
    rows = StudyChecks(trial(RIPPLE, 20, [0.005, 0.0005])).simulated(Computer(), 1).rows
    (failed,) = (row for row in rows if not row.passed)
    assert (failed.check, failed.tau) == ("step", 0.005)
    assert failed.message.endswith("It passes at tau = 0.0005.")


def test_chaos_is_named_and_a_mere_shift_of_frequency_is_not():
    problem = {"points": 64, "initial": "2/(2 - cos(x))", "kernel": "cos(x)"}
    chaotic = failures(trial(problem, 25, 0.01, {"gamma": "exp(-k^2/4)"}), 1)["step"].message
    assert "chaotic" in chaotic and "means may still agree" in chaotic
    wave = trial({"points": 1, "initial": 1, "local": "rho"}, 10**4, 0.1, schemes="midpoint")
    assert "chaotic" not in failures(wave)["step"].message


def test_a_grid_that_does_not_fit_is_not_checked():
    computer = Computer()
    computer.memory = 420 * 2**20
    study = trial({"points": [32, 32, 64]}, 0.01, 0.01)
    grid, step, _ = StudyChecks(study).simulated(computer, 1).rows
    assert step.passed and not grid.passed
    assert "wasn't made" in grid.message and "memory" in grid.message


def test_a_formula_that_leaves_its_domain_is_named():
    problem = {"initial": 1, "local": "sqrt(2 - rho)", "damping": -1}
    for row in failures(trial(problem)).values():
        assert "problem.local leaves its domain" in row.message and "blows" not in row.message


def test_tolerances_move_and_switch_off_each_check():
    _, study = BAD["long noisy step"]
    assert set(failures(study.replace({"checks.step": 0.5, "checks.grid": 1e-4}))) == {"grid"}
    rows = StudyChecks(study.replace({"checks.step": False})).simulated(Computer(), 1).rows
    assert [row.check for row in rows] == ["grid", "box"]


def test_each_case_of_a_sweep_is_checked(client):
    study = trial(SOLITON).replace({"sweep": {"problem.points": [32, 256]}})
    with pytest.warns(snls.SnlsWarning, match=r"grid \(points = 32\)"):
        rows = snls.check(study, client).to_dataframe()
    assert rows.groupby("case")["passed"].all().to_dict() == {
        "points = 32": False,
        "points = 256": True,
    }


@pytest.mark.cluster
@pytest.mark.filterwarnings("error::snls.SnlsWarning")
@pytest.mark.parametrize("name", workflows())
def test_every_workflow_passes(name, client):
    assert snls.check(name, client)["passed"].all()
