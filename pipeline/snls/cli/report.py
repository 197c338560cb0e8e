"""`snls report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from snls.cli.arguments import Store


def report(
    store: Store,
    output: Annotated[
        Path | None, Option(metavar="FOLDER", help="By default NAME-report, beside NAME.zarr.")
    ] = None,
) -> None:
    """Write a store's figures, tables and HTML page."""
    from snls.report import write

    print(f"Report: {write(store, output)}")
