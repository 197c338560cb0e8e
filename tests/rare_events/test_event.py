"""Events as scores, and what is refused before any work."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import snls
from snls.model.lineages import Lineages
from snls.rare_events.event import Event
from snls.rare_events.score import Score, margin
from snls.rare_events.scorer import Scorer
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate
from studies import simulate, study

OBSERVED = study(
    parameters={"bound": 3},
    observables={"peak": "largest(density)", "density": "rho", "high": "peak > 4"}
    | {"mode": "integral(u)"},
)
COMPARISONS = st.builds(
    "{} {} {}".format,
    st.sampled_from(["mass", "a", "a - mass", "t"]),
    st.sampled_from(["<", "<=", ">", ">=", "==", "!="]),
    st.sampled_from(["0", "1", "a"]),
)
CONDITIONS = st.recursive(
    COMPARISONS,
    lambda inner: (
        st.builds("not ({})".format, inner)
        | st.builds("({}){}({})".format, inner, st.sampled_from([" and ", " or ", "*"]), inner)
    ),
    max_leaves=5,
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(CONDITIONS)
def test_the_score_is_above_0_just_where_the_condition_holds(text):
    mass, a, times = np.meshgrid([0.0, 1, 2], [-1.0, 0, 1], [0.0, 1, 2], indexing="ij")
    score = Score.from_lists(Score(margin(parse(text)), False).as_lists())
    holds = evaluate(parse(text), {"mass": mass, "a": a, "t": times}) != 0
    np.testing.assert_array_equal(score.by_time({"mass": mass, "a": a}, times) > 0, holds)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("peak > 2*bound", lambda r: r["peak"] - 6),
        ("largest(rho) - smallest(rho) < bound", lambda r: 3 - r["peak"] + r["density"].min(-1)),
        ("abs(mode) > 1", lambda r: abs(r["mode"]) - 1),
        ("imag(2*integral(u)) > mass", lambda r: 2 * r["mode"].imag - r["mass"]),
        ("abs(largest(rho) - mass) > 1", lambda r: abs(r["peak"] - r["mass"]) - 1),
        ("abs(largest(rho) - h1_norm) > 1", lambda r: abs(r["peak"] - r["h1_norm"]) - 1),
        ("high and not mass >= 9", lambda r: np.minimum(r["peak"] - 4, 9 - r["mass"])),
        ("mass > 2*initial_mass", lambda r: r["mass"] - 2 * r["mass"][..., :1]),
        ("1 < h1_norm < 4", lambda r: np.minimum(r["h1_norm"] - 1, 4 - r["h1_norm"])),
        ("t > 0.2 and peak > 4", lambda r: (r["peak"] - 4)[..., -1:]),
    ],
)
@pytest.mark.parametrize("anytime", [False, True])
def test_scores_are_those_of_the_ordinary_samples(text, expected, anytime):
    event = Event(OBSERVED, text, anytime)
    found = Scorer([event.study], event.score)(Lineages.unmoved(np.arange(6)))
    scores = expected(simulate(OBSERVED.replace({"output.save": "h1_norm"}), range(6)))[0, 0]
    assert found == pytest.approx(scores[:, -4:].max(1) if anytime else scores[:, -1], abs=1e-12)
    assert "density" not in event.study.observables


def test_the_tail_is_in_the_events_own_terms():
    assert Event(OBSERVED, "2*bound > peak", False).scale.phrase(-1) == "peak < 7"
    assert Event(OBSERVED, "high", False).scale.phrase(-1) == "peak > 3"
    assert Event(OBSERVED, "peak > mass", False).scale.phrase(-1) == "the score > -1"


def test_a_blow_up_rule_is_noted_unless_it_is_the_event():
    ruled = OBSERVED.replace({"ensemble.blowup": "peak > 4"})
    assert Event(ruled, "peak > 9", True).drops_a_rule
    assert not Event(ruled, "high", True).drops_a_rule


def random_start(x, rng):
    return rng.normal() + 0 * x


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({}, {"event": "peak"}, "event: 'peak' is no comparison of numbers"),
        ({}, {"event": "(peak > 1) + 1"}, "is no comparison of numbers"),
        ({}, {"event": 3}, "event: expected a comparison"),
        ({}, {"event": "peak >"}, "event: can't read the formula"),
        ({}, {"event": "peek > 3"}, "event: .*peek.*peak"),
        ({}, {"event": "bound > 1"}, "event: .*nothing in it is random"),
        ({}, {"event": "t > 1"}, "event: .*nothing in it is random"),
        ({}, {"event": "rho > 3"}, "event: rho is a field"),
        ({}, {"event": "density > 3"}, "event: density is a field"),
        ({}, {"event": "mode > 3"}, "event: mode is complex"),
        ({}, {"event": "integral(u) > 3"}, r"event: integral\(u\) is complex"),
        ({}, {"event": "largest(rh) > 3"}, "event: .*rh"),
        ({}, {"event": "peak > i"}, "event: i is complex"),
        ({}, {"event": "peak > 1/0"}, "event: 1/0 is not finite"),
        ({}, {"event": "peak > normal(1)"}, "event: .*normal"),
        ({}, {"event": "besselj(0, peak) > 0.1 + nothing"}, "event: .*nothing"),
        ({}, {"event": "__import__(1) > 1"}, "event: unknown function"),
        ({}, {"event": "blowup_time < 1"}, "--anytime"),
        ({"noise.alpha": 0}, {}, "event: has nothing random in it"),
        ({"problem.initial": random_start}, {}, "problem.initial: a function that takes rng"),
        (
            {"fields.b.study": study(problem={"initial": random_start}), "problem.initial": "b"},
            {},
            "fields.b.study.problem.initial: a function that takes rng",
        ),
        ({"sweep.bound": [1, 2]}, {}, "sweep: a probability is of one equation"),
        ({"ensemble.taus": "2^-30", "problem.points": 4096}, {}, "whole noises of"),
        ({}, {"relative_error": 0}, "relative_error: must lie between 0 and 1"),
        ({}, {"relative_error": 1}, "relative_error: must lie between 0 and 1"),
        ({}, {"relative_error": float("nan")}, "relative_error"),
        ({}, {"budget": "soon"}, "budget: expected a time"),
    ],
)
def test_refusals_come_before_any_file(changes, arguments, cause):
    with pytest.raises(snls.InputError, match=cause):
        snls.rare(OBSERVED.replace(changes), **{"event": "peak > 9"} | arguments, store="a.zarr")
    assert not Path("a.zarr").exists()


def test_a_message_names_a_part_of_the_event_as_it_was_written():
    event = Event(OBSERVED, "largest(rho) > peak + 1", anytime=False)
    (name,) = set(event.study.observables) - {"peak"}
    said = event.in_its_own_words(f"{name} by 1%, peak by 2%")
    assert said == "largest(rho) by 1%, peak by 2%"
