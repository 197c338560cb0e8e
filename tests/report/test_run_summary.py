"""A run's summary fits one screen, and says what it means and what it leaves out."""

import numpy as np
import pytest
import xarray as xr

from snls.reductions.requests import apply, reduce_all
from snls.report.run_summary import run_summary
from snls.study.reduction_options import request

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")


def summary(dataset, *asked):
    """Its lines, and its words without their line breaks."""
    found = {each: apply(dataset, each) for each in map(request, asked)} or reduce_all(dataset)
    text = run_summary(dataset, found)
    lines = text.splitlines()
    assert len(lines) <= 22 and max(map(len, lines)) <= 80
    return lines, " ".join(text.split())


def test_the_orders_come_first_and_are_defined(results):
    lines, words = summary(results, "mass", "exceedance", {"name": "order", "r": 2})
    assert lines[0] == "Order (r = 2)" and lines[1].split()[:3] == ["alpha", "scheme", "order"]
    assert (
        "The error is the root mean square L² distance to split at tau = 2^-7, at t = 0.5" in words
    )
    assert "12 samples; low to high is a 95% interval" in words
    assert "Only in the report: figures, exceedance, other times, other steps." in words


def test_rows_that_do_not_fit_are_counted(results):
    swept = results.isel(alpha=[0] * 15).assign_coords(alpha=np.arange(15.0))
    lines, words = summary(swept, "mass")
    shown = sum(" split" in line for line in lines)
    assert shown > 10 and f"{30 - shown} more rows of mass" in words


def test_a_blow_up_at_a_step_that_is_not_shown_is_told(results):
    lines, words = summary(results, "blowup", "mass")
    assert "No path blew up." in lines and "Blow-ups" not in words
    ended = results.copy(deep=True)
    ended["blowup_time"].loc[{"alpha": 1, "scheme": "split", "tau": 0.25, "sample": [3, 4]}] = 0.25
    assert "Paths that blew up, at the worst step: split 2." in summary(ended, "mass")[1]


def test_many_steps_are_thinned_down_to_the_finest(results):
    taus = xr.DataArray(2.0 ** -np.arange(1, 13), dims="tau")
    many = results.isel(tau=[0] * 12).assign_coords(tau=taus)
    lines, words = summary(many, "strong-error")
    assert lines[1].split()[-3:] == ["2^-10", "2^-12", "±"] and "other steps" in words
