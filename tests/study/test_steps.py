import contextlib
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snls import InputError
from snls.study.steps import duration, step_sizes, written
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
    results = run(study(ensemble={"t_end": 25, "taus": 0.1}, output={"save_every": 0.1}), "a.zarr")
    assert results.sel(time=0.3, tau=0.1)["mass"].size == 2
    assert results["time"].values.tolist() == [step / 10 for step in range(251)]
