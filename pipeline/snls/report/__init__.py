"""Results for people to read: figures, tables and HTML pages.

estimate.py     the words, tables and page of a multilevel estimate
folder.py       writes a report's files
notation.py     how symbols, norms and step sizes are spelled
notebook.py     how a Dataset displays in a notebook
overview.py     what a report says of its study
page.py         fills an HTML template
rare_event.py   the words, tables and page of a rare event
run_summary.py  the one screen that ends a run
sections.py     each reduction's part of a report
user_axes.py    the labels, units and coordinates of a study's [axes]
writing.py      `write`: a store's report as a folder of files
figures/        everything that Matplotlib draws
tables/         results as text, CSV, JSON and LaTeX
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snls.report.writing import write

__all__ = ["write"]


def __getattr__(name: str) -> Any:
    """Load `write` on first use, since a table needs no Matplotlib."""
    if name == "write":
        return import_module("snls.report.writing").write
    raise AttributeError(f"module 'snls.report' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
