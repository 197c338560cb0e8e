"""A scheme on the kernel beside the same function on NumPy arrays."""

import itertools
import random

import numpy as np
import pytest

import snls
from plain_general import General
from random_studies import random_study, wider_study
from snls.model.building import equation_of
from snls.model.noise import convolution_factors
from snls.model.schemes.common_form import resolve
from snls.model.schemes.numpy_step import NumpyStep, StepNoise
from snls.model.schemes.tracing import trace_on
from studies import simulate, study

SHARES = [0, 0.25, 0.5, 0.75, 1, 1, 0, 0.3, 0.4, 0.9, 1.25, -0.5]
MULTIPLIERS = [np.exp, lambda z: 1 / (1 - z / 2), lambda z: snls.phi(2, z), lambda z: 0.9]
ARITHMETIC = [
    lambda a, b, t: (a + b) / 2,
    lambda a, b, t: 1.5 * a - 0.5j * b,
    lambda a, b, t: a * b.conj() / (1 + abs(b) ** 2),
    lambda a, b, t: a * np.exp(-0.1j * b.real) + 0.1,
    lambda a, b, t: a * np.cos(40 * t),
    lambda a, b, t: np.where(a.imag > 0.123, a, b) - 0.1 * b**2,
    lambda a, b, t: np.tanh(a.real) + 1j * np.sin(b.imag) * np.tanh(a.real),
]


def random_scheme(seed):
    """Some operators and arithmetic in any order, often with an iteration and a memory."""

    def function(u, step):
        draw = random.Random(seed)  # so that every call does the same
        has_flow, has_linear = draw.random() < 0.5, draw.random() < 0.7

        def propagated(v):
            if has_linear:
                return step.linear(v, *draw.choices(SHARES, k=2))
            return step.multiply(draw.choice(MULTIPLIERS), v)

        def solved(a, b):
            at, which = draw.choice(SHARES), draw.randrange(3)
            if which == 0:
                return step.solve(lambda v: a + step.force((b + v) / 2, at), guess=a)
            if which == 1:
                return step.solve(lambda v: step.multiply(np.exp, a + step.noise(v) / 9), guess=b)

            def pair(fields):
                inner = step.solve(lambda v: fields[1] + step.force(v, at) / 9, a)
                return a + step.force(inner) / 9, b + 0.01 * np.sin(fields[0].real)

            return sum(step.solve(pair, (0, b))) / 2

        def remembered(a, b):
            name = draw.choice("pq")
            step.keep(name, a)
            return step.previous(name, b)

        choices = [
            lambda a, b: propagated(a),
            lambda a, b: step.multiply(draw.choice(MULTIPLIERS), a),
            lambda a, b: a + step.force(b, draw.choice(SHARES)),
            lambda a, b: a + step.force(b) + step.noise(b, at=0),
            lambda a, b: a + step.noise(b, *draw.choices(SHARES, k=2)),
            lambda a, b: a * np.exp(-1j * step.tau * step.potential(b, draw.choice(SHARES))),
            lambda a, b: draw.choice(ARITHMETIC)(a, b, step.time),
            lambda a, b: draw.choice(ARITHMETIC)(a, b, step.time),
            solved,
            remembered,
        ]
        if has_flow:
            choices += [lambda a, b: step.flow(a, *draw.choices(SHARES, k=2))] * 3
        fields = [u]
        for _ in range(draw.randint(1, 7)):
            fields.append(draw.choice(choices)(fields[-1], draw.choice(fields)))
        # Nothing is left out of the result, so the same operators take the same noises.
        return propagated(sum(fields[1:]) / len(fields) + step.force(u)) + step.noise(u)

    options = random.Random(-seed)
    calculus, increments = options.choice(["ito", "stratonovich"]), options.choice(["true", "even"])
    return snls.scheme(function, name="random", calculus=calculus, increments=increments)


def numpy_path(described, scheme, tau, sample):
    """The last u, or +inf if an iteration fails. Its noise comes from the plain solver's stream."""
    equation, plain, finest = (
        equation_of(described),
        General(described),
        described.ensemble.reference.tau,
    )
    trace, ratio = trace_on(resolve(scheme), float(tau), equation), int(tau / finest)
    cuts = np.array(sorted({round(each * ratio, 9) for part in trace.parts for each in part}))
    drawn = {}

    def stream(number, part):
        if (number, part) not in drawn:
            rows = plain.increments(number, sample, finest, part)
            values = np.zeros((*rows.shape[:2], *equation.grid.shape), complex)
            values[..., equation.grid.inside] = rows
            drawn[number, part] = values.reshape(-1, ratio, *values.shape[1:])
        return drawn[number, part][index]

    def brownian(number, share):
        fine, position = stream(number, 0), round(share * ratio, 9)
        if not 0 < share < 1:
            return share * fine.sum(0)
        whole = int(position)
        found = fine[:whole].sum(0) + (position - whole) * fine[whole]
        inside = cuts[(cuts > whole) & (cuts <= position)] - whole
        if len(inside):  # the Brownian bridge, by its covariance
            weights = np.linalg.cholesky(
                np.minimum.outer(inside, inside) - np.outer(inside, inside)
            )
            found += sum(w * stream(number, 3 * n)[whole] for n, w in enumerate(weights[-1], 1))
        return found

    def convolution(number):
        grid, z = equation.grid, float(finest) * equation.symbol
        modes = sum(
            f * grid.to_modes(stream(number, n)) for n, f in enumerate(convolution_factors(z))
        )
        return grid.to_values((modes * np.exp(np.multiply.outer(np.arange(ratio)[::-1], z))).sum(0))

    noise = StepNoise(lambda n, part: brownian(n, part.end) - brownian(n, part.start), convolution)
    u, kept = equation.initial(sample), {}
    for index in range(int(described.ensemble.t_end / tau)):
        step = NumpyStep(trace, equation, index * float(tau), noise, kept)
        u, kept = step.advance(u), step.kept
        if not step.has_converged:
            return np.inf
    return equation.for_users(u)


def assert_agreement(described, schemes):
    described = described.replace({"ensemble.schemes": schemes})
    found = simulate(described, range(2, 4))["u"]
    for row, scheme in enumerate(schemes):
        column = (described.ensemble.seed + row) % 2
        expected = numpy_path(described, scheme, described.ensemble.taus[column], 3)
        assert not np.isnan(expected).any()
        tolerance = 1e-10 * max(1, np.nan_to_num(np.abs(expected).max(), posinf=0))
        np.testing.assert_allclose(found[row, column, 1, -1], expected, 0, tolerance, str(scheme))


MORE_SEEDS = [pytest.param(seed, marks=pytest.mark.cluster) for seed in range(50, 200)]


@pytest.mark.parametrize("seed", [*range(50), *MORE_SEEDS])
def test_random_schemes_on_random_terms(seed):
    assert_agreement(random_study(seed), [random_scheme(seed)])


@pytest.mark.parametrize("seed", [*range(20), *MORE_SEEDS[:80]])
def test_random_schemes_on_the_wider_terms(seed):
    assert_agreement(wider_study(seed), [random_scheme(seed), "yoshida"])


@pytest.mark.parametrize("seed", range(200, 212))
def test_the_built_in_schemes_on_random_terms(seed):
    described = random_study(seed)
    assert_agreement(described, [*described.ensemble.schemes, "rk4ip", "yoshida"])


@pytest.mark.parametrize("seed", range(300, 315))
def test_a_scheme_of_the_common_form_is_the_built_in_one_with_its_multipliers(seed):
    def half(z):
        return np.exp(z / 2)

    cayley = {"state": lambda z: (2 + z) / (2 - z), "nonlinear": lambda z: 2 / (2 - z)}
    cayley["noise"] = cayley["nonlinear"]
    forms = {
        "split": {"term": "flow", "nonlinear": np.exp, "noise": np.exp},
        "split_exact": {"term": "flow", "nonlinear": np.exp, "exact_noise": True},
        "em": {"term": "force", "state": lambda z: 1 + z},
        "cn": {"term": "force", **cayley},
        "midpoint": {"term": "force", "implicit": True, **cayley},
        "strang": {"term": "flow", "before": half, "nonlinear": half, "noise": half},
    }
    described = random_study(seed)
    names = [name for name in forms if name in described.ensemble.schemes]
    own = [snls.Scheme(f"own_{name}", **forms[name]) for name in names]
    found = simulate(described.replace({"ensemble.schemes": [*names, *own]}))["u"]
    np.testing.assert_allclose(found[len(names) :], found[: len(names)], 0, 1e-12)


FUNCTIONS = "exp expm1 log log1p log2 log10 exp2 sqrt square reciprocal sign negative angle real"
FUNCTIONS += " sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arctanh absolute conj imag"


@pytest.mark.parametrize("part", [lambda u: u, abs], ids=["complex", "real"])
def test_numpys_functions(part):
    def applying(function, name):
        return snls.scheme(lambda u, step: function(part(u)), name=name)

    functions = {name: getattr(np, name) for name in FUNCTIONS.split()}
    functions |= {
        "arccosh": lambda v: np.arccosh(1 + v),
        "hypot": lambda v: np.hypot(v.real, 2),
        "extremes": lambda v: np.maximum(v.real, 0.3) + np.minimum(0.1, v.imag),
        "powers": lambda v: 2**v + v**1.5 + v**-2 + v**v,
        "tiny": lambda v: 1e12 * (np.expm1(1e-12 * v) + np.log1p(1e-12 * v.real)),
    }
    problem = {"initial": "(0.5 + cos(x)/3)*exp(i*(x + 0.1))", "dispersion": 0}
    ensemble = {"t_end": 1, "taus": 1, "schemes": [applying(f, n) for n, f in functions.items()]}
    described = study(problem=problem, noise={"alpha": 0}, ensemble=ensemble, output={"save": "u"})
    for (name, function), u in zip(
        functions.items(), simulate(described)["u"][:, 0, 0], strict=True
    ):
        np.testing.assert_allclose(u[1], function(part(u[0])), 0, 1e-12, err_msg=name)


@snls.scheme
def lawson_midpoint(u, step):
    half = step.linear(u + step.force(u) / 2, 0, 0.5)
    return step.linear(u + step.noise(u)) + step.linear(step.force(half, at=0.5), 0.5, 1)


@snls.scheme
def two_step(u, step):
    force = step.force(u)
    earlier = step.previous("force", force)
    step.keep("force", step.linear(force))
    return step.linear(u + 1.5 * force - 0.5 * earlier + step.noise(u))


@snls.scheme
def wasteful(u, step):
    step.force(step.linear(step.flow(u)))  # unused
    v = step.linear(step.linear(step.flow(u) / 3 + 2 * step.flow(u) / 3, 0, 0.5), 0.5, 1)
    return np.cos(step.time) * v + step.noise(u)


TRANSFORMS = {"split": 2, "cn": 2, "strang": 2, "rk4ip": 8, "yoshida": 6}
TRANSFORMS |= {lawson_midpoint: 4, two_step: 2, wasteful: 2}


def transforms_per_step(schemes, **tables):
    described = study(ensemble={"schemes": schemes, "reference": {"tau": "2^-5"}}, **tables)
    return (simulate(described)["transforms"][:, 0, 0] / 4).tolist()


def test_a_step_takes_the_transforms_that_it_needs():
    assert transforms_per_step([*TRANSFORMS], problem={"local": "rho"}) == [*TRANSFORMS.values()]


def test_absent_terms_take_no_transforms():
    assert set(transforms_per_step([*TRANSFORMS, "midpoint"])) == {0}


@pytest.mark.parametrize("noise", [{"kind": "multiplicative"}, {"envelope": "cos(x)"}])
def test_a_noise_on_the_grid_takes_one_more(noise):
    assert transforms_per_step(["split", "sexp"], problem={"local": "rho"}, noise=noise) == [3, 3]


@pytest.mark.parametrize(("scheme", "order"), [(lawson_midpoint, 2), (two_step, 2)])
def test_stages_and_a_memory_reach_order_two(scheme, order):
    problem = {"initial": "1 + cos(x)/2", "local": "rho*cos(t)", "dispersion": 0.25}
    reference = {"scheme": "rk4ip", "tau": "2^-11"}
    ensemble = {"schemes": [scheme], "taus": "2^-8..2^-9", "reference": reference}
    errors = simulate(study(problem=problem, noise={"alpha": 0}, ensemble=ensemble))["error"]
    assert np.log2(errors[0, 0, 0, -1] / errors[0, 1, 0, -1]) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("seed", range(400, 410))
def test_the_splittings_as_a_paper_prints_them_are_the_built_in_ones(seed):
    """Without `at`: the time runs with the linear flow."""

    @snls.scheme
    def lie(u, step):
        return step.linear(step.flow(u) + step.noise(u))

    @snls.scheme(increments="even")
    def symmetric(u, step):
        v = step.linear(u, 0, 0.5)
        return step.linear(step.flow(v) + step.noise(v), 0.5, 1)

    schemes = ["split", "strang", lie, symmetric]
    found = simulate(random_study(seed).replace({"ensemble.schemes": schemes}))["u"]
    np.testing.assert_array_equal(found[2:], found[:2])


@pytest.mark.parametrize("finest", [1, 0.5, 0.1])
def test_parts_of_a_step_get_independent_increments_whatever_the_finest_step(finest):
    """Estimates rely on it: a scheme's law at one step must not depend on the other steps."""
    cuts, samples = [0, 0.2, 0.3, 0.75, 1], 20_000

    def taking(start, end):
        def function(u, step):
            others = sum(step.noise(u, a, b) for a, b in itertools.pairwise(cuts))
            return u + step.noise(u, start, end) + 1e-30 * others

        return snls.scheme(function, name=f"from_{round(100 * start)}")

    ensemble = {"t_end": 1, "taus": sorted({1, finest}, reverse=True), "samples": samples}
    ensemble["schemes"] = [taking(*part) for part in itertools.pairwise(cuts)]
    problem = {"points": 1, "initial": 0, "dispersion": 0}
    noise = {"field": "scalar", "gamma": None}
    described = study(
        problem=problem, noise=noise, ensemble=ensemble, output={"save": "u", "save_every": 1}
    )
    increments = -simulate(described)["u"][:, 0, :, -1, 0].imag
    lengths = np.diff(cuts)
    correlations = increments @ increments.T / samples / np.sqrt(np.outer(lengths, lengths))
    np.testing.assert_allclose(correlations, np.eye(4), 0, 4 * np.sqrt(2 / samples))
    whole = snls.brownian_increments(described, sample=7, tau=1)
    assert increments[:, 7].sum() == pytest.approx(whole.item(), abs=1e-12)


def test_a_formula_that_leaves_its_domain_in_any_stage_is_no_blow_up():
    problem = {"initial": 0.9, "local": "sqrt(1 - rho)", "damping": -0.5}
    ensemble = {"t_end": 1, "schemes": ["strang", "rk4ip", "yoshida", "midpoint"]}
    results = simulate(study(problem=problem, noise={"alpha": 0}, ensemble=ensemble))
    assert (results["blowup_time"] == np.inf).all()
    np.testing.assert_allclose(results["undefined_time"], -2 * np.log(0.9), 0, 0.1)
