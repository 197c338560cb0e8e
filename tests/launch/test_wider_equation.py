"""A moving L, Q, derivatives, integrals and the wider noises, through the whole pipeline."""

from pathlib import Path

import numpy as np
import pytest

import snls
from commands import assert_same_bits, command, succeed
from snls.solver import simulator
from snls.solver.simulator import Simulator
from studies import simulate, study

pytestmark = pytest.mark.cluster

WIDE = """\
[parameters]
memory = 0.05
length = "5*memory"
gain = "s/2"
s = 0.1

[problem]
points = 24
initial = "1 + cos(x)/2 + i*sin(2*x)/4"
dispersion = "cos(3*t)"
linear = "sin(k*t)"
nonlinear_k = "1 - k/40"
local = "rho/4 + i*gain/(1 + integral(rho))"
forcing = "i*sin(x)*ux/10"

[[noise]]
alpha = 0.2
field = "complex"
gamma = "exp(-k^2)"
correlation_time = "memory"

[[noise]]
kind = "multiplicative"
alpha = 0.2
gamma = "exp(-k^2)"
envelope = "1/(1 + rho)"

[ensemble]
t_end = "length"
schemes = ["rk4ip", "strang"]
taus = ["length/5", "length/15"]
reference = { scheme = "same", tau = "length/45", points = 32 }
samples = 5

[output]
save = ["u"]

[sweep]
s = [0.1, 0.2]
"""


@pytest.fixture
def wide():
    Path("wide.toml").write_text(WIDE)
    return snls.Study.load("wide.toml")


def test_a_store_extends_is_repaired_and_replays(wide, on_workers):
    words = "run", "wide.toml", "--store", "a.zarr", "--paths-per-task", 2, *on_workers
    succeed(*words, "--samples", 3, "--no-report", "--no-check")
    succeed(*words, "--no-report", "--no-check")
    results = snls.open("a.zarr").load()
    np.testing.assert_array_equal(results["error"], simulate(wide)["error"])

    next(Path("a.zarr/mass/c").rglob("1/0")).unlink()
    succeed("verify", "a.zarr", "--repair", *on_workers)
    assert_same_bits("a.zarr", results)

    path = snls.replay("a.zarr", sample=4, scheme="strang", sel={"s": 0.2})
    stored = results["mass"].sel(sample=4, scheme="strang", s=0.2).isel(tau=-1)
    np.testing.assert_array_equal(path["mass"].squeeze()[-1], stored[-1])

    for setting in "noise.1.correlation_time=1", "problem.nonlinear_k=1", "problem.damping=t":
        code, _, err = command(*words, "--set", setting)
        assert code == 2 and err.startswith(f"error: {setting.split('=')[0]}: the store")


def test_a_case_of_a_sweep_is_that_study(wide):
    swept = wide.replace({"sweep": {"s": [0.1, 0.2], "noise.1.correlation_time": [0, 0.3]}})
    found = simulate(swept)["u"]
    for column, correlation_time in enumerate([0, 0.3]):
        alone = {"sweep": {}, "parameters.s": 0.2, "noise.1.correlation_time": correlation_time}
        np.testing.assert_array_equal(found[1, column], simulate(wide.replace(alone))["u"])
    assert abs(found[0] - found[1]).max() > 1e-4 < abs(found[:, 0] - found[:, 1]).max()


def test_a_finer_reference_is_that_grids_own_path(wide):
    wide = wide.replace({"sweep": {}})
    finer = {"problem.points": 32, "ensemble.reference": None, "ensemble.taus": "length/45"}
    expected = simulate(wide.replace(finer | {"output.save_every": "length/5"}))["mass"][:, 0]
    np.testing.assert_allclose(simulate(wide)["reference_mass"], expected, 1e-12)


@pytest.mark.parametrize("reference_points", [None, 32])
def test_every_checkpoint_holds_the_coloured_noise(wide, reference_points, monkeypatch):
    monkeypatch.setattr(simulator, "_PAUSE_SECONDS", 1e-12)
    monkeypatch.setattr(simulator, "_BUFFER_BYTES", 1000)
    wide = wide.replace({"sweep": {}, "ensemble.reference.points": reference_points})
    states = []

    def watch(share, state):
        states.append({name: np.array(values) for name, values in state().items()})

    expected = Simulator(wide)(range(2), watch)
    assert len(states) >= 10
    for state in states[:: len(states) // 8 | 1]:
        resumed = Simulator(wide)(range(2), resume=state)
        np.testing.assert_array_equal(resumed["error"], expected["error"])


def test_the_checks_pass_a_good_step_and_fail_a_long_one(wide, client):
    plain = wide.replace({"sweep": {}, "ensemble.reference": None})
    assert snls.check(plain, client=client)["passed"].all()
    with pytest.warns(snls.SnlsWarning) as caught:
        snls.check(plain.replace({"parameters.length": 4}), client=client)
    assert any(str(each.message).startswith("step: strang moves") for each in caught)


def test_an_estimate_finds_kubos_dephasing(client):
    noise = {"kind": "multiplicative", "field": "scalar", "gamma": None, "correlation_time": 0.5}
    described = study(
        problem={"points": 8, "domain": [0, 1], "initial": 1, "dispersion": "exp(-t)"},
        noise=noise,
        ensemble={"t_end": 1, "taus": 0.5, "schemes": "midpoint"},
        observables={"level": "integral(real(u))"},
    )
    options = {"tolerance": 0.01, "store": "e", "client": client, "progress": False}
    found = snls.estimate(described, "level", **options)
    assert found["low"] < 0.752892 < found["high"]


def test_an_event_sees_a_parameter_that_follows_the_sweep(wide, run):
    results = run(wide.replace({"ensemble.reference": None}), "a.zarr")
    found = snls.reductions.probability(results, event="mass > 100*gain")
    assert found["proportion"].isel(scheme=0, tau=0, time=-1).values.tolist() == [1, 0]
