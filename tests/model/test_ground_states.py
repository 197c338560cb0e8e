"""Ground states against closed forms, published values and the equation's own dynamics."""

import pickle

import numpy as np
import pytest

import snls
from snls.checks.check import StudyChecks
from snls.launch.pickling import pack
from snls.model.building import equation_of
from snls.model.grid import Grid
from snls.model.ground_states.problems import GroundProblem
from snls.study.study import cases
from studies import simulate, study

FREE = {"points": 256, "domain": [-24, 24], "dispersion": -0.5}
TRAP = {"points": 128, "domain": [-12, 12], "dispersion": -0.5, "potential": "x^2/2"}
PLANE = TRAP | {"points": [40, 40], "domain": [-7, 7], "potential": "(x^2 + y^2)/2"}
PAIR = TRAP | {"components": 2}
GROUND = {"ground_state": True, "mass": 1}


def state_of(problem, **keys):
    state = snls.ground_state(study(problem=problem), **keys)
    assert state["residual"] < 1e-9
    return state


def values(state):
    return [state["energy"].item(), *np.ravel(state["chemical_potential"])]


@pytest.mark.parametrize("keys", [{"mass": 2}, {"chemical_potential": -0.5}])
def test_a_soliton(keys):
    state = state_of(FREE | {"local": "-rho"}, **keys)
    assert values(state) == pytest.approx([-1 / 3, -1 / 2], abs=1e-9)
    assert state["u"].values == pytest.approx(1 / np.cosh(state["x"].values), abs=1e-8)


def test_with_the_other_sign_of_the_dispersion_it_is_the_conjugate_equations():
    state = state_of(FREE | {"dispersion": 0.5, "local": "rho"}, mass=2)
    assert values(state) == pytest.approx([1 / 3, 1 / 2], abs=1e-9)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_traps_with_known_energies(boundary):
    line = state_of(TRAP | {"local": "62.742*rho", "boundary": boundary}, mass=1)
    assert values(line) == pytest.approx([6.256976, 10.36946], abs=5e-6)
    plane = state_of(PLANE | {"local": "200*rho", "boundary": boundary}, mass=1)
    assert values(plane) == pytest.approx([5.462458, 8.06888], abs=5e-6)


def test_closed_forms_in_a_box_in_3d_with_a_kernel_and_in_other_units():
    box = {"points": 16, "domain": [0, "pi"], "boundary": "dirichlet", "dispersion": -1}
    assert values(state_of(box, mass=3)) == pytest.approx([3, 1])
    ball = TRAP | {"points": [20] * 3, "domain": [-5.5, 5.5], "potential": "(x^2 + y^2 + z^2)/2"}
    assert values(state_of(ball, mass=1)) == pytest.approx([1.5, 1.5], abs=1e-8)
    # The kernel x² adds M x² + ∫ x² ρ to the potential, so the frequency is 2 at M = 1.5.
    springs = state_of(TRAP | {"kernel": "x^2", "boundary": "dirichlet"}, mass=1.5)
    assert values(springs) == pytest.approx([1.5, 1 + 1.5 / 4], abs=1e-8)
    metres = {"domain": [-12e-6, 12e-6], "dispersion": -0.5e-21, "potential": "1e3*x^2/2"}
    assert values(state_of(TRAP | metres, mass=1)) == pytest.approx([0.5e-9] * 2, rel=1e-9, abs=0)


def test_a_saddle_is_left():
    """A uniform state, an odd one and an even mixture are stationary, and not the lowest."""
    assert state_of(FREE | {"local": "-rho"}, mass=2, guess="1")["energy"] == pytest.approx(-1 / 3)
    assert state_of(TRAP, mass=1, guess="x*exp(-x^2)")["energy"] == pytest.approx(0.5)
    apart = state_of(PAIR | {"local": ["10*rho1 + 20*rho2", "20*rho1 + 10*rho2"]}, mass=[1, 1])
    mixed = state_of(TRAP | {"local": "15*rho"}, mass=2)
    assert apart["energy"] < mixed["energy"] - 0.1
    assert (abs(apart["u"]) ** 2).sum("x").values * 24 / 128 == pytest.approx([1, 1])


def test_components_at_a_total_mass_or_at_their_own_chemical_potentials():
    coupled = state_of(PAIR | {"forcing": ["0.3*u2", "0.3*u1"]}, mass=2)
    assert values(coupled) == pytest.approx([0.4, 0.2])
    mixture = PAIR | {"local": ["10*rho1 + 5*rho2", "5*rho1 + 8*rho2"]}
    by_mass = state_of(mixture, mass=[1, 2])
    again = state_of(mixture, chemical_potential=by_mass["chemical_potential"].values)
    assert again["u"].values == pytest.approx(by_mass["u"].values, abs=1e-7)


def test_rotation_brings_a_vortex_and_its_damping_is_left_out():
    problem = PLANE | {"points": [32, 32], "domain": [-6, 6], "local": "20*rho"}
    rotation = "i*0.7*(x*uy - y*ux)"
    turning, still = state_of(problem | {"forcing": rotation}, mass=1), state_of(problem, mass=1)
    assert turning["energy"] < still["energy"] - 0.01
    assert abs(turning["u"].sel(x=0, y=0)) < 1e-6
    damped = {key: f"(1 - i/2)*({problem[key]})" for key in ("potential", "local")}
    damped |= {"forcing": f"(1 - i/2)*{rotation}", "damping": 1}
    assert values(state_of(problem | damped, mass=1)) == pytest.approx(values(turning))


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_the_adjoint_of_the_derivative(boundary):
    grid = Grid((6, 5), (0, 0), (1, 2), boundary)
    u, v = np.random.default_rng(0).normal(size=(2, 6, 5)) * grid.inside
    for axis in 0, 1:
        found = np.vdot(grid.adjoint_derivative(v, axis), u)
        assert found == pytest.approx(np.vdot(v, grid.derivative(u, axis)))


@pytest.mark.parametrize(
    ("problem", "keys", "cause"),
    [
        (PLANE | {"local": "-rho"}, {"mass": 7}, "collapses"),
        (FREE | {"local": "-rho^2"}, {"mass": 3}, "collapses"),
        (TRAP | {"potential": "-x^2"}, {"mass": 1}, "runs to its edge"),
        (TRAP | {"linear": "k^3"}, {"mass": 1}, "no lower bound"),
        (TRAP | {"local": "rho"}, {"chemical_potential": 0.2}, "stays above"),
        (TRAP, {"chemical_potential": 1}, "linear equation"),
        (TRAP | {"kernel": "exp(-(x - 1)^2)"}, {"mass": 1}, "no energy"),
        (PAIR | {"local": ["rho2", "2*rho1"]}, {"mass": [1, 1]}, "no energy"),
        (PAIR | {"forcing": ["u2", "u1"]}, {"mass": [1, 1]}, "give their total"),
        (PAIR | {"dispersion": [1, -1]}, {"mass": 1}, "opposite signs"),
        (TRAP | {"forcing": 1}, {"mass": 1}, "keeps the mass"),
        (TRAP | {"local": "rho", "nonlinear_k": "1 + k"}, {"mass": 1}, "nonlinear_k"),
        (TRAP | {"potential": "normal(1)*x"}, {"mass": 1}, "one state for all samples"),
        (TRAP, {"mass": -1}, "mass: must be positive"),
        (TRAP, {"mass": [1, 1]}, "mass: has 2 entries"),
        (TRAP, {"mass": 1, "guess": 0}, "guess: is 0 everywhere"),
        (TRAP, {}, "needs a mass or a chemical_potential"),
    ],
)
def test_an_error_says_why_there_is_none(problem, keys, cause):
    with pytest.raises(snls.InputError, match=cause):
        state_of(problem, **keys)


def test_a_search_that_doesnt_converge_says_so(monkeypatch):
    monkeypatch.setattr("snls.model.ground_states.minimisation._MOST_STEPS", 2)
    with pytest.raises(snls.InputError, match="doesn't converge: the residual is still"):
        state_of(TRAP | {"local": "rho"}, mass=10)


def test_it_stays_put_and_an_observable_sees_each_component():
    problem = PAIR | {"local": ["10*rho1 + 5*rho2", "5*rho1 + 8*rho2"], "initial": "ground"}
    found = study(
        fields={"ground": GROUND | {"mass": [1, 2]}},
        problem=problem | {"boundary": "dirichlet"},
        noise={"alpha": 0},
        ensemble={"schemes": "strang", "taus": "2^-11", "samples": 1},
        observables={"overlap": "integral(conj(ground)*u)", "second": "integral(abs(ground2)^2)"},
        output={"save": "energy", "save_every": 0.25},
    )
    results, state = simulate(found), snls.ground_state(found)
    turned = [1, 2] * np.exp(-0.25j * state["chemical_potential"].values)
    assert results["overlap"][0, 0, 0, -1] == pytest.approx(turned, abs=1e-6)
    assert results["second"] == pytest.approx(2)
    assert results["energy"] == pytest.approx(state["energy"].item())


def test_set_and_t_change_its_equation_and_a_potential_may_use_it():
    fields = {
        "ground": GROUND | {"set": {"w": "w/2", "parameters": {"h": 0}}},
        "disorder": {"random": "real", "gamma": 1},
        "trap": "stiffness*x^2/2",
    }
    found = study(
        parameters={"w": 4, "stiffness": "w^2", "h": 1},
        fields=fields,
        problem=TRAP | {"potential": "trap + h*ground^2 + (t > 0)*disorder", "initial": "ground"},
    )
    assert snls.ground_state(found)["energy"] == pytest.approx(1)
    equation = equation_of(found)
    expected = 8 * equation.grid.x[0] ** 2 + np.sqrt(2 / np.pi) * np.exp(
        -2 * equation.grid.x[0] ** 2
    )
    assert equation.potential(equation.initial())[0] == pytest.approx(expected, abs=1e-8)
    for setting, cause in [
        ({"w": 1}, "^fields.ground: is defined through itself"),
        ({"fields.trapp": 0}, "did you mean 'trap'"),
        ({"hh": 0}, "unknown parameter 'hh'"),
        ({"noise.alpha": 0}, "can't change noise.alpha"),
    ]:
        with pytest.raises(snls.InputError, match=cause):
            equation_of(found.replace({"fields.ground.set": setting}))


def test_one_ground_state_may_shape_another_but_not_in_a_circle():
    host = GROUND | {"set": {"problem.potential": "x^2/2"}}
    problem = TRAP | {"potential": "-log(abs(host) + 1e-9)*2", "initial": "guest"}
    found = study(fields={"host": host, "guest": GROUND}, problem=problem)
    equation = equation_of(pickle.loads(pack(found)))
    gaussian = (2**0.5 / np.pi) ** 0.25 * np.exp(-(equation.grid.x[0] ** 2) / 2**0.5)
    assert equation.initial()[0] == pytest.approx(gaussian, abs=1e-5)
    with pytest.raises(snls.InputError, match=r"guest → host → guest|host → guest → host"):
        equation_of(found.replace({"fields.host.set": {"problem.potential": "abs(guest)"}}))


def test_it_is_found_once_for_each_grid_and_case_and_never_on_a_worker(monkeypatch):
    solved, solve = [], GroundProblem._solved
    monkeypatch.setattr(GroundProblem, "_solved", lambda *own: solved.append(1) or solve(*own))
    found = study(
        fields={"ground": GROUND | {"mass": "N"}},
        problem=TRAP | {"potential": lambda x: x**2 / 2, "initial": "ground", "points": 32},
        ensemble={"reference": {"tau": "2^-4", "points": 64}},
        sweep={"N": [1, 2], "noise.alpha": [1, 2, 3]},
    )
    payload = pack(found)
    assert len(solved) == 4
    results = simulate(pickle.loads(payload))
    for case in cases(found):
        equation_of(case)
    assert len(solved) == 4 and results["mass"][:, 0, 0, 0, 0, 0] == pytest.approx([1, 2])


def test_the_check_of_the_box_sees_a_state_that_it_cuts():
    def warnings(problem, mass):
        found = study(fields={"g": GROUND | {"mass": mass}}, problem=problem | {"initial": "g"})
        return StudyChecks(found).without_simulating().warnings()

    assert "fields.g is" in warnings(TRAP | {"local": "rho"}, 2000)[0]
    assert "fields.g is" in warnings(FREE | {"local": "-rho"}, 0.4)[0]
    assert warnings(TRAP | {"local": "rho"}, 20) == warnings(FREE | {"local": "rho"}, 2) == []
    lattice = {"points": 32, "potential": "-cos(x)", "dispersion": -0.5}
    assert warnings(lattice, 1) == []


@pytest.mark.parametrize("barrier", ["0", "40*exp(-((x - 0.11)/0.04)^2)"])
def test_a_start_from_a_coarser_grid_changes_nothing(barrier):
    """An array can't be coarsened. The barrier lies between the coarser grid's points."""
    problem = PLANE | {"points": [128, 48], "local": "20*rho"}
    problem["potential"] += f" + {barrier}"
    array = equation_of(study(problem=problem)).fields["problem.potential"]
    direct = state_of(problem | {"potential": array}, mass=1)
    for keys in {"mass": 1}, {"chemical_potential": direct["chemical_potential"].item()}:
        assert state_of(problem, **keys)["u"].values == pytest.approx(direct["u"].values, abs=1e-8)


def test_a_vortex_has_the_same_phase_on_every_grid():
    problem = PLANE | {"domain": [-6, 6], "local": "20*rho", "forcing": "i*0.7*(x*uy - y*ux)"}
    coarse, finer = (state_of(problem | {"points": [n, n]}, mass=1)["u"] for n in (24, 36))
    assert coarse.values[::2, ::2] == pytest.approx(finer.values[::3, ::3], abs=1e-3)
