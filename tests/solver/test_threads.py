"""Threads that share one path, and the parts that a large field comes in."""

import threading

import numpy as np
import pytest

from plain import normals
from snls.solver.compiler import system
from snls.solver.simulator import Simulator
from studies import simulate, study

STEPS = {"t_end": 0.02, "taus": 0.01, "samples": 1}


@pytest.fixture(autouse=True)
def threads_on_small_grids(monkeypatch):
    monkeypatch.setattr(system, "_POINTS_PER_THREAD", 1)


@pytest.mark.parametrize(
    "problem",
    [
        {"points": [90, 100], "local": "rho^1.3*(1 - 0.1*i) + cos(x - t)"},
        {"points": [18, 20, 24], "local": "rho", "boundary": "dirichlet"},
        {"points": 8209, "components": 2, "local": ["rho", "rho1/(1 + rho2)"]},
    ],
    ids=str,
)
def test_a_sample_is_the_same_bit_for_bit_with_any_number_of_threads(problem):
    described = study(
        problem=problem,
        noise={"field": "complex"},
        ensemble=STEPS | {"schemes": ["split", "strang", "sexp"]},
        output={"save": ["u", "energy"]},
    )
    alone, together = simulate(described), Simulator(described, threads=3)(range(1))
    assert np.isfinite(alone["u"]).all()
    for name in "u", "energy", "mass":
        np.testing.assert_array_equal(together[name], alone[name], name)


def test_so_it_is_with_the_wider_terms():
    problem = {"points": [90, 100], "linear": "t*k^2 + sin(kx*t)", "nonlinear_k": "1 - kx/900"}
    problem |= {"local": "rho/integral(rho)", "forcing": "i*uy/100"}
    noise = {"kind": "multiplicative", "envelope": "1/(1 + rho)", "correlation_time": 0.1}
    ensemble = STEPS | {"schemes": ["strang", "sexp", "rk4ip"]}
    described = study(problem=problem, noise=noise, ensemble=ensemble, output={"save": "u"})
    alone = simulate(described)["u"]
    assert np.isfinite(alone).all()
    np.testing.assert_array_equal(Simulator(described, threads=3)(range(1))["u"], alone)


@pytest.mark.parametrize("allowed", [0, 1, 3])
def test_helpers_end_with_the_call_and_a_path_does_without_those_that_cannot_start(
    monkeypatch, allowed
):
    described, started = study(problem={"points": 8200, "local": "rho"}, ensemble=STEPS), []
    expected, start = simulate(described)["mass"], threading.Thread.start

    def start_some(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_some)
    np.testing.assert_array_equal(Simulator(described, threads=4)(range(1))["mass"], expected)
    assert len(started) == allowed
    assert not any(thread.is_alive() for thread in started)


def test_a_field_in_several_parts_agrees_with_numpy():
    """Its parts turn by small, moderate and large angles."""
    count, tau = 13000, 0.01
    described = study(
        problem={"points": count, "initial": "1", "potential": "x^6/4", "local": "rho - 0.1*i"},
        noise={"gamma": "1/(1 + k^2)", "alpha": 1},
        ensemble=STEPS | {"schemes": "split", "seed": 7},
        output={"save": ["u"]},
    )
    x, k = 2 * np.pi * np.arange(count) / count, np.fft.fftfreq(count, 1 / count).round()
    u = np.ones(count, complex)
    for beta in normals(7, 0, 2, [k.astype(int)]) * tau**0.5:
        u = u * np.exp(-1j * tau * (x**6 / 4 + abs(u) ** 2 - 0.1j))
        kick = -1j * beta / (1 + k**2) * count / (2 * np.pi) ** 0.5
        u = np.fft.ifft(np.exp(1j * tau * k**2) * (np.fft.fft(u) + kick))
    results = simulate(described)
    np.testing.assert_allclose(results["u"][0, 0, 0, -1], u, atol=1e-9)
    np.testing.assert_allclose(
        results["mass"][0, 0, 0, -1], 2 * np.pi * np.mean(abs(u) ** 2), 1e-11
    )
