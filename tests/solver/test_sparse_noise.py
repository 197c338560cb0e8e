"""Modes that need no normals get none, and the path stays what it would be with all of them."""

import numpy as np
import pytest

import snls
from plain_general import General
from snls.model.lineages import Lineages
from snls.solver.simulator import CaseSimulator, Simulator
from studies import simulate, study

SMOOTH = {"gamma": "exp(-k^2)"}
PROJECTED = {"projector": "-3 <= k <= 5"}


def described(noise, problem=(), schemes=("split",)):
    return study(
        problem={"points": 64, "local": "rho"} | dict(problem),
        noise=noise,
        ensemble={"t_end": 0.02, "taus": [0.01, 0.005], "schemes": list(schemes)},
        output={"save": "u"},
    )


def modes_drawn(*arguments, **options):
    brownian = CaseSimulator(described(*arguments, **options)).grids[0].compiled.brownian
    return len(set(brownian.places))


def stand_still(u, dW, context):
    return u


def test_only_the_modes_that_count_are_drawn():
    assert modes_drawn({}) == 64
    assert modes_drawn(SMOOTH) == 13  # exp(−36) is the last above rounding
    assert modes_drawn({}, PROJECTED) == 9
    assert modes_drawn({"field": "real"}, PROJECTED) == 11  # k takes the normals of −k too


def test_a_projector_spares_no_mode_that_something_else_can_see():
    assert modes_drawn({"kind": "multiplicative"}, PROJECTED) == 64
    assert modes_drawn({"envelope": "cos(x)"}, PROJECTED) == 64
    assert modes_drawn({}, PROJECTED, [snls.StepScheme("still", stand_still)]) == 64


def test_loud_modes_that_a_projector_removes_drown_no_others():
    assert modes_drawn({"gamma": "exp(2*abs(k))"}, PROJECTED) == 9


@pytest.mark.parametrize("field", ["modes", "real", "complex"])
@pytest.mark.parametrize(
    ("noise", "problem", "scheme"),
    [
        (SMOOTH, {}, "split_exact"),
        (SMOOTH | {"kind": "multiplicative"}, {}, "strang"),
        (SMOOTH | {"correlation_time": 0.01}, {"points": [32, 24]}, "split"),
        (SMOOTH, {"boundary": "dirichlet", "initial": "sin(x/2)"}, "sexp"),
        ({}, PROJECTED, "split"),
    ],
)
def test_the_path_is_that_of_the_plain_solver_which_draws_every_mode(noise, problem, scheme, field):
    whole = described(noise | {"field": field}, problem, [scheme])
    plain = General(whole)
    expected = plain.path(scheme, whole.ensemble.taus[0], 1)[-1]
    found = simulate(whole)["u"][0, 0, 1, -1][(..., *plain.grid.inside)]
    np.testing.assert_allclose(found.reshape(expected.shape), expected, 0, 1e-13)


def test_a_whole_noise_holds_only_those_modes_and_gives_the_same_bits():
    noises = [SMOOTH, {"gamma": "1/(1 + k^2)"}, {"gamma": "exp(-(k - 9)^2)"}]
    whole, moved = described({}).replace({"noise": noises}), Lineages.unmoved(np.arange(2))
    assert np.array_equal(Simulator(whole)(range(2), moved=moved)["u"], simulate(whole)["u"])
    (normals,) = moved.kept.values()
    assert normals.shape[-1] == 2 * (16 + 64 + 16)
