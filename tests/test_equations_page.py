"""Each row of docs/equations.md: its keys, run by snls, against its equation as it is written."""

import re
import tomllib

import numpy as np
import pytest

import snls
from commands import ROOT
from studies import simulate

POINTS, STEPS, END = 16, 1024, 2**-5
NUMBERS = {"l": 0.7, "b2": -0.8, "b3": 0.3, "g": 1.3, "sigma": 0.6, "delta": 1.7, "f": 1.1}
NUMBERS |= {"b": 0.4, "c": -0.9, "omega": 9, "G": 0.3, "mu": 2, "K": 3, "T": 0.4, "s": 0.7}
NUMBERS |= {"w0": 12}
X, K = np.linspace(-np.pi, np.pi, POINTS, endpoint=False), np.fft.fftfreq(POINTS, 1 / POINTS)
INITIAL = np.array([1 + 0.5 * np.exp(1j * X) + 0.3j * np.exp(-2j * X), 0.7 + 0.4j * np.sin(X)])
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
Q, Q_FORMULA = 3 / (1 + K**2), "3/(1 + k^2)"
RESPONSE_FORMULA = "exp(-x)*sin(x)"


def multiplied(symbol, u):
    return np.fft.ifft(symbol * np.fft.fft(u))


def d(u, order):
    return multiplied((1j * K) ** order, u)


def rho(u):
    return abs(u) ** 2


def hamiltonian(u, g):
    return -d(u, 2) / 2 + (X**2 / 2 + g * rho(u)) * u


def delayed(density):
    lag = (X[:, None] - X + np.pi) % (2 * np.pi) - np.pi
    return density @ np.where(lag > 0, np.exp(-lag) * np.sin(lag), 0).T * (X[1] - X[0])


def steepened(force):
    return force + 1j / NUMBERS["w0"] * d(force, 1)


def rotating(u, g, omega):
    """Its axes are x and y."""
    slope = 1j * K * (K != -POINTS / 2)
    ux, uy = multiplied(slope, u.T).T, multiplied(slope, u)
    x, y = X[:, None], X
    energy = -(d(u.T, 2).T + d(u, 2)) / 2 + ((x**2 + y**2) / 2 + g * rho(u)) * u
    return -1j * (energy + 1j * omega * (x * uy - y * ux))


def saturated(u, rates):
    """Itô's equation in Stratonovich's form, by a difference quotient."""

    def kick(v):
        return -1j * v / (1 + rho(v))

    variance = sum(real_field([unit]) ** 2 for unit in np.eye(POINTS))
    slope = (kick(u + 1e-6 * kick(u)) - kick(u - 1e-6 * kick(u))) / 2e-6
    return kick(u) * real_field(rates) - slope * variance / 2


def real_field(rates):
    angles = np.outer(K, X + np.pi)
    return np.sqrt(Q) * rates[0] @ (np.cos(angles) + np.sin(angles)) / np.sqrt(2 * np.pi)


def white(rates):
    """The factor −i is the constant phase that the page leaves open."""
    return -1j * rates[0] @ np.exp(1j * np.outer(K, X)) / np.sqrt(2 * np.pi)


def time_derivatives(u, t, rates):
    """`rates` are each noise's δβ/τ, so that an ordinary solver finds Stratonovich's solution."""
    loss, b2, b3, g, sigma, delta, f, b, c, omega, growth, mu, cutoff, heat, s, _ = NUMBERS.values()
    inverse_laplacian = np.divide(-1, K**2, out=0 * K, where=K != 0)
    return {
        "fibre": lambda: (
            -loss / 2 * u - 0.5j * b2 * d(u, 2) + b3 / 6 * d(u, 3) + 1j * g * rho(u) * u
        ),
        "generalised, with Raman scattering and self-steepening": lambda: (
            -0.5j * b2 * d(u, 2)
            + b3 / 6 * d(u, 3)
            + 1j * g * steepened(u * ((1 - f) * rho(u) + f * delayed(rho(u))))
        ),
        "taper": lambda: -0.5j * b2 * np.exp(-c * t) * d(u, 2) + 1j * g * rho(u) * u,
        "saturable gain": lambda: (
            0.5j * d(u, 2) + growth / 2 * u / (1 + 2 * np.pi * rho(u).mean() / s)
        ),
        "amplifier noise": lambda: 0.5j * d(u, 2) + 1j * rho(u) * u + sigma * white(rates),
        "Lugiato–Lefever": lambda: -(1 + 1j * delta) * u + 1j * rho(u) * u + 1j * d(u, 2) + f,
        "Ginzburg–Landau": lambda: u + (1 + 1j * b) * d(u, 2) - (1 + 1j * c) * rho(u) * u,
        "Manakov": lambda: (
            1j * (d(u, 2) + rho(u).sum(0) * u)
            - np.sqrt(g) * np.tensordot(rates, PAULI, 1) @ d(u, 1)
        ),
        "moving trap": lambda: (
            -1j * (-d(u, 2) / 2 + (X - np.sin(omega * t)) ** 2 / 2 * u + g * rho(u) * u)
        ),
        "shaken trap": lambda: -1j * (hamiltonian(u, g) + sigma * X * u * rates[0]),
        "rotation, in 2-D": lambda: rotating(u, g, omega),
        "three-body loss": lambda: -1j * (hamiltonian(u, g) - 0.5j * loss * rho(u) ** 2 * u),
        "stochastic projected Gross–Pitaevskii": lambda: multiplied(
            abs(K) <= cutoff,
            -(1j + growth) * (hamiltonian(u, g) - mu * u)
            + np.sqrt(2 * growth * heat) * white(rates),
        ),
        "Schrödinger–Poisson": lambda: (
            -1j * (-d(u, 2) / 2 + multiplied(inverse_laplacian, g * rho(u)) * u)
        ),
        "Rabi coupling": lambda: (
            -1j * (-d(u, 2) / 2 + (g * rho(u) + c * rho(u[::-1])) * u + omega / 2 * u[::-1])
        ),
        "additive noise": lambda: -1j * (d(u, 2) + rho(u) * u + sigma * real_field(rates)),
        "Stratonovich noise": lambda: 1j * (d(u, 2) + rho(u) ** 2 * u - u * real_field(rates)),
        "Itô noise": lambda: (
            -1j * (d(u, 2) + np.cos(X) * u + u * real_field(rates))
            + u / 2 * sum(real_field([unit]) ** 2 for unit in np.eye(POINTS))
        ),
        "nonlinear noise": lambda: -1j * d(u, 2) + saturated(u, rates),
        "coloured noise": lambda: -1j * (d(u, 2) + real_field(rates) * u),
        "finite differences": lambda: (
            -1j * ((np.roll(u, 1) - 2 * u + np.roll(u, -1)) / (X[1] - X[0]) ** 2 + rho(u) * u)
        ),
        "white-noise dispersion": lambda: 1j * (d(u, 2) * rates[0] + rho(u) * u),
        "fractional": lambda: -1j * (multiplied((K**2) ** s, u) - rho(u) * u),
        "logarithmic": lambda: 1j * (d(u, 2) - g * u * np.log(rho(u))),
    }


def rows():
    page = (ROOT / "docs/equations.md").read_text("utf-8")
    found = re.findall(r"^\| (.+?) \| .+ \| (`.+) \|$", page, re.M)
    return {name: re.findall("`(.+?)`", keys) for name, keys in found}


def initial_value(name, components):
    return np.outer(*INITIAL) if "2-D" in name else INITIAL[:components]


def study_of(name):
    text = "\n".join(rows()[name]).replace("sqrt(q)", f"sqrt({Q_FORMULA})")
    keys = tomllib.loads(text.replace("*h,", f"*{RESPONSE_FORMULA},"))
    shared = keys.pop("noise", {"alpha": 0})
    numbered = [shared.pop(number) for number in "123" if number in shared]
    initial = initial_value(name, keys.get("components", 1))
    start = {"points": initial.shape, "initial": initial}
    if "2-D" not in name:
        start = {"points": POINTS, "initial": list(initial)}
    return snls.Study(
        parameters=NUMBERS,
        problem={"domain": ["-pi", "pi"]} | start | keys,
        noise=[shared | own for own in numbered or [{}]],
        ensemble={"t_end": END, "taus": END / STEPS, "schemes": "strang", "samples": 1},
        output={"save": "u", "save_every": END},
    )


def test_every_row_has_its_equation_here():
    assert list(rows()) == list(time_derivatives(None, 0, None))


@pytest.mark.parametrize("name", rows())
def test_the_keys_solve_the_equation(name):
    study, tau = study_of(name), END / STEPS
    count = len(study.noise) if isinstance(study.noise, tuple) else 1
    increments = [snls.brownian_increments(study, 0, noise=n + 1).values for n in range(count)]
    u = initial_value(name, study.problem.components)
    for step, rates in enumerate(np.stack(increments, 1) / tau):  # the explicit midpoint rule
        half = u + tau / 2 * time_derivatives(u, step * tau, rates)[name]()
        u = u + tau * time_derivatives(half, (step + 0.5) * tau, rates)[name]()
    found = simulate(study)["u"][0, 0, 0, -1]
    assert abs(found - u).max() < 2e-4
