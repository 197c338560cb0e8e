import threading
import time

import numpy as np
import pytest

import snls
from plain import Plain, normals
from snls.solver.simulator import Simulator
from studies import POTENTIALS, simulate, study

COUPLED = {
    "schemes": ["split", "cn", "split_exact"],
    "taus": "2^-3..2^-5",
    "reference": {"tau": "2^-7"},
}


def test_a_sample_is_the_same_bit_for_bit_in_any_block():
    output = {"save": ["u", "energy", "momentum", "h1_norm", "mass_integral"]}
    described = study(problem={"points": 48, "local": "rho"}, ensemble=COUPLED, output=output)
    block, alone = simulate(described, range(2, 13)), simulate(described, range(9, 10))
    for name in "mass", "error", "max_error", *output["save"]:
        np.testing.assert_array_equal(block[name][:, :, 7], alone[name][:, :, 0], name)


def test_a_scheme_and_step_do_not_depend_on_their_company():
    few = COUPLED | {"schemes": "cn", "taus": "2^-3"}
    together, alone = (
        simulate(study(problem=POTENTIALS["cubic"], ensemble=each)) for each in (COUPLED, few)
    )
    np.testing.assert_allclose(together["error"][1, 0], alone["error"][0, 0], 1e-12)


def test_a_blow_up_is_recorded_and_touches_no_other_scheme():
    ensemble = {"t_end": 4, "taus": 0.1, "schemes": ["sexp", "split"], "reference": {"tau": 0.05}}
    tables = {"problem": POTENTIALS["cubic"], "output": {"save": ["energy"]}}
    results = simulate(study(ensemble=ensemble, **tables))
    alone = simulate(study(ensemble=ensemble | {"schemes": "split"}, **tables))
    step = round(results["blowup_time"][0, 0, 0] * 10)
    assert 5 < step < 40
    for name in "mass", "error", "max_error", "energy":
        assert np.isposinf(results[name][0, 0, 0, step:]).all()
        assert np.isfinite(results[name][0, 0, 0, : step - 1]).all()
        np.testing.assert_array_equal(results[name][1], alone[name][0])
    assert np.isposinf(results["blowup_time"][1]).all()


def test_errors_are_infinite_once_the_reference_blows_up():
    ensemble = {"t_end": 4, "taus": 0.2, "reference": {"scheme": "sexp", "tau": 0.1}}
    results = simulate(study(problem=POTENTIALS["cubic"], ensemble=ensemble))
    assert np.isfinite(results["reference_blowup_time"]).all()
    assert np.isfinite(results["mass"]).all()
    assert np.isposinf(results["error"][..., -1]).all()


def test_a_step_that_does_not_converge_is_recorded():
    ensemble = {"t_end": 1, "taus": [0.5, 0.01], "schemes": "midpoint"}
    results = simulate(study(problem={"local": "3*rho"}, ensemble=ensemble))
    np.testing.assert_array_equal(results["unconverged_time"][0], [[0.5] * 2, [np.inf] * 2])
    assert np.isposinf(results["mass"][0, 0, :, 1:]).all()
    assert np.isfinite(results["mass"][0, 1]).all()


def test_observables_of_a_plane_wave():
    problem = {"initial": "2*exp(3*i*x)", "potential": "5", "kernel": "1", "local": "rho^2"}
    output = {"save": ["energy", "momentum", "h1_norm", "h2_norm", "mass_integral"]}
    results = simulate(study(problem=problem, noise={"alpha": 0}, output=output))
    mass = 8 * np.pi
    expected = {
        "energy": mass * (-9 + 5 + mass / 2 + 16 / 3),
        "momentum": 3 * mass,
        "h1_norm": np.sqrt(10 * mass),
        "h2_norm": np.sqrt(100 * mass),
        "mass_integral": mass * np.arange(5) / 16,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(results[name][0, 0, 0], value, 1e-11, err_msg=name)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
def test_energy_is_conserved_without_noise(boundary):
    problem = {"points": [16, 24], "initial": "sin(x)*sin(y)*exp(i*cos(x))", "boundary": boundary}
    problem |= {"potential": "cos(y)", "kernel": "exp(-x^2 - y^2)", "local": "rho/(1 + rho)"}
    ensemble = {"taus": "2^-11", "schemes": "strang", "samples": 1}
    described = study(
        problem=problem, noise={"alpha": 0}, ensemble=ensemble, output={"save": "energy"}
    )
    assert np.ptp(simulate(described)["energy"]) < 1e-6


def test_random_initial_values_belong_to_the_sample():
    described = study(problem={"initial": "normal(1) + white(2)/4"}, output={"save": "u"})
    u = simulate(described, range(2000))["u"][0, 0, :, 0]
    np.testing.assert_array_equal(simulate(described, range(7, 8))["u"][0, 0, 0, 0], u[7])
    covariance = np.cov(u.real.T)
    assert covariance[0, 1] == pytest.approx(1, abs=4 * np.sqrt(2 / 2000))
    assert np.var(u[:, 0] - u[:, 1]) == pytest.approx(2 / 16, rel=4 * np.sqrt(2 / 2000))


def test_swept_values_share_their_brownian_paths():
    swept = study(sweep={"noise.alpha": [0.5, 2], "g": [1, 2, 3]}, problem={"local": "g*rho"})
    single = study(noise={"alpha": 2}, problem={"local": "3*rho"})
    np.testing.assert_array_equal(simulate(swept)["mass"][1, 2], simulate(single)["mass"])


def test_brownian_increments_drive_a_users_own_solver():
    described = study(problem=POTENTIALS["cubic"], ensemble=COUPLED, output={"save": "u"})
    increments = snls.brownian_increments(described, sample=1, tau=2**-4)
    assert increments.dims == ("step", "k")
    plain = Plain(described)
    u = plain.initial
    for beta in increments.values:
        u = plain.basis @ plain.step("split", u, plain.basis @ (plain.gamma * beta), 2**-4)
    np.testing.assert_allclose(simulate(described)["u"][0, 1, 1, -1], u, 0, 1e-12)


def test_a_finer_grid_shares_the_brownian_motions_of_a_coarser_one():
    coarse, fine = (
        snls.brownian_increments(study(problem={"points": points}), 3)
        for points in ([4, 6], [16, 9])
    )
    np.testing.assert_array_equal(fine.sel(kx=coarse.kx, ky=coarse.ky), coarse)


def test_increments_follow_the_specified_stream():
    described = study(ensemble={"seed": 2**64 - 1, "t_end": 0.75, "taus": 0.25})
    expected = normals(2**64 - 1, 10**8, 3, [np.fft.fftfreq(16, 1 / 16).astype(int)]) / 2
    np.testing.assert_allclose(snls.brownian_increments(described, 10**8), expected, 0, 1e-14)


def test_the_kernel_releases_the_gil(monkeypatch):
    def turns_while_it_runs(tau):
        simulator = Simulator(study(problem={"points": 1024}, ensemble={"taus": tau}))
        thread = threading.Thread(target=simulator, args=[range(1)])
        thread.start()
        turns = 0
        while thread.is_alive():
            time.sleep(0.001)
            turns += 1
        return turns

    monkeypatch.setattr("snls.solver.simulator._PAUSE_SECONDS", 1e6)  # one call of the kernel
    simulate(study())  # compiles
    # If it held the GIL, a longer path would give no more turns. A fast machine needs a longer one.
    assert any(turns_while_it_runs(tau) > 30 for tau in ("2^-19", "2^-21", "2^-23"))
