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
    """How a run ends: a summary, then where its files are."""
    from snls.reductions.requests import reduce_all
    from snls.report.run_summary import run_summary
    from snls.report.writing import build_report, save
    from snls.store.backends.files import report_folder
    from snls.store.dataset import snapshot

    dataset = snapshot(store)
    results = reduce_all(dataset)
    built = build_report(store, dataset, results)
    for line in built.overview.unresolved:
        warn(line)
    # After every warning, so that none pushes it off the screen.
    print(printable(run_summary(dataset, results)), flush=True)
    page = save(built.files(), report_folder(store))
    print(f"Store:   {store}\nReport:  {page}")
