"""A user's scheme with stages, an iteration and a memory, through every part of the pipeline."""

import numpy as np
import pytest
import xarray as xr

import snls
from snls.solver import simulator
from snls.solver.simulator import Simulator
from studies import simulate, study

pytestmark = pytest.mark.cluster


def with_weight(weight):
    @snls.scheme(calculus="stratonovich")
    def own(u, step):
        now = step.potential(u)
        potential = (1 + weight) * now - weight * step.previous("potential", now)
        step.keep("potential", now)
        v = step.linear(u + step.noise(u, 0, 0.3), 0, 0.5)
        step.keep("v", v)
        v = v + 1e-9 * step.previous("v", 0)
        middle = step.solve(lambda w: v - 0.5j * step.tau * potential * w, guess=v)
        return step.linear(2 * middle - v + step.noise(v, 0.3, 1), 0.5, 1)

    return own


def described(weight=0.5, **ensemble):
    keys = {"schemes": ["split", with_weight(weight)], "taus": "2^-4..2^-6", "samples": 6}
    keys["reference"] = {"scheme": "own", "tau": "2^-8"}
    return study(problem={"points": 20, "local": "rho"}, ensemble=keys | ensemble)


def test_a_run_grows_replays_and_notices_an_edit(run):
    run(described(samples=3), "a.zarr", paths_per_task=2)
    results = run(described(), "a.zarr").load()
    np.testing.assert_array_equal(results["error"], simulate(described())["error"])
    assert (results["unconverged_time"] == np.inf).all()
    path = snls.replay("a.zarr", sample=4, scheme="own", study=described())
    stored = results["mass"].sel(sample=4, scheme="own", tau=2**-6)
    np.testing.assert_array_equal(path["mass"].squeeze(), stored)
    with pytest.raises(snls.InputError, match="own"):
        run(described(weight=0.4), "a.zarr")


def test_every_checkpoint_holds_the_memory(monkeypatch):
    monkeypatch.setattr(simulator, "_PAUSE_SECONDS", 1e-12)
    states = []

    def watch(share, state):
        states.append({name: np.array(values) for name, values in state().items()})

    expected = Simulator(described())(range(2), watch)
    assert len(states) > 60
    for state in states[::9]:
        resumed = Simulator(described())(range(2), resume=state)
        np.testing.assert_array_equal(resumed["error"], expected["error"])


def test_the_checks_and_an_estimate(client):
    own = described(schemes=[with_weight(0.5)], reference=None)
    own = own.replace({"noise.gamma": "exp(-k^2)", "problem.initial": "1 + cos(x)/2"})
    assert snls.check(own, client=client)["passed"].all()
    found = snls.estimate(own, "mass", tolerance=0.2, store="e", client=client, progress=False)
    exact = 2.25 * np.pi + 0.25 * np.exp(-2.0 * np.arange(-9, 10) ** 2).sum()
    assert found["low"] < exact < found["high"]


def test_cost_counts_transforms_and_marks_a_step_in_python(run):
    in_python = snls.StepScheme("numpy", lambda u, dW, context: u + dW)
    schemes = ["split", "rk4ip", "midpoint", in_python]
    results = run(described(schemes=schemes, reference={"tau": "2^-8"}), "a.zarr")
    with pytest.warns(snls.SnlsWarning, match="Python takes the steps of numpy,"):
        costs = snls.reductions.cost(results)
    assert (costs["in_python"] == (costs["scheme"] == "numpy")).all()
    transforms = costs["transforms"]
    np.testing.assert_array_equal(transforms[[0, 1, 3]].T, [[2, 8, np.nan]] * 3)
    assert (transforms.sel(scheme="midpoint").diff("tau") < 0).all()  # fewer iterations
    one = snls.reductions.cost(results.sel(scheme="rk4ip", tau=2**-5))
    xr.testing.assert_equal(one["transforms"].squeeze(), transforms[1, 1])
