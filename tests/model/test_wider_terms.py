"""What is refused or warned of with a moving L, Q, derivatives, integrals and the wider noises."""

import numpy as np
import pytest

import snls
from snls.checks.blind_spots.examination import Examination
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from snls.solver.user_calls import check_extensions
from snls.study.outline import equation
from snls.study.record import difference, to_record
from snls.study.study import cases
from studies import simulate, study

BASE = study(problem={"local": "rho"})
EXACT = {"ensemble.schemes": "split_exact"}
WALLS = {"problem.boundary": "dirichlet"}
MOVING = {"problem.dispersion": "cos(t)"}


@snls.scheme
def by_potential(u, step):
    return step.linear(np.exp(-1j * step.tau * step.potential(u)) * u + step.noise(u))


@snls.scheme
def by_table(u, step):
    return step.multiply(lambda z: np.exp(z / z.size), u + step.force(u) + step.noise(u))


@snls.scheme
def by_phi(u, step):
    return step.linear(u + step.noise(u)) + step.multiply(lambda z: snls.phi(1, z), step.force(u))


def plain_step(u, dW, context):
    return u + context.envelope * dW


def whole_step(u, dW, context):
    force = context.nonlinear_k * context.to_modes(context.potential(u) * u)
    modes = context.to_modes(u - 1j * context.envelope_at(u) * dW) - 1j * context.tau * force
    return context.to_values(np.exp(context.tau * context.symbol) * modes)


PLAIN = {"ensemble.schemes": snls.StepScheme("plain", plain_step)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (EXACT | MOVING, "split_exact is not supported with noise and an L .* use split, sexp"),
        (EXACT | {"noise.correlation_time": 1}, "not supported with coloured noise; use split"),
        (EXACT | {"noise.envelope": "u"}, "not supported with an envelope; use split"),
        ({"ensemble.schemes": by_potential, "problem.nonlinear_k": "k"}, "step.force .* rk4ip"),
        ({"ensemble.schemes": by_table} | MOVING, "L depends on t, .* plain arithmetic in z"),
        (PLAIN | {"problem.nonlinear_k": "k"}, "never uses context.nonlinear_k"),
        (PLAIN | {"noise.envelope": "rho"}, "never uses context.envelope_at"),
        ({"noise.correlation_time": -1}, "correlation_time: must be 0 for white noise"),
        ({"noise.correlation_time": [1, 2]}, "correlation_time: takes one value"),
        ({"noise.correlation_time": "t"}, "correlation_time: unknown name 't'"),
        ({"noise.correlation_time": 1, "noise.calculus": "ito"}, "calculus: coloured noise"),
        ({"noise.envelope": "ux"}, "envelope: unknown name 'ux'"),
        ({"noise.envelope": "integral(rho)"}, "envelope: integral.* is for local, forcing"),
        ({"noise.envelope": "factorial(rho)"}, "envelope: the derivative of factorial"),
        ({"noise.envelope": "sqrt(1 - rho)"}, "envelope: is not finite at rho = 4"),
        ({"noise": {"kind": "dispersion", "envelope": "rho"}}, "a formula in t alone"),
        ({"problem.dispersion": "i*t"}, "dispersion: at t = .* not a finite real number"),
        ({"problem.damping": "k*t"}, "damping: unknown name 'k'"),
        ({"problem.linear": "t/k"}, "linear: at t = 0, .*k = 0"),
        ({"problem.linear": "besselj(0, t)"}, "linear: besselj takes only values that don't"),
        ({"observables.a": "airy(b)", "observables.b": "rho"}, "observables.a: airy takes only"),
        ({"problem.potential": "hermite(1.5, x)"}, "hermite's degree must be one of"),
        ({"problem.local": "erf(i*rho)"}, "local: erf needs real values"),
        ({"problem.local": "rho*u"}, "local: unknown name 'u'; did you mean 'rho'"),
        ({"problem.local": "abs(uy)"}, "local: unknown name 'uy'; no such derivative"),
        ({"problem.local": "integral"}, "local: integral needs its argument"),
        ({"problem.local": "integral(log(1 - rho))"}, "local: .* outside the domain of log"),
        ({"problem.local": "1/integral(0*rho)"}, "local: .* it divides by zero"),
        (WALLS | {"problem.local": "integral(abs(ux)^2)"}, "an integrand that vanishes on them"),
        (WALLS | {"problem.forcing": "integral(x + rho)"}, "an integrand that vanishes on them"),
        ({"problem.potential": "0 < (1 < x < 2) < 1"}, "a chain of comparisons"),
    ],
)
def test_refused_before_any_work(changes, message):
    with pytest.raises(snls.InputError, match=message):
        described = BASE.replace(changes)
        check_extensions(described, equation_of(described))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem.nonlinear_k": "k", "problem.local": None}, "nonlinear_k: multiplies V u + F"),
        (WALLS | {"problem.nonlinear_k": "1 - k/99"}, "nonlinear_k: between walls k is never"),
        (WALLS | {"problem.linear": "t*k"}, "linear: between walls k is never"),
        (MOVING | {"ensemble.schemes": by_phi}, "which limits the order to 2"),
        (MOVING | {"output.save": "energy"}, "as L depends on t"),
        ({"problem.dispersion": "t", "parameters.t": 1}, "t is this number and not snls's own"),
    ],
)
def test_warned_of(changes, message):
    (warning,) = advise(BASE.replace(changes))
    assert message in warning


def test_itos_sense_matters_to_an_additive_noise_in_u():
    assert not advise(BASE.replace({"noise.calculus": "ito", "noise.envelope": "u"}))


@pytest.mark.parametrize("scheme", ["strang", "rk4ip", "yoshida", "midpoint", "sexp"])
def test_a_step_that_a_derivative_makes_unstable_is_warned_of_with_one_that_serves(scheme):
    problem = {"points": 64, "initial": "exp(cos(x))", "dispersion": 0, "forcing": "i*ux"}
    ensemble = {"t_end": 8, "taus": 0.25, "schemes": scheme}
    described = study(problem=problem, noise={"alpha": 0}, ensemble=ensemble)
    (warning,) = advise(described)
    shorter = described.replace({"ensemble.taus": warning.split("take ")[1].split()[0]})
    first, last = (simulate(each)["mass"][0, 0, 0] for each in (described, shorter))
    assert not advise(shorter)
    assert first[-1] > 100 * first[0] and last[-1] == pytest.approx(last[0], rel=0.01)


def test_a_step_in_numpy_is_given_the_wider_terms():
    changes = MOVING | {"problem.nonlinear_k": "1 - k/9", "problem.local": "abs(ux)/integral(rho)"}
    changes |= {"noise.envelope": "sin(u)", "noise.calculus": "ito"}
    schemes = ["sexp", snls.StepScheme("whole", whole_step)]
    built_in, own = simulate(BASE.replace(changes | {"ensemble.schemes": schemes}))["mass"]
    np.testing.assert_allclose(own, built_in, 1e-12)


@pytest.mark.parametrize("key", ["dispersion", "damping", "linear"])
def test_an_l_that_leaves_its_domain_ends_the_path(key):
    described = BASE.replace({f"problem.{key}": "sqrt(abs(t - 0.13) - 0.01)"})
    np.testing.assert_array_equal(simulate(described)["undefined_time"], 1 / 8)


def test_so_does_a_function_of_an_integral():
    problem = {"initial": 1, "local": "i + i*sqrt(7 - integral(rho))"}
    results = simulate(study(problem=problem, noise={"alpha": 0}))
    assert np.isfinite(results["undefined_time"]).all() and np.isinf(results["blowup_time"]).all()


@pytest.mark.parametrize(("width", "is_missed"), [(1e-4, True), (0.05, False)])
def test_an_amplifier_between_two_steps_is_a_blind_spot(width, is_missed):
    described = BASE.replace({"problem.damping": f"-exp(-((t - 0.101)/{width})^2)/{width}"})
    examination = Examination(described, equation_of(described))
    spot = examination.between_steps("strang", described.ensemble.taus[0], 0.01)
    assert bool(spot and spot.key == "problem.damping") == is_missed


def test_formulas_in_t_can_be_swept():
    swept = BASE.replace({"sweep": {"problem.dispersion": [1, "1 + 0*t", "1 + t"]}})
    same, moving, other = simulate(swept)["mass"][..., -1]
    assert len(cases(swept)) == 3 and np.allclose(same, moving, 1e-13) and (same != other).all()


def test_a_record_from_before_coloured_noise_is_that_of_white_noises():
    described = BASE.replace({"noise.2.alpha": 0})
    earlier = to_record(described)
    for noise in earlier["noise"]:
        del noise["correlation_time"]
    assert difference(earlier, to_record(described)) is None
    coloured = to_record(described.replace({"noise.2.correlation_time": 1}))
    assert difference(earlier, coloured)[0] == "noise.2.correlation_time"


def test_the_outline_shows_them():
    noises = [{"gamma": 1, "envelope": "u"}, {"gamma": 1, "correlation_time": 1}]
    line, _ = equation(to_record(BASE.replace({"problem.nonlinear_k": "k", "noise": noises})))
    assert line == "i du = Δu dt + nonlinear_k V[u] u dt + α₁ envelope∘dW₁ + α₂ η₂ dt"
