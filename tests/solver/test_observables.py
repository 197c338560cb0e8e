"""Observables as formulas beside NumPy on the saved solution, and the blow-up rule."""

import numpy as np
import pytest

import snls
from snls.model.building import equation_of
from studies import POTENTIALS, simulate, study

FORMULAS = {
    "centre": "integral(x*rho)/integral(rho)",
    "width": "integral((x - centre)^2*rho)*g + t",
    "peak": "largest(rho)",
    "dip": "smallest(real(u) - x/9)",
    "kinetic": "integral(abs(ux)^2)",
    "by_modes": "integral(abs(kx*u_k)^2)",
    "overlap": "integral(u*exp(-i*x))",
    "density": "rho/peak",
    "slope": "ux",
    "spectrum": "u_k",
}


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize("points", [[16], [13], [67], [6, 9], [4, 3, 8]])
def test_each_kind_of_observable(points, boundary):
    problem = POTENTIALS["cubic"] | {"points": points, "domain": [-1, 4], "boundary": boundary}
    tables = {"observables": FORMULAS, "parameters": {"g": 3}, "output": {"save": "u"}}
    described = study(problem=problem, **tables)
    found = {name: each[0, 0, 1, -1] for name, each in simulate(described).items() if each.ndim > 3}
    grid, u = equation_of(described).grid, found["u"]
    x, rho, modes = grid.x[0], abs(u) ** 2, grid.to_modes(u) / grid.unit_modes
    centre = (x * rho).sum() / rho.sum()
    expected = {
        "centre": centre,
        "width": 3 * grid.integrate((x - centre) ** 2 * rho) + 0.25,
        "peak": rho.max(),
        "dip": min((u.real - x / 9).min(), -4 / 9 if grid.dirichlet else np.inf),
        "by_modes": (abs(grid.k[0] * modes) ** 2).sum(),
        "kinetic": (abs(grid.k[0] * modes) ** 2 * (2 * grid.mode_numbers[0] != -points[0])).sum(),
        "overlap": grid.integrate(u * np.exp(-1j * x)),
        "density": rho / rho.max(),
        "slope": grid.derivative(u, 0),
        "spectrum": modes[grid.inside].reshape(found["spectrum"].shape),
    }
    if boundary == "periodic":
        expected["spectrum"] = np.fft.fftshift(modes)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, 1e-11, 1e-11, err_msg=name)


def test_a_spectrum_is_in_the_orthonormal_basis():
    problem = {"domain": [-1, "2*pi - 1"], "initial": "3*exp(2*i*x)"}
    spectrum = simulate(study(problem=problem, observables={"s": "u_k"}))["s"][0, 0, 0, 0]
    np.testing.assert_allclose(
        spectrum, 3 * np.sqrt(2 * np.pi) * (np.arange(-8, 8) == 2), atol=1e-14
    )


def test_u_stands_for_each_component_in_turn():
    formulas = {"parts": "integral(abs(u)^2)", "second": "integral(rho2)", "all": "integral(rho)"}
    formulas |= {"again": "u", "cross": "integral(u1x*conj(u2))", "one": "integral(abs(u1_k)^2)"}
    problem = {"components": 2, "initial": ["cos(x)", "sin(x)"]}
    results = simulate(study(problem=problem, observables=formulas, output={"save": "u"}))
    masses = results["component_mass"]
    for name, values in ("parts", masses), ("second", masses[..., 1]), ("one", masses[..., 0]):
        np.testing.assert_allclose(results[name], values)
    np.testing.assert_allclose(results["all"], results["mass"])
    np.testing.assert_allclose(results["again"], results["u"], atol=1e-14)
    np.testing.assert_allclose(results["cross"][..., 0], -np.pi, atol=1e-14)


def test_a_reference_on_a_finer_grid_has_the_numbers_only():
    ensemble = {"reference": {"tau": "2^-4", "points": 64}}
    results = simulate(study(ensemble=ensemble, observables={"m": "integral(rho)", "f": "rho"}))
    np.testing.assert_allclose(results["reference_m"], results["reference_mass"])
    assert "reference_f" not in results and results["f"].shape[-1] == 16


def gain(u, dW, context):
    return np.exp(context.tau) * u


@pytest.mark.parametrize("scheme", ["split", snls.StepScheme("own", gain)])
def test_the_blow_up_rule_is_tested_at_every_step(scheme):
    ensemble = {"t_end": 1, "taus": [0.1, 0.01], "schemes": [scheme], "blowup": "peak > 2"}
    tables = {"observables": {"peak": "largest(rho)"}, "output": {"save_every": 0.2}}
    problem = {"initial": 1, "damping": -1}  # so that rho = exp(2t)
    results = simulate(study(problem=problem, noise={"alpha": 0}, ensemble=ensemble, **tables))
    np.testing.assert_array_equal(results["blowup_time"][0, :, 0], [0.4, 0.35])
    for name in "mass", "peak":
        assert (
            np.isfinite(results[name][..., :2]).all() and np.isposinf(results[name][..., 2:]).all()
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observables.mass": "rho"}, "observables.mass: the name 'mass' is taken"),
        ({"observables.ux": "rho"}, "observables.ux: the name"),
        ({"observables.a": "1", "observables.A": "2"}, "observables.A: the name"),
        ({"observables.a": "1", "parameters.a": 2}, "observables.a: the name"),
        (
            {"observables.a": "1", "observables.a_mean": "1", "output.average": "a"},
            "a_mean: the name",
        ),
        ({"observables": {"a/b": "1"}}, "observables.a/b: a name starts"),
        ({"observables.a": "b", "observables.b": "a + 1"}, "through itself: a → b → a"),
        ({"observables.a": "uy"}, "observables.a: unknown name 'uy'"),
        ({"observables.a": "integral(k*rho)"}, "observables.a: mixes"),
        ({"observables.a": "largest(u)"}, "observables.a: largest and smallest need real"),
        ({"observables.a": "integral*2"}, "observables.a: integral needs its argument"),
        ({"observables.a": "__import__('os')"}, "observables.a: can't read"),
        (
            {"observables.a": "rho", "sweep": {"problem.points": [4, 8]}},
            "a: a field is not supported",
        ),
        ({"ensemble.blowup": "rho > 9"}, "ensemble.blowup: must be one real number"),
        ({"problem.local": "largest(rho)"}, "problem.local: largest.* is for"),
        ({"observables.density": "rho", "output.average": "densty"}, "did you mean 'density'"),
        ({"output.average": "mass"}, "output.average: mass is always kept"),
    ],
)
def test_a_faulty_observable_is_refused(changes, message):
    with pytest.raises(snls.InputError, match=message):
        study().replace(changes)


def test_an_old_parameter_keeps_its_name():
    described = study(parameters={"integral": 2, "ux": 3}, problem={"initial": "integral*ux"})
    results = simulate(described.replace({"observables.a": "integral(ux)*integral"}))
    np.testing.assert_allclose(results["a"], 12 * np.pi)
