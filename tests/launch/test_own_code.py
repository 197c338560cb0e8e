"""Users' schemes, observables and fields, on workers that can't import them."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import snls
from commands import assert_same_bits, ending_of, python, started
from studies import U_A, study

MODULE = """
import numpy as np
import snls

STRENGTH = 1.0

def flow(u, context):
    return np.exp(-1j * STRENGTH * context.tau * context.potential(u)) * u

def step(u, dW, context):
    modes = context.to_modes(flow(u, context) - 1j * context.alpha * dW)
    return context.to_values(np.exp(context.tau * context.symbol) * modes)

def run(samples, **where):
    compiled = snls.Scheme("compiled", term="flow", nonlinear=lambda z: np.exp(z), noise=np.exp)
    own_mass = snls.Observable("own_mass", lambda u, context: context.integrate(abs(u) ** 2))
    study = snls.Study(
        problem=snls.Problem(points=16, initial=lambda x: 2 / (2 - np.cos(x)), local="rho"),
        noise=snls.Noise(gamma=lambda k: 1 / (1 + k**2)),
        ensemble=snls.Ensemble(
            t_end=0.25,
            schemes=["split", compiled, snls.StepScheme("stepped", step)],
            taus="2^-4..2^-5",
            reference=snls.Reference(tau="2^-7"),
            samples=samples,
        ),
        output=snls.Output(save=[own_mass]),
    )
    return snls.run(study, "own.zarr", progress=False, **where)
"""


def assert_all_are_the_splitting(samples):
    results = snls.open("own.zarr").load()
    assert results["done"].sum() == samples and results["error"].max() > 1e-3
    for name in "compiled", "stepped":
        for variable in "mass", "max_error":
            both = results[variable].sel(scheme=[name, "split"]).values
            np.testing.assert_allclose(*both, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(results["own_mass"], results["mass"], rtol=1e-12)


@pytest.mark.cluster
def test_a_module_travels_to_workers_and_an_edit_to_it_is_noticed(client):
    def attempt(source, samples):
        Path("mine.py").write_text(source)
        call = f"mine.run({samples}, client={client.scheduler.address!r})"
        handling = "except snls.InputError as error: print(error)"
        afresh = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return python(f"import snls, mine\ntry: {call}\n{handling}", env=afresh)

    assert attempt(MODULE, 3) == ""
    assert attempt("# A comment and a blank line are no edit.\n\n" + MODULE, 5) == ""
    for edited in (
        MODULE.replace("= 1.0", "= 1.1"),
        MODULE.replace("- 1j * context", "+ 1j * context"),
    ):
        assert attempt(edited, 7).startswith("ensemble.schemes: the code of stepped")
    assert attempt(MODULE.replace("(2 - np", "(3 - np"), 7).startswith("problem.initial")
    assert_all_are_the_splitting(5)


@pytest.mark.cluster
def test_from_a_notebook_cell():
    """With an event loop running and no source file, as under Jupyter."""
    cell = MODULE + "\nimport asyncio\nawait asyncio.sleep(0)\nrun(3)\nrun(4)\n"
    shell = "from IPython import InteractiveShell; shell = InteractiveShell.instance()"
    Path("cell.json").write_text(json.dumps(cell))
    code = f"{shell}; import json; shell.run_cell(json.load(open('cell.json'))).raise_error()"
    with started(sys.executable, "-c", code) as process:
        assert ending_of(process).code == 0
    assert_all_are_the_splitting(4)


def test_a_field_is_the_same_from_a_formula_a_file_an_array_or_a_function(run):
    def initial(x):
        return 2 / (2 - np.cos(x))

    values = initial(np.arange(16) * 2 * np.pi / 16)
    np.save("initial.npy", values)
    expected = run(study(problem={"initial": U_A}), "formula.zarr")
    for source in "initial.npy", values, initial:
        assert_same_bits(run(study(problem={"initial": source}), "values.zarr"), expected)
    with pytest.raises(snls.InputError, match=r"problem\.initial: its values on the grid differ"):
        run(study(problem={"initial": 2 * values}), "values.zarr")


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"problem": {"potential": np.ones(15)}}, r"problem\.potential: has the shape \(15,\)"),
        ({"ensemble": {"schemes": [snls.StepScheme("s", lambda u, *_: u[0])]}}, "s must return"),
        ({"output": {"save": [snls.Observable("o", lambda *_: 1 / 0)]}}, "o raised ZeroDivision"),
    ],
)
def test_a_fault_in_them_shows_before_any_work(run, tables, cause):
    with pytest.raises(snls.InputError, match=cause):
        run(study(**tables), "a.zarr")
    assert not Path("a.zarr").exists()


def test_a_failing_task_gives_one_message_and_keeps_the_finished_samples(run, tmp_path):
    trap = str(tmp_path / "trap")

    def fragile(u, context):
        if context.time > 0 and Path(trap).exists():
            raise ValueError("the licence server is down")
        return u[:, 0].real

    described = study(output={"save": [snls.Observable("fragile", fragile)]})
    larger = described.replace({"ensemble.samples": 8})
    run(described, "a.zarr", paths_per_task=2)
    Path(trap).touch()
    with pytest.raises(snls.RunError, match="fragile raised ValueError: the licence server"):
        run(larger, "a.zarr")
    assert snls.open("a.zarr")["done"].sum() == 2
    Path(trap).unlink()
    assert_same_bits(run(larger, "a.zarr"), run(larger, "b.zarr"))
