"""The estimate's choices, on the real kernel but without workers or stores."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import kurtosis, norm

import snls
from in_memory import estimate
from known_means import KNOWN
from snls.multilevel import bias
from snls.multilevel.levels import Level, Resolution, Statistics, measure, study_of
from snls.multilevel.quantity import Quantity
from snls.report.estimate import in_words

SMOOTH = {"gamma": "exp(-k^2)"}
SMOOTH_TRACE = sum(math.exp(-2 * k * k) for k in range(-9, 10))


def study(problem, noise=SMOOTH, value="integral(rho)", **ensemble):
    return snls.Study(
        problem={"points": 8, "initial": "1"} | problem,
        noise=noise,
        observables={"value": value},
        ensemble={"t_end": 1, "schemes": ["split"], "taus": "2^-2", "samples": 1} | ensemble,
    )


# The mass is 2π exp(6W − 9), whose mean of 51,000 comes from one path in a billion.
LOGNORMAL = study(
    {}, {"kind": "multiplicative", "field": "scalar", "calculus": "ito", "envelope": "3*i"}
)


def assert_finds(result, exact):
    assert result["converged"], result["cause"].item()
    assert result["low"] <= exact <= result["high"]
    assert result["high"] - result["estimate"] <= result.attrs["tolerance"] * (1 + 1e-12)


@pytest.mark.parametrize("name", KNOWN)
def test_the_interval_covers_a_closed_form(name):
    known, covered = KNOWN[name], 0
    for seed in range(10):
        seeded = known.study.replace({"ensemble.seed": seed})
        result = estimate(seeded, tolerance=2 * known.tolerance)
        assert result["converged"]
        covered += bool(result["low"] <= known.mean <= result["high"])
    assert covered >= 9


def test_only_a_bias_that_is_there_is_refined():
    damped, undamped, _ = (
        estimate(each.study, tolerance=each.tolerance).pipe(lambda r: r.where(r.used, drop=True))
        for each in KNOWN.values()
    )
    assert damped["points"].max() >= 32 and damped["tau"].min() <= 2**-5
    assert undamped["points"].max() == 8 and undamped["tau"].min() >= 2**-4


def test_a_single_level_reaches_the_same_tolerance_with_more_steps():
    known = list(KNOWN.values())[2]
    results = [
        estimate(known.study, tolerance=known.tolerance, single_level=flag)
        for flag in (False, True)
    ]
    for result in results:
        assert_finds(result, known.mean)
    assert results[1]["used"].sum() == 1 < results[0]["used"].sum()
    assert results[0]["seconds"].sum() < results[1]["seconds"].sum()


def test_the_sum_is_of_the_levels_that_are_marked():
    result = estimate(next(iter(KNOWN.values())).study, tolerance=0.3)
    used = result.where(result["used"], drop=True)
    assert result["estimate"] == pytest.approx(used["mean"].sum().item())
    assert result["stderr"] ** 2 == pytest.approx((used["variance"] / used["samples"]).sum().item())


def test_a_probability():
    # With a scalar noise alone, u = 1 − iW.
    drifting = study({}, {"field": "scalar"}, "integral(imag(u))/(2*pi)")
    assert_finds(estimate(drifting, "abs(value) > 1", tolerance=0.02), 2 * norm.sf(1))


def test_an_event_that_is_never_seen_still_gets_an_interval():
    drifting = study({}, {"field": "scalar"}, "integral(imag(u))/(2*pi)")
    result = estimate(drifting, "value > 4.5", tolerance=0.01)
    assert result["estimate"] == 0
    assert_finds(result, norm.sf(4.5))


DRIFTING = study({}, {"field": "scalar"}, "integral(imag(u))/(2*pi)")
RARE = norm.sf(2.8)  # which a level's first 48 samples seldom meet


@pytest.mark.parametrize(
    ("observable", "exact", "scale", "is_probability"),
    [
        ("(value > 2.8)*(mass > 0)", RARE, 1, True),
        ("1 - (value <= 2.8)", RARE, 1, True),
        ("where(value > 2.8, 1, 0)", RARE, 1, True),
        ("max(value > 2.8, value < -9)", RARE, 1, True),
        ("both", RARE, 1, True),
        ("100*(value > 2.8)", 100 * RARE, 100, False),
        ("1 + sign(value - 2.8)", 2 * RARE, 2, False),
        ("value/100 + 100*(value > 2.8)", 100 * RARE, 100, False),
        ("max(value - 2.8, 0)", norm.pdf(2.8) - 2.8 * RARE, 0.3, False),
    ],
)
@pytest.mark.cluster
def test_an_event_counts_wherever_it_stands(observable, exact, scale, is_probability):
    described = DRIFTING.replace(
        {"observables.event": "value > 2.8", "observables.both": "event^2"}
    )
    result = estimate(described, observable, tolerance=0.001 * scale)
    assert_finds(result, exact)
    assert result["estimate"] > 0 and result.attrs["is_probability"] == is_probability


@pytest.mark.parametrize("observable", ["max(value - 9, 0)", "exp(-(value - 99)^2)"])
def test_samples_that_are_all_equal_prove_nothing(observable):
    result = estimate(DRIFTING, observable, tolerance=0.01)
    assert not result["converged"] and "have the same value" in result["cause"].item()
    assert result["high"] == math.inf


def test_a_conserved_mass_and_an_event_without_noise_need_few_samples():
    conserving = study({"initial": "2 + cos(x)"}, SMOOTH | {"kind": "multiplicative"})
    result = estimate(conserving, tolerance=1e-6)
    assert result["converged"] and result["estimate"] == pytest.approx(9 * math.pi)
    certain = estimate(study({}, {"alpha": 0}), "mass > 1", tolerance=1e-6)
    assert certain["converged"] and certain["low"] == 1 and certain["samples"].max() == 2


@pytest.mark.parametrize(("event", "value"), [("value > 9", 0), ("(value < 9)*(mass > 0)", 1)])
def test_a_probability_stays_between_0_and_1_and_prints_plainly(event, value):
    result = estimate(DRIFTING, event, tolerance=0.01)
    assert 0 <= result["low"] < result["high"] <= 1 and result["samples"].max() < 10**4
    assert f"The probability of {event} at t = 1 is {value}, within" in in_words(result)
    assert "00000" not in in_words(result)


def test_without_noise_a_few_paths_do():
    still = study({"potential": "cos(x)"}, {"alpha": 0}, "integral(cos(x)*rho)")
    k = np.arange(-12, 13)
    cosine = (np.eye(len(k), k=1) + np.eye(len(k), k=-1)) / 2
    modes = expm(-1j * (cosine - np.diag(k**2))) @ (k == 0)
    result = estimate(still, "value", tolerance=1e-3)
    assert_finds(result, 2 * math.pi * (modes.conj() @ cosine @ modes).real)
    assert result["samples"].max() == 2


def test_two_dimensions():
    result = estimate(study({"points": [4, 4], "local": "rho"}), tolerance=0.3)
    assert_finds(result, 4 * math.pi**2 + SMOOTH_TRACE**2)


def test_unstable_steps_are_left_out():
    result = estimate(study({"local": "-rho", "initial": 2}, schemes=["sexp"]), tolerance=1)
    assert_finds(result, 8 * math.pi + SMOOTH_TRACE)
    assert result["blown_up"].any() and not (result["blown_up"] * result["used"]).any()


@pytest.mark.parametrize(
    ("described", "tolerance", "cause"),
    [
        (
            study({"points": 16, "initial": "3 + cos(x)", "local": "-8*rho"}, t_end=8)
            .replace({"observables.value": "integral(real(u))"}),
            0.3,
            "chaotic.* leaves out the bias in the grid",
        ),
        (study({"local": "i*rho", "initial": 0.6}), 0.1, "paths blow up.* other paths only"),
        (LOGNORMAL, 1, "the kurtosis is"),
        (LOGNORMAL, 1000, "the kurtosis is"),
        (study({}), 1e-5, r"needs about \S+ samples.* ask for 0.0\d+ or more"),
        (study({}, {"gamma": 1}), 0.5, "the bias in the grid doesn't fall"),
    ],
    ids=["chaos", "blow-up", "kurtosis", "an unseen tail", "too many", "white noise"],
)  # fmt: skip
def test_it_says_why_it_cannot(described, tolerance, cause):
    result = estimate(described, "value", tolerance=tolerance)
    assert not result["converged"] and result["cause"].str.contains(cause)
    assert -math.inf < result["low"] < result["estimate"] < result["high"] < math.inf


def test_levels_have_noise_of_their_own():
    described = study({})
    first, quantity = Resolution(4, (8,)), Quantity(described, "mass")
    levels = [Level(first), Level.above(first, "step"), Level.above(first, "grid")]
    seeds = {
        study_of(level, described.replace({"ensemble.seed": seed}), quantity).ensemble.seed
        for level in levels
        for seed in range(4)
    }
    assert len(seeds) == 12


def _ladder(means):
    resolutions = (Resolution(4 * 2**index, (8,)) for index in range(len(means)))
    return [
        (Level.above(resolution, "step"), Statistics(10**6, 0, mean, 1e-12, 3.0, 1e-6))
        for resolution, mean in zip(resolutions, means, strict=True)
    ]


@given(rate=st.floats(0.3, 3), size=st.floats(0.01, 100), levels=st.integers(3, 6))
def test_the_bias_bounds_the_rest_of_a_geometric_series(rate, size, levels):
    means = size * 2 ** (-rate * np.arange(400))
    found, rest = bias.in_the_step(_ladder(means[:levels])), means[levels:].sum()
    assert found.bound >= rest * (1 - 1e-9)
    assert rate > 1 or found.size == pytest.approx(rest, rel=1e-6)


def test_a_difference_that_is_zero_by_chance_hides_no_bias():
    assert bias.in_the_step(_ladder([0.4, 0.2, 0.1, 0])).size == pytest.approx(0.05)


@given(cuts=st.sets(st.integers(1, 99), max_size=4))
def test_statistics_do_not_depend_on_the_slabs(cuts):
    masses = np.random.default_rng(0).exponential(size=(2, 100))
    masses[0, 17] = np.nan
    slabs = [{"mass": part, "seconds": 0 * part} for part in np.split(masses, sorted(cuts), 1)]
    level = Level.above(Resolution(4, (8,)), "step")
    found = measure(level, Quantity(study({}), "mass"), slabs).own
    changes = np.delete(masses[1] - masses[0], 17)
    expected = 99, 1, changes.mean(), changes.var(ddof=1), kurtosis(changes, fisher=False)
    assert found[:5] == pytest.approx(expected)
