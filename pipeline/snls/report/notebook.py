"""How a store's Dataset and a reduction's result look in a notebook."""

import xarray as xr

from snls.reductions.reading.description import record_of
from snls.report.page import render
from snls.report.sections import title_of
from snls.report.tables import plain as tables
from snls.study.outline import as_html, without_mathematics

_MOST_ROWS = 40


def html_of(dataset: xr.Dataset) -> str:
    """xarray's own display, under what snls knows of the Dataset if it is one of ours."""
    if not {"reduction", "study"} & set(dataset.attrs):
        return dataset._repr_html_()
    # The attributes hold the study again, as JSON.
    with xr.set_options(display_expand_attrs=False, display_expand_data_vars=True):
        plain = without_mathematics(dataset._repr_html_())
    try:
        if "reduction" in dataset.attrs:
            return _reduction(dataset, plain)
        return as_html(record_of(dataset)) + _progress(dataset) + plain
    except (KeyError, ValueError, TypeError, IndexError, StopIteration):
        return plain  # it kept our attributes through work that changed its shape


def _progress(dataset: xr.Dataset) -> str:
    if "done" not in dataset:
        return ""
    done = dataset["done"].values
    return f"<p>{done.sum():,} of {done.size:,} samples are done.</p>"


def _reduction(result: xr.Dataset, plain: str) -> str:
    count = next(iter(result.data_vars.values())).size
    table = tables.table_of(result) if count <= _MOST_ROWS else tables.summary(result)
    table = table.without_blanks()
    page = render(
        "result.html",
        title=title_of(result),
        table=table.first(_MOST_ROWS),
        count=count,
        notes=result.attrs.get("notes", "").splitlines(),
        plain=plain,
    )
    return without_mathematics(page.decode())
