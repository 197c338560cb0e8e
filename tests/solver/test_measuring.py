"""u0, at, integrals along axes, winding and vortices, beside closed forms and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import snls
from snls.model.building import equation_of
from snls.solver.variables import sample_variables
from studies import POTENTIALS, simulate, study

BOUNDARIES = ["periodic", "dirichlet", "neumann"]
RANDOM = "white(1) + i*white(2)"


def measured(observables, **tables):
    """The grid, and each variable of the second sample by (time, …)."""
    described = study(observables=observables, output={"save": "u"}, **tables)
    found = {name: each[0, 0, 1] for name, each in simulate(described).items() if each.ndim > 3}
    return equation_of(described).grid, found


def basis(grid, axis, position):
    """The grid's basis functions along one axis, at some positions."""
    k = grid.k[axis].ravel()
    phases = np.multiply.outer(np.asarray(position) - grid.starts[axis], k)
    if grid.dirichlet:
        return np.sin(phases)
    if grid.neumann:
        return np.cos(phases) * np.where(k == 0, 0.5**0.5, 1)
    is_nyquist = 2 * grid.mode_numbers[axis].ravel() == -len(k)
    return np.where(is_nyquist, np.cos(phases), np.exp(1j * phases))


def turns(*corners):
    """The turns of the phase along a closed line through these values."""
    steps = [np.angle(b / a) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True)]
    return np.rint(sum(steps) / (2 * np.pi))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_u0_is_each_paths_own_start(boundary):
    problem = {"initial": RANDOM, "boundary": boundary, "components": 2}
    formulas = {"start": "u0", "second": "u02", "slope": "u01x", "modes": "u0_k - u_k"}
    formulas["overlap"] = "integral(conj(u0)*u)"
    grid, found = measured(formulas, problem=problem)
    u = found["u"]
    np.testing.assert_allclose(found["start"][-1], u[0], atol=1e-13)
    np.testing.assert_allclose(found["second"][-1], u[0, 1], atol=1e-13)
    np.testing.assert_allclose(found["slope"][-1], grid.derivative(u[0, 0], 0), atol=1e-12)
    np.testing.assert_allclose(found["overlap"], grid.integrate(u[0].conj() * u), 1e-12)
    assert not found["modes"][0].any()
    assert found["modes"][-1].all()


def test_u0_in_a_rule_and_on_a_finer_reference():
    reference = {"tau": "2^-6", "points": 32}
    ensemble = {"reference": reference, "blowup": "integral(abs(u - u0)^2) > 1e-9"}
    found = simulate(study(ensemble=ensemble, observables={"m": "integral(abs(u0)^2)"}))
    np.testing.assert_array_equal(found["blowup_time"], 2**-4)
    np.testing.assert_array_equal(found["reference_blowup_time"], 2**-6)
    np.testing.assert_allclose(found["reference_m"][..., 0], found["reference_mass"][..., 0])


@pytest.mark.parametrize("table", ["parameters", "observables", "fields"])
def test_a_name_of_the_users_hides_u0(table):
    tables = {"observables": {"seen": "u0 + 0*integral(rho)"}}
    tables[table] = tables.get(table, {}) | {"u0": "3"}
    assert (simulate(study(**tables))["seen"] == 3).all()


def test_an_observable_may_be_named_like_a_new_function():
    formulas = {"winding": "winding(u)", "at": "at(rho, 0)", "vortices": "winding + at"}
    _, found = measured(formulas, problem={"initial": "2*exp(3*i*x)"})
    assert found["vortices"][0] == pytest.approx(7)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("points", [16, 13])
def test_at_sums_the_grids_own_series(points, boundary):
    problem = {"points": points, "domain": [-1, 4], "boundary": boundary, "initial": RANDOM}
    formulas = {"value": "at(u, p)", "density": "at(x*rho/integral(rho), p)", "wall": "at(u, 4)"}
    formulas |= {"pair": "conj(at(u0, p))*u", "fixed": "at(sin(x), 2*p)"}
    grid, found = measured(formulas, problem=problem, parameters={"p": 0.37})
    u = found["u"]
    value = grid.to_modes(u) @ basis(grid, 0, 0.37)
    np.testing.assert_allclose(found["value"], value, 1e-11)
    np.testing.assert_allclose(found["density"], 0.37 * abs(value) ** 2 / found["mass"], 1e-11)
    np.testing.assert_allclose(found["wall"], grid.to_modes(u) @ basis(grid, 0, 4), atol=1e-12)
    np.testing.assert_allclose(found["pair"], value[0].conj() * u, atol=1e-12)
    np.testing.assert_allclose(found["fixed"], np.sin(0.74))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_integrals_along_axes_and_cuts_in_a_plane(boundary):
    problem = POTENTIALS["cubic"] | {"points": [6, 9], "domain": [[-1, 4], [0, 2]]}
    formulas = {
        "column": "integral(rho, y)",
        "row": "y*integral(x*u, x)",
        "whole": "integral(column)",
        "both": "integral(rho, y, x)",
        "top": "largest(column)",
        "share": "rho/(1 + column)",
        "height": "integral(1, y)",
        "by_ky": "integral(abs(u_k)^2, kx)",
        "point": "at(u, 0.3, 1.1)",
        "cut": "at(u, x, 1.1)",
        "column_there": "at(column, 0.3)",
    }
    grid, found = measured(formulas, problem=problem | {"boundary": boundary, "initial": RANDOM})
    found = {name: each[-1] for name, each in found.items()}
    u, (x, y), modes = found["u"], grid.x, grid.to_modes(found["u"])
    column = (abs(u) ** 2).sum(1) * 2 / 9
    by_ky = (abs(modes / grid.unit_modes) ** 2).sum(0)[grid.ascending_modes[1]]
    at_x, at_y = basis(grid, 0, 0.3), basis(grid, 1, 1.1)
    expected = {
        "column": column,
        "row": y[0] * (x * u).sum(0) * 5 / 6,
        "whole": found["mass"],
        "both": found["mass"],
        "top": column.max(),
        "share": abs(u) ** 2 / (1 + column[:, None]),
        "height": np.full(6, 2.0),
        "by_ky": by_ky,
        "point": at_x @ modes @ at_y,
        "cut": basis(grid, 0, x[:, 0]) @ modes @ at_y,
        "column_there": (abs(basis(grid, 1, y[0]) @ (at_x @ modes)) ** 2).sum() * 2 / 9,
    }
    for name, values in expected.items():
        assert found[name].shape == np.shape(values), name
        np.testing.assert_allclose(found[name], values, 1e-11, 1e-12, err_msg=name)


def test_a_column_density_of_each_component_keeps_its_own_dimensions():
    problem = {"points": [4, 3, 8], "components": 2, "initial": RANDOM}
    formulas = {"column": "integral(abs(u)^2, y)", "line": "integral(rho, x, y)"}
    _, found = measured(formulas, problem=problem)
    np.testing.assert_allclose(found["column"], (abs(found["u"]) ** 2).sum(3) * 2 * np.pi / 3)
    variables = sample_variables(study(problem=problem, observables=formulas))
    assert list(variables["column"].sizes)[3:] == ["time", "component", "x", "z"]
    assert list(variables["line"].sizes)[3:] == ["time", "z"]


def test_at_picks_one_mode():
    _, found = measured({"all_modes": "u_k", "third": "at(k*u_k, -3)"})
    np.testing.assert_allclose(found["third"], -3 * found["all_modes"][:, 5], 1e-13)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_at_reads_named_fields(boundary):
    fields = {"rough": {"random": "real", "gamma": "exp(-k^2)"}, "bare": np.arange(16.0)}
    position = "5.5*dx" if boundary == "neumann" else "5*dx"
    formulas = {"field": "rough*bare", "there": f"at(field, {position.replace('dx', 'pi/8')})"}
    _, found = measured(formulas, fields=fields, problem={"boundary": boundary})
    np.testing.assert_allclose(found["there"], found["field"][:, 5], 1e-12)


@settings(max_examples=10)
@given(st.integers(3, 40), st.integers(0, 99))
def test_winding_is_the_whole_number_of_turns(points, seed):
    problem = {"points": points, "domain": [0, 4.9], "initial": RANDOM, "components": 2}
    formulas = {"turns": "winding(u)", "relative": "winding(u1*conj(u2))"}
    _, found = measured(formulas, problem=problem, ensemble={"seed": seed})
    u = np.moveaxis(found["u"], -1, 0)
    np.testing.assert_array_equal(found["turns"], turns(*u))
    np.testing.assert_array_equal(found["relative"], turns(*(u[..., 0] * u[..., 1].conj())))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("side", [4.9, 7, 0.3])
def test_vortices_are_the_charges_of_the_cells(boundary, side):
    problem = {"points": [7, 10], "domain": [0, side], "boundary": boundary, "initial": RANDOM}
    formulas = {"charges": "vortices(u)", "count": "integral(abs(charges))"}
    formulas |= {"net": "integral(charges)", "in_turn": "integral(integral(abs(charges), y))"}
    grid, found = measured(formulas, problem=problem)
    u = np.where(grid.inside, found["u"], 1)
    corners = [np.roll(u, by, (1, 2)) for by in [(0, 0), (-1, 0), (-1, -1), (0, -1)]]
    charges = turns(*corners) * grid.inside
    if grid.has_walls:
        charges[:, -1] = charges[:, :, -1] = 0
    else:
        assert not found["net"].any()
    assert charges.any()
    np.testing.assert_allclose(found["charges"] * grid.dx, charges, 1e-14)
    for name in "count", "in_turn":
        np.testing.assert_array_equal(found[name], abs(charges).sum((1, 2)))


def test_a_vortex_that_turns_anticlockwise_is_positive():
    problem = {"points": [16, 16], "domain": [-4, 4], "boundary": "dirichlet"}
    problem["initial"] = "(x - 1 + i*y)*exp(-x^2 - y^2)"  # its core lies on a point of the grid
    formulas = {"net": "integral(vortices(u))", "count": "integral(abs(vortices(u)))"}
    _, found = measured(formulas, problem=problem)
    assert (found["net"][0], found["count"][0]) == (1, 1)


@pytest.mark.parametrize(
    ("formula", "problem", "cause"),
    [
        ("winding(u)", {"points": [8, 8]}, "needs a ring"),
        ("winding(u)", {"boundary": "neumann"}, "needs a ring"),
        ("winding(rho)", {}, "needs complex values"),
        ("winding(u_k)", {}, "a field over all points"),
        ("vortices(u)", {}, "this grid is 1-D"),
        ("vortices(integral(u, y))", {"points": [8, 8]}, "a field over all points"),
        ("at(abs(vortices(u)), 1, 1)", {"points": [8, 8]}, "none at a point"),
        ("at(u)", {}, "a field and a point"),
        ("at(u, 1)", {"points": [8, 8]}, "a value for each of x, y"),
        ("at(u, 1, 2)", {}, "a value for each of x$"),
        ("at(integral(rho), 1)", {}, "is a number"),
        ("at(u, t)", {}, "numbers and parameters, and not t"),
        ("at(u, i)", {}, "not a finite real number"),
        ("at(u, 7)", {}, r"x = 7, outside the box \[0, 6.28319\]"),
        ("at(u_k, 0.4)", {}, "no mode of the grid; the nearest is 0"),
        ("integral(rho, y)", {}, "'y'"),
        ("integral(rho, kx)", {"points": [8, 8]}, "f's axes, x, y, and not 'kx'"),
        ("integral(rho, 0, 1)", {}, "f's axes, x, and not '0'"),
        ("integral(rho, y, y)", {"points": [8, 8]}, "names an axis twice"),
        ("integral(integral(rho, y), y)", {"points": [8, 8]}, "f's axes, x, and not 'y'"),
        ("mean(rho)", {}, "for the reduction `statistic`"),
    ],
)
def test_refusals_name_the_observable(formula, problem, cause):
    with pytest.raises(snls.InputError, match=f"observables.bad.*({cause})"):
        equation_of(study(problem=problem, observables={"bad": formula}))


@pytest.mark.parametrize("formula", ["integral(rho, y)", "at(rho, 0, 0)", "vortices(u)"])
def test_the_equation_takes_none_of_them(formula):
    with pytest.raises(snls.InputError, match=r"problem.local.*\[observables\]"):
        study(problem={"points": [8, 8], "local": formula})
