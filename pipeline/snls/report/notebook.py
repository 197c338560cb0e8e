"""How a store's Dataset and a reduction's result look in a notebook."""

import xarray as xr

from snls.reductions.described import record_of
from snls.report import tables
from snls.report.page import render
from snls.report.sections import title_of
from snls.report.tables import Table
from snls.study.outline import as_html

_MOST_ROWS = 40


def html_of(dataset: xr.Dataset) -> str:
    """xarray's own display, under what snls knows of the Dataset if it is one of ours."""
    plain = dataset._repr_html_()
    try:
        if "reduction" in dataset.attrs:
            return _reduction(dataset, plain)
        if "study" in dataset.attrs:
            return as_html(record_of(dataset)) + _progress(dataset) + plain
    except (KeyError, ValueError, TypeError, IndexError, StopIteration):
        pass  # it kept our attributes through work that changed its shape
    return plain


def _progress(dataset: xr.Dataset) -> str:
    if "done" not in dataset:
        return ""
    done = dataset["done"].values
    return f"<p>{done.sum():,} of {done.size:,} samples are done.</p>"


def _reduction(result: xr.Dataset, plain: str) -> str:
    count = next(iter(result.data_vars.values())).size
    table = tables.table_of(result) if count <= _MOST_ROWS else tables.summary(result)
    page = render(
        "result.html",
        title=title_of(result),
        table=Table(table.columns, table.rows[:_MOST_ROWS]),
        count=count,
        notes=result.attrs.get("notes", "").splitlines(),
        plain=plain,
    )
    return page.decode()
