"""The checks raise no false alarm, miss no known fault, and give advice that works."""

import math
import re
import time

import pytest

import snls
from snls.checks.check import StudyChecks
from snls.checks.pilots.budget import pilot_seconds
from snls.launch.compute import Computer
from snls.launch.worker_choice import Where
from snls.study.reader import workflows
from trials import BAD, GOOD, RIPPLE, SOLITON, advised, trial


def failures(study, spare_seconds=4):
    rows = StudyChecks(study).simulated(Computer(), spare_seconds).rows
    return {row.check: row for row in rows if not row.passed}


@pytest.mark.parametrize("name", GOOD)
@pytest.mark.cluster
def test_a_sound_study_passes(name):
    assert failures(GOOD[name]) == {}


@pytest.mark.parametrize("name", BAD)
def test_a_fault_is_found_and_the_remedy_mends_it(name):
    check, study = BAD[name]
    message = failures(study, 1)[check].message
    assert len(message) < 280
    changes = advised(message)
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


RUNAWAY = trial(SOLITON | {"initial": "3*sech(x)*exp(2.5*i*x)"}, 10, 0.02)
AMPLIFIER = trial(
    SOLITON | {"points": 128, "domain": [-16, 16]},
    20,
    0.02,
    {"field": "complex", "gamma": 1, "alpha": 0.005},
).replace({"observables": {"centre": "integral(x*rho^2)/integral(rho^2)", "M": "integral(rho)"}})


def test_the_box_is_watched_to_the_end_though_the_other_checks_fail():
    found = failures(RUNAWAY, 0)
    assert set(found) == {"grid", "step", "box"} and found["box"].value > 0.3
    assert "may be the cause: mend that first" in found["box"].message


@pytest.mark.parametrize(
    ("study", "reason"),
    [
        (BAD["narrow pulse"][1], "the grid fails from the start"),
        (trial(SOLITON | {"initial": "2*sech(x)"}, 1, 0.25), "the step spoils the pilot paths"),
        (trial(SOLITON | {"local": "i*rho^2"}), "its pilot path ends at t = 0.2"),
    ],
)
def test_a_box_that_was_not_watched_to_the_end_has_not_passed(study, reason):
    findings = StudyChecks(study.replace({"checks.box": 0.2})).simulated(Computer(), 0)
    assert math.isnan(findings.rows[-1].value) and reason in findings.rows[-1].message
    assert findings.verdict().endswith("box not checked")


@pytest.mark.cluster
def test_a_pulse_that_is_back_at_every_saved_time_is_seen_to_cross():
    racing = trial(SOLITON | {"initial": "sech(x)*exp(4*i*x)"}, 1000, 0.01)
    assert (
        failures(racing.replace({"checks": {"grid": False, "step": False}}), 0)["box"].value > 0.5
    )


def test_a_path_that_ends_by_the_rule_hides_no_other():
    study = trial(SOLITON | {"initial": "(1 + (uniform(1) > 0.5))*sech(x)*exp(5*i*x)"}, 5, 0.002)
    assert "box" in failures(study.replace({"ensemble.blowup": "largest(rho) > 3"}), 0)


def test_white_noise_is_named_with_the_observables_that_converge():
    message = failures(AMPLIFIER)["grid"].message
    assert "The cause is noise.gamma: the noise is white" in message and not advised(message)
    assert re.search(r"barely moves: centre by \d(\.\d)?% of its spread over the paths\.$", message)
    banded = AMPLIFIER.replace({"problem.projector": "abs(k) < 6", "ensemble.taus": 0.005})
    assert "grid" not in failures(banded)


def test_faint_white_noise_is_not_blamed_for_a_coarse_grid():
    coarse = BAD["coarse grid"][1].replace({"noise.alpha": 1e-6, "noise.gamma": 1})
    message = failures(coarse)["grid"].message
    assert "white" not in message and advised(message)["problem.points"] > 64


def test_more_points_come_with_a_step_that_does_not_resonate_with_them():
    study = trial({"points": 16, "initial": "3 + cos(x)", "local": "-rho"}, 1, 0.002)
    changes = advised(failures(study.replace({"checks.step": False}), 0)["grid"].message)
    turn = (changes["problem.points"] / 2) ** 2 * float(study.replace(changes).ensemble.taus[0])
    assert changes["problem.points"] > 16 and turn < math.pi


class Counting(Computer):
    def __init__(self):
        super().__init__()
        self.studies = []

    def __call__(self, study, *limits):
        self.studies.append(study)
        return super().__call__(study, *limits)


@pytest.mark.parametrize("study", [RUNAWAY, AMPLIFIER, BAD["collapse"][1]])
@pytest.mark.parametrize("spare", [0, 0.5])
@pytest.mark.cluster
def test_advice_keeps_to_its_budget(study, spare):
    checks, computer = StudyChecks(study), Counting()
    checks.simulated(computer, spare)
    spent = sum(pilot_seconds(each, 1) for each in computer.studies)
    assert checks.seconds(1) <= spent * 1.001 <= (checks.seconds(1) + spare) * 1.002


@pytest.mark.usefixtures("real_clock")
@pytest.mark.parametrize("on_workers", [False, True])
@pytest.mark.cluster
def test_the_clock_stops_pilots_that_are_slower_than_foreseen(on_workers, client, capsys):
    def slow(u, dW, context):
        time.sleep(0.02)
        return u

    # Unstopped, its pilots would take an hour.
    checks = StudyChecks(trial({"initial": 1}, 60, schemes=[snls.StepScheme("slow", slow)]))
    with Where(client, None, None).start([]) as pool:
        findings = checks.simulated(Computer(pool if on_workers else None), 0, 2, visible=True)
    assert findings.verdict().startswith("grid not checked, step not checked")
    assert "the pilots took over 2.0 s" in findings.warnings()[0]
    assert "Checking with pilot paths on 16 points at tau = 0.0005" in capsys.readouterr().err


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
