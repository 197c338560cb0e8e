"""A walk through the catalogues of terms and noises: each acts, and keeps the laws it declares."""

from dataclasses import replace

import numpy as np
import pytest

import snls
from snls.checks.box_edges import box_finding
from snls.model.building import equation_of
from snls.model.invariants import (
    lipschitz_constant,
    mass_rates,
    why_not_hamiltonian,
    why_not_symplectic,
)
from snls.study.noise_kinds import NOISE_KINDS, NoiseKind
from snls.study.tables import KEYS
from snls.study.term_kinds import TERMS, TermKind
from studies import simulate, study

QUIET = study(
    problem={"points": 8, "initial": "1 + exp(i*x)/2 + sin(2*x)/4"},
    noise={"alpha": 0},
    ensemble={"taus": "2^-10", "schemes": "strang", "samples": 1},
    output={"save": ["u", "energy"], "save_every": 0.25},
)
each_term = pytest.mark.parametrize("kind", TERMS.values(), ids=TERMS)
each_noise = pytest.mark.parametrize("kind", NOISE_KINDS.values(), ids=NOISE_KINDS)


def with_term(kind):
    """A formula that uses all that the key sees but t, and adds something real if it can."""
    key = KEYS[kind.key]
    formula = {"number": "2", "wave number": "cos(k)"}.get(key.home, "cos(x)")
    if kind.adds_to == "V" and "rho" in key.varies_with:
        formula += " + rho"
    needed = {"problem.local": "rho"} if kind.adds_to == "Q" else {}  # for it to multiply
    return QUIET.replace(needed | {kind.key: formula})


def with_noise(kind, **keys):
    gamma = {} if kind.default_field == "scalar" else {"gamma": "exp(-k^2/4)"}
    return QUIET.replace({"noise": {"kind": kind.name, "alpha": 0.5} | gamma | keys})


def last_u(described):
    return simulate(described)["u"][0, 0, 0, -1]


def drift(values):
    return abs(values.ravel()[-1] / values.ravel()[0] - 1)


@each_term
def test_a_term_moves_the_path_as_the_equation_says(kind):
    described = with_term(kind)
    assert np.abs(last_u(described) - last_u(described.replace({kind.key: None}))).max() > 0.01
    equation, tau = equation_of(described), 2**-24
    grid, u = equation.grid, equation.initial()
    slope = grid.to_values(equation.symbol * grid.to_modes(u))
    force = grid.to_modes(equation.potential(u) * u + equation.forcing(u))
    slope -= 1j * grid.to_values(force * (np.cos(grid.k[0]) if kind.adds_to == "Q" else 1))
    one_step = {"ensemble.t_end": tau, "ensemble.taus": tau, "output.save_every": None}
    assert np.abs((last_u(described.replace(one_step)) - u) / tau - slope).max() < 1e-4


@each_term
def test_a_term_keeps_the_laws_that_it_declares(kind):
    described = with_term(kind)
    results, equation = simulate(described), equation_of(described)
    mass, (gain, decay) = results["mass"].ravel(), mass_rates(equation)
    if kind.keeps_mass:  # if it adds something imaginary, as damping does, at a known rate
        assert gain == 0 and mass[-1] == pytest.approx(mass[0] * np.exp(-decay / 4), rel=1e-11)
    else:
        assert np.isnan(decay)
    is_real = not equation.symbol.real.any()
    if kind.keeps_energy and is_real:
        assert not why_not_hamiltonian(equation) and drift(results["energy"]) < 1e-5
    if kind.is_symplectic and is_real:
        assert not why_not_symplectic(equation)
        assert snls.symplectic_defect(described, "strang", "2^-4").symplectic
    assert np.isfinite(lipschitz_constant(equation)) == kind.is_lipschitz


@pytest.mark.parametrize("key", [kind.key for kind in TERMS.values() if kind.is_pointwise])
def test_the_box_check_sees_each_pointwise_term_jump(key):
    described = QUIET.replace({key: "x"})
    assert f"{key} jumps by 6.28" in str(box_finding(described, equation_of(described)))


@each_noise
def test_a_noise_moves_the_path_and_keeps_the_laws_that_it_declares(kind):
    described = with_noise(kind)
    assert np.abs(last_u(described) - last_u(QUIET)).max() > 0.01
    assert last_u(described.replace({"problem.initial": 0})).any() != kind.multiplies_u
    first, second = last_u(described.replace({"problem.components": 2}))
    assert np.allclose(first, second) != kind.is_independent_by_component
    if kind.is_symplectic:
        assert not why_not_symplectic(equation_of(described))
        assert snls.symplectic_defect(described, "strang", "2^-4").symplectic


@each_noise
def test_a_noise_changes_the_mean_mass_at_the_rate_that_is_claimed(kind):
    # In Itô's sense every kind changes the mass.
    shape = {"symbol": 1} if kind.acts_on_modes else {}
    many = {"ensemble.samples": 4000, "ensemble.taus": "2^-6", "output.save": []}
    described = with_noise(kind, calculus="ito", alpha=1, **shape).replace(many)
    gain, decay = mass_rates(equation_of(described))
    if kind.acts_on_modes:  # it has a rate only while it keeps the mass
        assert np.isnan(decay)
        described = described.replace({"noise.calculus": "stratonovich"})
        gain, decay = mass_rates(equation_of(described))
    assert np.isfinite(gain + decay) == kind.has_mass_rate
    if kind.has_mass_rate:
        first, last = simulate(described)["mass"][0, 0].T
        exact = first[0] * np.exp(-decay / 4) + gain / 4  # one of the two rates is zero
        assert abs(last.mean() - exact) < 4 * last.std() / np.sqrt(last.size) + 1e-11


def test_an_entry_that_declares_nothing_loses_every_law():
    equation = equation_of(with_noise(NOISE_KINDS["multiplicative"]))
    assert mass_rates(equation) == (0, 0) and not why_not_symplectic(equation)

    unknown = replace(equation, term_kinds=(TermKind("novelty", "V"),))
    assert np.isnan(mass_rates(unknown)).all() and lipschitz_constant(unknown) == np.inf
    assert why_not_hamiltonian(unknown) == why_not_symplectic(unknown) == "it has a novelty"

    noise = replace(equation.noises[0], entry=NoiseKind("novel", "V", default_field="real"))
    unknown = replace(equation, noises=(noise,))
    assert np.isnan(mass_rates(unknown)).all()
    assert why_not_symplectic(unknown) == "it has novel noise"
