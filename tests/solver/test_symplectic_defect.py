import pytest

import snls
from studies import POTENTIALS, study


@pytest.mark.parametrize("potential", POTENTIALS)
@pytest.mark.parametrize("scheme", ["split", "split_exact", "strang", "midpoint", "yoshida"])
def test_symplectic_schemes(potential, scheme):
    found = snls.symplectic_defect(study(problem=POTENTIALS[potential]), scheme)
    assert found.symplectic
    assert found.defect < 1e-9


@pytest.mark.parametrize("potential", POTENTIALS)
@pytest.mark.parametrize("scheme", ["sexp", "em", "sem", "cn"])
def test_other_schemes(potential, scheme):
    found = snls.symplectic_defect(study(problem=POTENTIALS[potential]), scheme)
    assert not found.symplectic
    assert found.defect > 1e-2


def test_rk4ip_is_only_nearly_symplectic():
    found = snls.symplectic_defect(study(problem=POTENTIALS["cubic"]), "rk4ip")
    assert not found.symplectic and found.defect < 0.1


def test_the_defect_of_a_constant_force_is_known():
    problem = snls.Problem(points=4, initial="1", potential="3")
    assert snls.symplectic_defect(problem, "sexp", 0.1).defect == pytest.approx(0.3**2)


def test_a_bare_problem_needs_a_step():
    with pytest.raises(snls.InputError, match="tau"):
        snls.symplectic_defect(snls.Problem(points=4, initial="1"), "split")
