"""Rounding decides no comparison of values that don't change during a run."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snls
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from studies import simulate, study

BOX = {"points": 100, "domain": [-5, 5], "initial": "exp(-x^2/2)", "dispersion": -0.5}
TENTHS = np.arange(-50, 50)


def field(key, formula, **problem):
    return equation_of(study(problem=BOX | problem | {key: formula})).fields[f"problem.{key}"]


@pytest.mark.parametrize("start", [0, -7, 1000])
def test_every_cut_off_keeps_its_edge(start):
    box = {"points": 128, "domain": [start, f"{start} + 20*pi"], "initial": 1}
    for n in range(1, 60):
        assert field("projector", f"abs(k) <= {n / 10}", **box).sum() == 2 * n + 1
        assert field("projector", f"k^2/2 < {n * n / 200}", **box).sum() == 2 * n - 1


@given(
    st.sampled_from(["<", "<=", ">", ">=", "==", "!="]),
    st.integers(-300, 300),
    st.integers(1, 99),
    st.integers(0, 39),
    st.sampled_from([-12, 0, 6]),
    st.sampled_from(["periodic", "neumann"]),
)
def test_a_comparison_is_that_of_exact_fractions(sign, start, spacing, edge, unit, boundary):
    first = Fraction(start) + Fraction(spacing, 2) * (boundary == "neumann")
    points = [first + spacing * index for index in range(40)]
    domain = [f"{each}e{unit - 2}" for each in (start, start + 40 * spacing)]
    formula = f"x {sign} {float(points[edge])}e{unit - 2}"
    found = field("potential", formula, points=40, domain=domain, boundary=boundary, initial=1)
    assert found.tolist() == [eval(f"{index} {sign} {edge}") for index in range(40)]


def test_a_disc_and_a_sphere_of_modes_have_the_symmetry_of_their_grid():
    disc = field("potential", "sqrt(x^2 + y^2) <= 1.3", points=[100, 100])
    np.testing.assert_array_equal(disc, TENTHS[:, None] ** 2 + TENTHS**2 <= 13**2)
    n = np.fft.fftfreq(16, 1 / 16)
    ball = field("projector", "k <= 0.3", points=[16] * 3, domain=[0, "20*pi"])
    np.testing.assert_array_equal(ball, n[:, None, None] ** 2 + n[:, None] ** 2 + n**2 <= 9)


def test_sign_is_a_comparison_with_zero():
    np.testing.assert_array_equal(
        field("potential", "sign(abs(x) - 1.4)"), np.sign(abs(TENTHS) - 14)
    )


def test_numbers_that_differ_by_more_than_rounding_stay_apart():
    assert field("potential", "abs(x) <= 1.4 - 1e-12").sum() == 27
    assert field("potential", "exp(-x^2*20) > 0").all()
    assert field("potential", "1e-30*x > 0").sum() == 49


def test_a_removable_singularity_keeps_its_plain_value_in_a_comparison():
    box = {"points": 6, "domain": [-0.7, 1.4]}
    assert 0 < abs(equation_of(study(problem=box)).grid.x[0][2]) < 1e-15
    assert field("potential", "sin(x)/x > 0.99", **box).tolist() == [0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    "term",
    [
        {"potential": "x^2/2 + 0.5*(abs(x) <= 1.4)"},
        {"potential": "cos(t)*(abs(x) < 1.4)"},
        {"local": "rho*(abs(x) >= 1.4)"},
        {"local": "where(abs(x) - 1.4, rho, 5)"},
        {"forcing": "0.1*u*(abs(x) > 1.4)"},
    ],
)
def test_an_even_barrier_keeps_the_centre_at_zero(term):
    described = study(
        problem=BOX | term | {"initial": "exp(-x^2)"},
        noise={"alpha": 0},
        ensemble={"t_end": 0.5, "taus": 0.002, "schemes": "strang", "samples": 1},
        observables={"centre": "integral(x*rho*(abs(x) < 5))"},
    )
    assert abs(simulate(described)["centre"]).max() < 1e-12


def test_observables_count_the_points_and_modes_on_an_edge():
    observables = {
        "inside": "integral(rho*(abs(x) <= 1.4))",
        "by_the_grid": "integral(rho*(abs(x) <= largest(x) - 3.5))",
    }
    results = simulate(study(problem=BOX | {"initial": 1}, observables=observables))
    for name in observables:
        np.testing.assert_allclose(results[name][..., 0], 2.9)
    problem = {"points": 32, "domain": [0, "20*pi"], "initial": None, "initial_k": 1}
    low = {"low": "integral(abs(u_k)^2*(abs(k) <= 0.3))"}
    np.testing.assert_allclose(simulate(study(problem=problem, observables=low))["low"][..., 0], 7)


def test_numbers_and_events_compare_parameters_in_the_same_way(run):
    noise = {"alpha": "3*g <= 0.3"}
    described = study(parameters={"g": 0.1}, noise=noise)
    assert equation_of(described).noises[0].alphas == (1,)
    table = snls.reductions.probability(run(described, "a.zarr"), event="(mass > 0)*(3*g <= 0.3)")
    assert (table["proportion"] == 1).all()


def test_the_projected_gas_has_the_mass_of_its_seven_modes():
    described = study(
        problem={"points": 32, "domain": [0, "20*pi"], "initial": 0, "projector": "abs(k) <= 0.3"}
        | {"linear": "(1 - 0.5*i)*(k^2/2 + 1)"},
        noise={"field": "complex", "gamma": 1},
        ensemble={"t_end": 10, "taus": 0.5, "schemes": "split_exact", "samples": 2000},
    )
    mass = simulate(described)["mass"][..., -1]
    expected = np.sum(1 / (1 + (np.arange(-3, 4) / 10) ** 2 / 2))
    assert abs(mass.mean() - expected) < 4 * mass.std() / 2000**0.5


def test_a_python_function_that_jumps_on_a_rounded_point_is_warned_of():
    def warnings(**problem):
        return [each for each in advise(study(problem=BOX | problem)) if "rounding" in each]

    assert warnings(potential=lambda x: abs(x) <= 1.4)
    assert warnings(domain=[0, "20*pi"], projector=lambda k: abs(k) <= 0.3)
    assert not warnings(potential=lambda x: abs(x) <= 1.45)
    assert not warnings(potential=lambda x: x > 0, initial=lambda x: np.exp(-(x**2)))
