"""`snls report`, and how a run ends."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Option

from snls.cli.arguments import Store
from snls.cli.terminal import printable
from snls.errors import warn


def report(
    store: Store,
    output: Annotated[
        Path | None, Option(metavar="FOLDER", help="By default NAME-report, beside NAME.zarr.")
    ] = None,
) -> None:
    """Write a store's figures, tables and HTML page."""
    from snls.report import write

    print(f"Report: {write(store, output)}")


def prepare_to_present() -> None:
    """These imports take longer than a small study does."""
    for module in "snls.report", "zarr", "dask.array", "matplotlib.backends.backend_pdf":
        import_module(module)


def present(store: str) -> None:
    """How a run ends: its reductions, then where its files are."""
    from snls.reductions.catalogue import reduce_all
    from snls.report.folder import build_report, save
    from snls.report.sections import heading
    from snls.report.tables import as_text, summary
    from snls.store.dataset import snapshot
    from snls.store.files import report_folder

    dataset = snapshot(store)
    results = reduce_all(dataset)
    for wanted, result in results.items():
        remark = f"{result.attrs['remark']}\n" if "remark" in result.attrs else ""
        print(printable(f"{heading(wanted)}\n{as_text(summary(result))}{remark}"), flush=True)
    built = build_report(store, dataset, results)
    for line in built.overview.unresolved:
        warn(line)
    files = built.files()
    page = save(files, report_folder(store))
    figures = ", ".join(name for name in files if name.endswith(".png"))
    print(f"Store:   {store}\nFigures: {page.parent} ({figures}; each as PDF too)\nReport:  {page}")
