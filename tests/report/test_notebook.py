"""What a notebook shows of a study, a store and a result."""

import pytest

import snls
from commands import python
from snls.report.notebook import html_of
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")


def test_a_study_shows_its_equation_and_keys():
    described = study(title="<i>$a$", problem={"potential": "x<1"}, ensemble={"taus": "2^-2..2^-3"})
    html = described._repr_html_()
    for part in "&lt;i&gt;$a$", "i du = Δu dt", "x&lt;1", "2^-2, 2^-3", "mathjax_ignore":
        assert part in html
    assert "<i>" not in html


def test_a_store_shows_its_study_and_progress(results):
    unfinished = results.assign(done=results["sample"] < 5)
    html = html_of(unfinished)
    assert "5 of 12 samples are done" in html and "0.1, 1 (swept)" in html and "max_error" in html
    assert "&lt;i&gt;$a$" in html and "<i>" not in html


def test_a_result_shows_its_table_and_warnings(results):
    orders = snls.reductions.order(results.assign_coords(scheme=["<i>", "b"]))
    html = html_of(orders.assign_attrs(notes="<i> bends"))
    table = html.partition("<details>")[0]
    assert f">{orders['order'].values[1, 1]:.4g}<" in table and "&lt;i&gt; bends" in table
    assert "<i>" not in html


def test_a_long_result_says_that_it_is_cut(results):
    shares = snls.reductions.exceedance(results)
    assert f"of {shares['proportion'].size} rows" in html_of(shares)


def test_a_result_that_lost_its_shape_still_shows(results):
    reshaped = snls.reductions.exceedance(results).rename(proportion="share")
    assert "share" in html_of(reshaped)


@pytest.mark.cluster
def test_ipython_uses_the_display_for_our_datasets_only(undisturbed):
    code = f"""
from IPython.core.interactiveshell import InteractiveShell
formatter = InteractiveShell.instance().display_formatter
import snls, xarray
for shown in snls.reductions.mass(snls.open({str(undisturbed)!r})), xarray.Dataset():
    html = formatter.format(shown)[0]["text/html"]
    print("<strong>Mass" in html, "mathjax_ignore" in html)
"""
    assert python(code).split() == ["True", "True", "False", "False"]
