import contextlib
import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snls import InputError, Study, brownian_increments
from snls.study.record import study_keys, to_record
from snls.study.step_sizes import duration, step_sizes, written
from studies import study


@given(st.sampled_from([2, 3, 10]), st.integers(-3, 20), st.integers(-3, 20))
def test_a_range_holds_every_power_between_its_ends(base, first, last):
    powers = range(min(first, last), max(first, last) + 1)
    assert step_sizes(f"{base}^{-first}..{base}^{-last}") == tuple(
        Fraction(base) ** -power for power in powers
    )


@given(st.fractions(Fraction(1, 10**15), 10**6))
def test_a_written_time_reads_back_exactly(time):
    assert duration(written(time)) == time


@given(st.integers(1, 1000), st.integers(1, 1000))
def test_a_float_stands_for_the_simple_fraction(numerator, denominator):
    assert duration(numerator / denominator) == Fraction(numerator, denominator)


@given(st.text("0129^-./*()e pi", max_size=14) | st.text(max_size=10) | st.floats())
def test_anything_gives_falling_positive_steps_or_is_refused_as_input(given):
    with contextlib.suppress(InputError):
        sizes = step_sizes(given)
        assert list(sizes) == sorted(set(sizes), reverse=True) and sizes[-1] > 0


@pytest.mark.parametrize(
    ("ensemble", "advice"),
    [
        ({"t_end": 1, "taus": 0.3}, "0.3 does not divide t_end = 1; 1/3 does"),
        ({"t_end": 1, "taus": [0.25, 0.1]}, "0.25 is not a whole multiple .* 0.1; 0.2 is"),
        ({"t_end": 1, "taus": "0.1..0.03"}, "end the range at 0.025"),
    ],
)
def test_a_step_that_does_not_fit_is_named_with_one_that_does(ensemble, advice):
    with pytest.raises(InputError, match=f"ensemble.taus: .*{advice}"):
        study(ensemble=ensemble)


def test_decimal_times_are_selectable(run):
    resting = {"problem": {"initial": "1"}, "noise": {"alpha": 0}, "output": {"save_every": 0.1}}
    results = run(study(ensemble={"t_end": 25, "taus": 0.1}, **resting), "a.zarr")
    assert results.sel(time=0.3, tau=0.1)["mass"].size == 2
    assert results["time"].values.tolist() == [step / 10 for step in range(251)]


@given(
    st.sampled_from([0.7, 0.3, 2 * math.pi, 1e-9 / 3]) | st.floats(1e-6, 1e6), st.integers(1, 999)
)
def test_a_step_that_divides_to_rounding_is_accepted_and_reads_back(end, count):
    reference = {"tau": end / count / 12}
    ensemble = {"t_end": end, "taus": [end / count, end / (3 * count)], "reference": reference}
    described = study(ensemble=ensemble, output={"save_every": end / count * 3})
    fitted = described.ensemble
    steps = [fitted.t_end / tau for tau in (*fitted.taus, fitted.reference.tau)]
    assert steps == [count, 3 * count, 12 * count]
    assert float(fitted.t_end) == pytest.approx(end, rel=1e-12)
    record = to_record(described)
    again = Study(**study_keys(record))
    assert again.ensemble == fitted and to_record(again) == record


def test_the_rounded_one_of_end_and_step_gives_way():
    for end, tau in (0.7, 0.7 / 10), (7 * 0.1, 0.07):
        fitted = study(ensemble={"t_end": end, "taus": tau}).ensemble
        assert (fitted.t_end, fitted.taus) == (Fraction(7, 10), (Fraction(7, 100),))


def test_a_step_that_misses_by_more_than_rounding_is_refused():
    with pytest.raises(InputError, match="does not divide"):
        study(ensemble={"t_end": 1, "taus": 0.333333333})


def test_increments_take_a_step_to_rounding():
    described = study(ensemble={"t_end": 0.7, "taus": 0.7 / 100})
    assert brownian_increments(described, 0, 0.7 / 10).sizes["step"] == 10
