"""`snls report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from snls.cli.arguments import Store
from snls.cli.quick_start import load_xarray


def report(
    store: Store,
    output: Annotated[
        Path | None, Option(metavar="FOLDER", help="By default NAME-report, beside NAME.zarr.")
    ] = None,
) -> None:
    """Write a store's figures, tables and HTML page."""
    from snls.report import write

    load_xarray()
    print(f"Report: {write(store, output)}")
