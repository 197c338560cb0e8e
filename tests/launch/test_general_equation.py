"""Several noises and components through stores, sweeps, references, checks and extensions."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import snls
from commands import assert_same_bits, command, succeed
from studies import simulate

COUPLED = """\
[problem]
points = 16
boundary = "neumann"
components = 2
initial_k = ["start.npy", "white(1)*exp(-k^2)"]
potential = ["cos(x - t)", "potential.npy"]
local = ["rho1 + rho2/2", "rho2 + rho1/2"]
kernel_k = "exp(-k^2)"
projector = "k < 6"

[[noise]]
gamma = "gamma.npy"
alpha = 0.1

[[noise]]
kind = "dispersion"
alpha = 0.1
symbol = "k"
matrix = [[0, "-i"], ["i", 0]]

[ensemble]
t_end = 0.25
schemes = ["strang", "sexp"]
taus = "2^-4..2^-6"
reference = { tau = "2^-9", points = 24 }
samples = 4

[output]
save = ["u", "energy", "momentum", "h1_norm"]

[sweep]
noise.2.alpha = [0.1, 0.2]
"""


@pytest.fixture
def coupled():
    for name in "start", "potential", "gamma":
        np.save(f"{name}.npy", np.exp(-np.arange(16.0)))
    Path("coupled.toml").write_text(COUPLED)
    return snls.Study.load("coupled.toml")


@pytest.mark.cluster
def test_a_store_extends_is_repaired_and_is_repeated_from_its_report(coupled, on_workers):
    words = "run", "coupled.toml", "--store", "a.zarr", "--paths-per-task", 2, *on_workers
    succeed(*words, "--samples", 2, "--no-report", "--no-check")
    succeed(*words)
    results = snls.open("a.zarr").load()
    assert results["u"].dims == ("alpha", "scheme", "tau", "sample", "time", "component", "x")
    assert results["component"].values.tolist() == [1, 2] and results["x"][0] == np.pi / 16
    xr.testing.assert_allclose(results["component_mass"].sum("component"), results["mass"])
    np.testing.assert_array_equal(results["error"], simulate(coupled)["error"])

    next(Path("a.zarr/component_mass/c").rglob("1/0/0")).unlink()
    succeed("verify", "a.zarr", "--repair", *on_workers)
    assert_same_bits("a.zarr", results)
    succeed(
        "run", "a-report/study.toml", "--store", "b.zarr", "--no-report", "--no-check", *on_workers
    )
    assert_same_bits("b.zarr", results)

    for setting in (
        "noise.2.symbol=2*k",
        "noise.1.alpha=1",
        "problem.local.2=0",
        "problem.projector=1",
    ):
        code, _, err = command(*words, "--set", setting)
        assert code == 2 and err.startswith(
            f"error: {setting.split('=')[0].removesuffix('.2')}: the store"
        )


@pytest.mark.cluster
def test_two_noises_are_swept_apart(coupled, run):
    swept = coupled.replace({"sweep.noise.1.alpha": [0, 1], "ensemble.samples": 1})
    results = run(swept, "a.zarr")
    assert results["mass"].dims[:2] == ("alpha_2", "alpha_1")
    single = simulate(swept.replace({"noise.1.alpha": 1, "noise.2.alpha": 0.2}))
    np.testing.assert_array_equal(results["mass"].sel(alpha_1=1, alpha_2=0.2), single["mass"])


def test_one_noise_in_a_list_is_that_noise(store, tiny, run, undisturbed):
    Path("listed.toml").write_text(tiny.read_text().replace("[noise]", "[[noise]]"))
    study = snls.Study.load("listed.toml", {"noise.1.alpha": 1.5, "problem.components": 1})
    assert study.noise.alpha == 1.5
    assert_same_bits(run(study, store), undisturbed)


def test_the_first_noise_and_component_keep_their_stream(tiny):
    study = snls.Study.load(tiny, {"problem.kernel": None, "output.save": "u"})
    more = {"problem.components": 2, "noise.2": {"kind": "dispersion", "alpha": 1e-300}}
    first = simulate(study.replace(more))["u"][..., 0, :]
    np.testing.assert_allclose(first, simulate(study)["u"], atol=1e-14)


def test_a_users_step_sees_every_term():
    def step(u, dW, context):
        kick, turn = (
            a * b * w for a, b, w in zip(context.alpha, context.envelope, dW, strict=True)
        )
        drift = context.alpha[1] ** 2 * context.envelope[1] ** 2 * context.variance_rate[1] / 2
        flow = np.exp(context.tau * (drift - 1j * context.potential(u)) - 1j * turn) * u
        modes = context.to_modes(flow - 1j * (context.tau * context.forcing(u) + kick))
        return context.to_values(context.projector * np.exp(context.tau * context.symbol) * modes)

    problem = {"points": [6, 8], "components": 2, "initial": ["cos(x)", 1], "local": "i*t*rho2"}
    problem |= {"forcing": ["u2", "t"], "projector": "k < 3", "linear": ["kx", "k^2"]}
    noises = [
        {"gamma": "exp(-k)", "field": "complex", "alpha": [1, 2], "envelope": "cos(y + t)"},
        {"kind": "multiplicative", "field": "scalar", "envelope": "sin(x)", "calculus": "ito"},
    ]
    ensemble = {"t_end": 0.3, "taus": 0.1, "samples": 3, "schemes": [snls.StepScheme("own", step)]}
    study = snls.Study(
        problem=problem, noise=noises, ensemble=ensemble | {"reference": {"tau": 0.1}}
    )
    assert simulate(study)["max_error"].max() < 1e-13


def test_the_increments_of_each_noise_and_component():
    problem = {"points": 1, "domain": [0, 1], "components": 2, "initial": 0}
    noises = [{"gamma": 1, "alpha": 0}, {"field": "scalar"}]
    ensemble = {"t_end": 1, "taus": 0.25, "samples": 1}
    study = snls.Study(problem=problem, noise=noises, ensemble=ensemble, output={"save": "u"})
    increments = snls.brownian_increments(study, 0, noise=2, component=2)
    assert increments.dims == ("step",)
    np.testing.assert_allclose(simulate(study)["u"][0, 0, 0, 1:, 1, 0], -1j * increments.cumsum())


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("noise.envelope=cos(x)", "an envelope"),
        ("noise.kind=multiplicative", "multiplicative noise"),
        ("noise.2.kind=dispersion", "dispersion noise"),
        ("problem.linear=k^3", "differs between k and −k"),
    ],
)
def test_the_exact_convolution_is_refused_where_it_is_unknown(tiny, setting, cause):
    settings = setting, "ensemble.schemes=split_exact", "noise.1.field=real"
    code, _, err = command("run", tiny, *(f"--set={each}" for each in settings))
    assert code == 2 and cause in err and "use split, sexp" in err


def test_laws_that_do_not_hold_are_not_shown(tiny, on_workers):
    settings = "--set=problem.forcing=sqrt(0.2 - t + 0*rho)", "--set=output.save=energy"
    code, _, err = command("run", tiny, *settings, "--no-check", "--no-report", *on_workers)
    assert code == 0 and "conserves no energy" in err
    code, out, err = command("reduce", "storage/tiny.zarr", "mass", "--format", "json")
    assert {(row["exact"], row["blown_up"]) for row in json.loads(out)} == {(None, 0)}
    assert "no trace formula" in err and "problem.forcing left its domain" in err
