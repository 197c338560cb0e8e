"""`snls export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from snls.cli import arguments
from snls.cli.arguments import Choices, Store, Variables
from snls.cli.terminal import printable
from snls.errors import warn


def export(
    store: Store,
    file: Annotated[str, Argument(metavar="FILE", help="Ends in .nc, .mat, .npz or .csv.")],
    choices: Choices = None,
    variables: Variables = None,
) -> None:
    """Write a store's done samples for another program."""
    from snls.export import export as exporting
    from snls.export.destination import checked_destination
    from snls.store.dataset import snapshot

    path = checked_destination(file, exporting.SUFFIXES, store)
    whole = snapshot(store)
    selected = arguments.selection(whole, choices or [])
    dataset = exporting.contents(selected, path, arguments.items(variables or []))
    averages = [str(name) for name in dataset if str(name).endswith(("_mean", "_variance"))]
    averages = [name for name in averages if "sample" not in dataset[name].dims]
    if averages and selected.sizes["sample"] < whole.sizes["sample"]:
        warn(f"--sel sample leaves {', '.join(averages)} as they are, over all samples")
    exporting.export(dataset, path)
    sizes = ", ".join(f"{name} {size:,}" for name, size in dataset.sizes.items())
    print(printable(f"Variables:  {', '.join(map(str, dataset.data_vars))}"))
    print(printable(f"Dimensions: {sizes or 'none'}\nWrote:      {describe_file(path)}"))


def describe_file(file: Path) -> str:
    from snls.export.export import description_of
    from snls.launch.memory import readable_bytes

    beside = f", with its study in {description_of(file)}" if file.suffix.lower() == ".csv" else ""
    return f"{file} ({readable_bytes(file.stat().st_size)}){beside}"
