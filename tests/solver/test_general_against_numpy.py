"""Seeded random combinations of every term, beside the plain NumPy solver."""

import numpy as np
import pytest

import snls
from plain_general import General
from random_studies import random_study, wider_study
from studies import simulate


@pytest.mark.parametrize("seed", range(120))
def test_every_scheme_agrees_with_its_numpy_form(seed):
    assert_agreement(random_study(seed), seed)


MORE_SEEDS = [pytest.param(seed, marks=pytest.mark.cluster) for seed in range(30, 150)]


@pytest.mark.parametrize("seed", [*range(30), *MORE_SEEDS])
def test_so_they_do_with_the_wider_terms(seed):
    assert_agreement(wider_study(seed), seed)


@pytest.mark.parametrize(
    "diagonal",
    [{}, {"matrix": [[1, 0], [0, 2]]}, {"alpha": [0.3, 0.1]}, {"envelope": ["1", "1 + 30*t"]}],
)
def test_two_by_two_dispersion_with_and_without_a_trace(diagonal):
    noise = {"kind": "dispersion", "symbol": "k", "alpha": 0.3}
    noises = [noise | {"matrix": [[0, "-i"], ["i", 0]]}, noise | {"matrix": [[1, 0], [0, -1]]}]
    noises[1] |= diagonal
    problem = {"points": 16, "components": 2, "initial": ["1 + cos(x)", "sin(x)"], "local": "rho"}
    ensemble = {"t_end": 0.008, "taus": [0.004, 0.002], "reference": {"tau": 0.001}, "samples": 1}
    ensemble["schemes"] = ["split", "strang"]
    study = snls.Study(problem=problem, noise=noises, ensemble=ensemble, output={"save": "u"})
    assert_agreement(study, 0)


def assert_agreement(study, seed):
    results, plain = simulate(study, range(5, 7)), General(study)
    reference = plain.path("split", study.ensemble.reference.tau, 6)[-1]
    for row, scheme in enumerate(study.ensemble.schemes):
        column = (seed + row) % 2
        expected = plain.path(scheme, study.ensemble.taus[column], 6)[-1]
        found = {
            name: values[row, column, 1, -1]
            for name, values in results.items()
            if name in ("u", "mass", "error", "component_mass")
        }
        u = found["u"][(..., *plain.grid.inside)].reshape(expected.shape)
        np.testing.assert_allclose(u, expected, 0, 1e-10, err_msg=scheme)
        masses = plain.grid.mass(expected)
        np.testing.assert_allclose(
            found.get("component_mass", found["mass"]), masses.squeeze(), 1e-10
        )
        error = np.sqrt(plain.grid.mass(expected - reference).sum())
        assert (found["mass"], found["error"]) == pytest.approx((masses.sum(), error), abs=1e-10)
