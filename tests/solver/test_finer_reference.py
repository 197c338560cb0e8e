"""A reference on a finer grid, the norms of the error, and the spectrum's tail."""

import numpy as np
import pytest

import snls
from plain import Plain
from snls.solver import simulator
from studies import POTENTIALS, simulate, study

CUBIC = POTENTIALS["cubic"]
PLANE = CUBIC | {"points": [4, 6], "domain": [[-1, 2], [0, 5]], "initial": "x*y/9 + i*cos(y)"}
CASES = {
    "1-D": (CUBIC | {"points": 8, "domain": [-2, 5]}, {}, 20),
    "odd": (CUBIC | {"points": 7}, {"field": "complex"}, 16),
    "walls": (CUBIC | {"points": 9, "boundary": "dirichlet"}, {}, 24),
    "multiplicative": ({"points": 8}, {"kind": "multiplicative"}, 24),
    "2-D": (PLANE, {"field": "real"}, [4, 10]),
    "3-D walls": (CUBIC | {"points": [3, 4, 3], "boundary": "dirichlet"}, {}, [5, 4, 6]),
}


@pytest.mark.parametrize("norm", ["l2", "h1", "h2"])
@pytest.mark.parametrize("case", CASES)
def test_the_error_is_the_distance_on_the_finer_grid(case, norm, monkeypatch):
    monkeypatch.setattr(simulator, "_BUFFER_BYTES", 1000)  # so that the buffer is reused
    problem, noise, points = CASES[case]
    reference = {"scheme": "same", "tau": 0.001, "points": points, "norm": norm}
    ensemble = {"t_end": 0.036, "schemes": ["split", "cn"], "taus": [0.006, 0.004]}
    described = study(problem=problem, noise=noise, ensemble=ensemble | {"reference": reference})
    results = simulate(described)
    coarse, fine = Plain(described), Plain(described.replace({"problem.points": points}))
    embedding = (fine.n[:, :, None] == coarse.n[:, None]).all(0)
    weights = (1 + fine.symbol.imag) ** int(norm.replace("l2", "h0")[1])
    for row, scheme in enumerate(ensemble["schemes"]):
        truth = fine.path(scheme, described.ensemble.reference.tau, 1)
        np.testing.assert_allclose(results["reference_mass"][row, 1], fine.mass(truth[::12]))
        for column, tau in enumerate(described.ensemble.taus):
            modes = coarse.path(scheme, tau, 1) @ coarse.analysis.T @ embedding.T
            apart = modes - truth[:: int(tau * 1000)] @ fine.analysis.T
            errors = np.sqrt(abs(apart) ** 2 @ weights)
            saved = slice(None, None, len(errors) // 3)
            for name, values in ("error", errors), ("max_error", np.maximum.accumulate(errors)):
                np.testing.assert_allclose(results[name][row, column, 1], values[saved], 1e-9)


def test_short_paths_come_in_large_batches_and_need_no_pause():
    reference = {"scheme": "same", "tau": "2^-3", "points": 16}
    ensemble = {"t_end": 1, "taus": "2^-3", "reference": reference}
    case = simulator.CaseSimulator(study(problem={"points": 8}, ensemble=ensemble))
    assert case.batch_size > 200
    assert len(list(case.advance(case.start(range(3))))) == 1


def test_a_norm_applies_on_a_single_grid_too():
    ensemble = {"schemes": "sem", "reference": {"tau": "2^-6"}}
    described = study(problem={"initial": "exp(3*i*x)"}, noise={"alpha": 0}, ensemble=ensemble)
    plain, stronger = (
        simulate(described.replace({"ensemble.reference.norm": norm}))["error"]
        for norm in ("l2", "h2")
    )
    np.testing.assert_allclose(stronger[..., 1:], 10 * plain[..., 1:])


def test_a_step_in_python_and_observables_work_on_both_grids():
    def step(u, dW, context):
        kicked = np.exp(-1j * context.tau * context.potential(u)) * u - 1j * context.alpha * dW
        return context.to_values(np.exp(context.tau * context.symbol) * context.to_modes(kicked))

    reference = {"scheme": "same", "tau": "2^-6", "points": 40}
    ensemble = {"schemes": ["split", snls.StepScheme("own", step)], "reference": reference}
    results = simulate(study(problem=CUBIC, ensemble=ensemble, output={"save": ["u", "energy"]}))
    for name in "max_error", "reference_energy", "reference_u":
        np.testing.assert_allclose(*results[name], rtol=1e-9, atol=1e-12)
    finer = simulate(
        study(problem=CUBIC | {"points": 40}, ensemble={"taus": "2^-6"}, output={"save": "u"})
    )
    modes = np.fft.fft(finer["u"][0, 0, 0, -1], norm="forward")[np.r_[0:8, -8:0]]
    np.testing.assert_allclose(results["reference_u"][0, 0, -1], 16 * np.fft.ifft(modes))


def test_errors_are_infinite_once_a_finer_reference_blows_up():
    reference = {"scheme": "sexp", "tau": 0.1, "points": 32}
    results = simulate(
        study(problem=CUBIC, ensemble={"t_end": 4, "taus": 0.2, "reference": reference})
    )
    is_over = np.arange(21) * 0.2 > results["reference_blowup_time"][0, 0] - 1e-9
    assert is_over.any() and (np.isposinf(results["error"][0, 0, 0]) == is_over).all()


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize(
    "initial", ["white(1)", np.arange(16.0), lambda x, rng: rng.normal(size=x.shape)]
)
def test_values_that_exist_on_the_coarse_grid_only_are_interpolated(initial, boundary):
    reference = {"tau": "2^-4", "points": 48}
    problem, noise = {"initial": initial, "boundary": boundary}, {"gamma": np.ones(16)}
    results = simulate(study(problem=problem, noise=noise, ensemble={"reference": reference}))
    assert results["mass"].min() > 1 and results["max_error"].max() < 1e-12


def test_a_reference_grid_must_be_finer():
    for points in 8, [32, 32]:
        with pytest.raises(snls.InputError, match=r"reference\.points: .* try 64"):
            study(ensemble={"reference": {"tau": "2^-4", "points": points}})


@pytest.mark.parametrize(
    ("problem", "share"),
    [
        ({"points": 12, "initial": "1 + exp(4*i*x) + 2*exp(-5*i*x)"}, 4 / 6),
        ({"points": 12, "initial": "sin(4*x) + sin(4.5*x)", "boundary": "dirichlet"}, 1 / 2),
        ({"points": [12, 6], "initial": "exp(4*i*x + 2*i*y) + exp(3*i*y) + exp(5*i*x)"}, 2 / 3),
        ({"points": [1, 3, 9], "initial": "3*exp(i*y) + exp(4*i*z)"}, 1 / 10),
        ({"initial": 0}, 0),
    ],
)
def test_the_tail_is_the_share_of_the_mass_in_the_top_third(problem, share):
    results = simulate(study(problem=problem, noise={"alpha": 0}))
    np.testing.assert_allclose(results["tail"], share, atol=1e-14)


def test_a_users_own_tail_keeps_its_name():
    own = snls.Observable("tail", lambda u, context: 7 + 0 * u[:, 0].real)
    assert (simulate(study(output={"save": [own]}))["tail"] == 7).all()
    swept = simulate(study(problem={"local": "tail*rho"}, sweep={"tail": [1, 2]}))
    assert "tail" not in swept and swept["mass"].shape[0] == 2
