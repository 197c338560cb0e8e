"""`snls reduce`, whose options come from the catalogue of reductions."""

import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from snls.cli import arguments
from snls.cli.arguments import TableFormat
from snls.cli.quick_start import load_xarray
from snls.cli.terminal import tell
from snls.errors import warn

Stores = Annotated[
    list[str], Argument(metavar="STORE...", help="Folders or s3:// URLs; several are joined.")
]
Selections = Annotated[
    list[str] | None,
    Option(
        "--sel", metavar="DIM=VALUES", help="As in scheme=split,cn or tau=2^-6..2^-9; repeatable."
    ),
]


HELP = "Print one reduction of a store, finished or not, or of several that share their paths."


def reduce_command() -> Callable[..., None]:
    """Build the command, with a flag for each option in the catalogue."""
    from snls.study.reduction_options import REQUESTS

    flags = _flags()
    *others, last = REQUESTS
    name_argument = Argument(metavar="NAME", help=f"{', '.join(others)} or {last}.")

    def command(
        stores: Stores,
        name: Annotated[str, name_argument],
        output_format: Annotated[TableFormat, Option("--format")] = TableFormat.table,
        choices: Selections = None,
        **values: Any,
    ) -> None:
        given = {key: _value(values[f"option_{at}"]) for at, key in enumerate(flags)}
        _print_reduction(stores, name, given, choices or [], output_format)

    # Typer reads a command's options from its signature.
    *parameters, _ = inspect.signature(command).parameters.values()
    for at, annotation in enumerate(flags.values()):
        kind = inspect.Parameter.KEYWORD_ONLY
        parameters.append(
            inspect.Parameter(f"option_{at}", kind, default=None, annotation=annotation)
        )
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


def _flags() -> dict[str, Any]:
    """Return Typer's annotation for each option that some reduction has."""
    from snls.study.reduction_options import REQUESTS, Flag

    users: dict[str, dict[Flag, list[str]]] = {}
    switches = set()
    for name, kind in REQUESTS.items():
        for key, field in kind.model_fields.items():
            flag = next((each for each in field.metadata if isinstance(each, Flag)), Flag())
            users.setdefault(key, {}).setdefault(flag, []).append(name)
            if field.annotation is bool:
                switches.add(key)

    annotations: dict[str, Any] = {}
    for key, by_flag in users.items():
        uses = (f"{', '.join(names)}: {flag.help or key}." for flag, names in by_flag.items())
        metavar = None if key in switches else next(iter(by_flag)).metavar
        option = Option(f"--{key.replace('_', '-')}", metavar=metavar, help=" ".join(uses))
        if key in switches:
            annotations[key] = Annotated[bool | None, option]
        elif any(flag.is_list for flag in by_flag):
            annotations[key] = Annotated[list[str] | None, option]
        else:
            annotations[key] = Annotated[str | None, option]
    return annotations


def _value(given: Any) -> Any:
    """Split a list option at its commas. A list of one is that value, and an empty one is None."""
    if not isinstance(given, list):
        return given
    items = arguments.items(given)
    return items[0] if len(items) == 1 else items or None


def _print_reduction(
    stores: list[str],
    name: str,
    given: dict[str, Any],
    choices: list[str],
    output_format: TableFormat,
) -> None:
    from snls.reductions.requests import apply
    from snls.reductions.resolution import resolution_warnings
    from snls.report.tables import error_table
    from snls.report.tables.plain import FORMATS, table_of
    from snls.store.dataset import snapshot
    from snls.store.findings import read_findings
    from snls.store.store import Store
    from snls.study.reduction_options import options, request_type

    wanted = options(request_type(name), **given)
    load_xarray()
    whole = snapshot(tuple(stores))
    dataset = arguments.selection(whole, choices)
    result = apply(dataset, wanted)
    # A tail is judged from time 0 and at the finest step, whatever was selected.
    narrowed = [name for name in dataset.indexes if dataset.sizes[name] < whole.sizes[name]]
    kept = {name: dataset[name] for name in narrowed if name not in ("time", "tau")}
    failures = [line for each in stores for line in read_findings(Store.to_read(each)).warnings()]
    for line in *dict.fromkeys(failures), *resolution_warnings(whole.sel(kept)):
        warn(line)
    if not (done := dataset["done"].values).all():
        tell(f"{done.sum():,} of {done.size:,} samples are done; the results use those")
    for name in "time_includes", "remark":
        if name in result.attrs:
            tell(result.attrs[name])
    by_step = ""
    if output_format == TableFormat.latex:
        by_step = error_table.for_request(dataset, wanted, result)
    sys.stdout.write(by_step or FORMATS[output_format](table_of(result)))
