"""Steps and observables that depend on more than their arguments."""

from pathlib import Path

import numpy as np
import pytest

import snls
from snls.checks.check import StudyChecks
from snls.launch import submit
from snls.launch.compute import Computer
from snls.launch.hidden_state import keeps_state
from snls.launch.plan import check_study
from studies import study

pytestmark = pytest.mark.filterwarnings("error::snls.SnlsWarning")


def relaxation(slot):
    """Besse's scheme, which keeps its last density under `slot(context)`."""
    memory = {}

    def step(u, dW, context):
        rho, key = abs(u) ** 2, slot(context)
        memory[key] = rho if context.time == 0 else 2 * rho - memory[key]
        modes, middle, z = context.to_modes(u), u, context.tau * context.symbol
        for _ in range(8):
            force = context.to_modes(context.tau * memory[key] * middle)
            middle = context.to_values((modes - 0.5j * force) / (1 - z / 2))
        return 2 * middle - u

    return snls.StepScheme("relax", step)


def cached(slot):
    """The linear flow, with its multiplier computed once for each `slot(context)`."""
    cache = {}

    def step(u, dW, context):
        factor = cache.setdefault(slot(context), np.exp(context.tau * context.symbol))
        return context.to_values(factor * context.to_modes(u))

    return snls.StepScheme("cached", step)


def with_scheme(scheme, taus="2^-5..2^-8", **tables):
    problem = {"points": 32, "initial": "1 + cos(x)/2", "local": "rho"}
    ensemble = {"t_end": 1, "taus": taus, "schemes": [scheme]}
    return study(problem=problem, noise={"alpha": 0}, ensemble=ensemble, **tables)


def running_maximum():
    highest = [0]

    def measure(u, context):
        highest[0] = np.maximum(highest[0], abs(u).max(-1))
        return highest[0]

    return snls.Observable("highest", measure)


@pytest.mark.parametrize(
    "described",
    [
        with_scheme(relaxation(lambda context: 0)),
        with_scheme(cached(lambda context: 0)),
        with_scheme(cached(lambda context: context.tau), sweep={"problem.dispersion": [1, 2]}),
        with_scheme("split", output={"save": [running_maximum()]}),
    ],
    ids=["shared memory", "cache of one step", "cache of one case", "observable"],
)
def test_code_that_a_run_would_spoil_is_refused_before_it(described, run):
    with pytest.raises(snls.InputError, match="depends on its earlier calls"):
        run(described, "a.zarr")
    assert not Path("a.zarr").exists()


def test_a_memory_for_each_step_size_runs_with_its_order(run):
    described = with_scheme(relaxation(lambda context: context.tau))
    described = described.replace({"ensemble.reference": {"scheme": "strang", "tau": "2^-12"}})
    with pytest.warns(snls.SnlsWarning, match="no checkpoint can keep"):
        results = run(described, "a.zarr")
    errors = results["error"].isel(time=-1, sample=0, scheme=0)
    np.testing.assert_allclose(errors, [3.0e-3, 7.4e-4, 1.85e-4, 4.6e-5], rtol=0.02)


def test_no_checkpoint_is_taken_of_it(run, monkeypatch, tmp_path):
    scheme, folder = relaxation(lambda context: 0), tmp_path / "a.zarr/sample/checkpoints"
    seen = snls.Observable("seen", lambda u, context: np.full(len(u), float(folder.exists())))
    monkeypatch.setattr(submit, "CHECKPOINT_SECONDS", 0)
    described = with_scheme(scheme, "2^-5", output={"save": [seen]})
    with pytest.warns(snls.SnlsWarning, match="no checkpoint can keep"):
        assert keeps_state(described) and not run(described, "a.zarr")["seen"].any()
    folder = tmp_path / "b.zarr/sample/checkpoints"
    assert run(described.replace({"ensemble.schemes": [cached(lambda c: 0)]}), "b.zarr")[
        "seen"
    ].any()


def test_a_pilot_that_would_spoil_it_gives_no_verdict():
    checks = StudyChecks(with_scheme(relaxation(lambda context: 0), "2^-5"))
    _, step, _ = checks.simulated(Computer(), 0).rows
    assert "wasn't made, as relax has one memory for all step sizes" in step.message


def test_a_sound_cache_passes_and_is_left_untouched():
    scheme = cached(lambda context: context.tau)
    check_study(with_scheme(scheme))
    assert not keeps_state(with_scheme(scheme))
    assert scheme.step.__closure__[0].cell_contents == {}


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda u, dW, context: u / np.linalg.norm(u), "for one path depends on the others"),
        (lambda u, dW, context: u + np.random.default_rng().normal(), "gives two results"),
    ],
)
def test_milder_kinds_are_warned_of(step, words):
    with pytest.warns(snls.SnlsWarning, match=words):
        check_study(with_scheme(snls.StepScheme("own", step)))
