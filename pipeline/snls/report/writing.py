"""A store's report, as a folder of files."""

import os
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from snls.errors import warn
from snls.reductions.requests import reduce_all
from snls.report import rare_event
from snls.report.folder import save
from snls.report.overview import Overview, overview_of
from snls.report.page import render
from snls.report.sections import Section, build_sections
from snls.report.tables.plain import as_csv, as_latex
from snls.store.backends.files import Location, report_folder
from snls.store.dataset import snapshot
from snls.store.rare_answer import read_answer
from snls.store.store import Store, holds_rare_event
from snls.study.reduction_options import Request


@dataclass
class Report:
    overview: Overview
    sections: list[Section]

    def files(self) -> dict[str, bytes]:
        files = dict(self.overview.files)
        for section in self.sections:
            files |= {f"{section.name}.{kind}": image for kind, image in section.images.items()}
            if section.whole and section.summary:
                files[f"{section.name}.csv"] = as_csv(section.whole).encode()
                files[f"{section.name}.tex"] = (section.latex or as_latex(section.summary)).encode()
        return files | {"index.html": render("study.html", report=self)}


def write(store: Location, folder: str | os.PathLike[str] | None = None) -> Path:
    """Write a store's report: one HTML page, with each figure and table in a file too.

    It holds the reductions that the study asks for, or else the standard ones.

    Args:
        store: A store's folder or s3:// URL. It need not be finished.
        folder: Where to write. By default the report of `name.zarr` goes to `name-report`.

    Returns:
        The path of the page.

    Raises:
        InputError: If the folder is no report, and holds a file that would be overwritten.

    Example:
        >>> snls.report.write("example.zarr", "report").as_posix()
        'report/index.html'
    """
    destination = Path(folder) if folder else report_folder(store)
    if holds_rare_event(store):
        return save(rare_event.files(read_answer(store)), destination)
    dataset = snapshot(store)
    report = build_report(store, dataset, reduce_all(dataset))
    for line in *report.overview.failed_checks, *report.overview.unresolved:
        warn(line)
    return save(report.files(), destination)


def build_report(
    store: Location, dataset: xr.Dataset, results: dict[Request, xr.Dataset]
) -> Report:
    return Report(overview_of(Store.to_read(store), dataset), build_sections(dataset, results))
