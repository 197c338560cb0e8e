"""`snls reduce`."""

import sys
from typing import Annotated, Any

from typer import Argument, Option

from snls.cli import arguments
from snls.cli.arguments import TableFormat
from snls.cli.terminal import tell
from snls.errors import warn


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text)


def reduce(
    stores: Annotated[
        list[str],
        Argument(metavar="STORE...", help="Folders or s3:// URLs; several are joined."),
    ],
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="mass, strong-error, order, exceedance, pathwise, cost, weak-error, moments, "
            "exponential-moment, mean, histogram, probability or blowup.",
        ),
    ],
    output_format: Annotated[TableFormat, Option("--format")] = TableFormat.table,
    choices: Annotated[
        list[str] | None,
        _option("--sel", "DIM=VALUES", "As in scheme=split,cn or tau=2^-6..2^-9; repeatable."),
    ] = None,
    r: Annotated[str | None, _option("--r", "R", "strong-error, order: the moment.")] = None,
    at: Annotated[
        str | None,
        _option("--at", "WHEN", "strong-error, order: end, max or sup. pathwise: end or max."),
    ] = None,
    discount: Annotated[
        bool, Option("--discount", help="strong-error, order: weigh by exp(-K_F S_n).")
    ] = False,
    min_tau: Annotated[str | None, _option("--min-tau", "TAU", "order: the finest step.")] = None,
    max_tau: Annotated[str | None, _option("--max-tau", "TAU", "order: the largest step.")] = None,
    along: Annotated[
        str | None, _option("--along", "DIM", "order: tau, or points for the order in space.")
    ] = None,
    min_points: Annotated[
        str | None, _option("--min-points", "N", "order: the coarsest grid.")
    ] = None,
    max_points: Annotated[
        str | None, _option("--max-points", "N", "order: the finest grid.")
    ] = None,
    delta: Annotated[
        list[str] | None, _option("--delta", "LIST", "exceedance, pathwise: the exponents.")
    ] = None,
    constants: Annotated[
        list[str] | None, _option("--C", "LIST", "exceedance: the constants.")
    ] = None,
    observable: Annotated[
        str | None,
        _option("--observable", "NAME", "mean, histogram, weak-error: a saved variable."),
    ] = None,
    bins: Annotated[
        list[str] | None, _option("--bins", "N", "histogram: how many, or a list of edges.")
    ] = None,
    event: Annotated[
        str | None, _option("--event", "FORMULA", 'probability: as in "mass > 2".')
    ] = None,
    p: Annotated[list[str] | None, _option("--p", "LIST", "moments: the powers.")] = None,
    norm: Annotated[list[str] | None, _option("--norm", "LIST", "moments: l2, h1, h2.")] = None,
    mu: Annotated[list[str] | None, _option("--mu", "LIST", "exponential-moment: μ.")] = None,
) -> None:
    """Print one reduction of a store, finished or not, or of several that share their paths."""
    from snls.reductions.requests import apply
    from snls.reductions.resolution import resolution_warnings
    from snls.report.tables import error_table
    from snls.report.tables.plain import FORMATS, table_of
    from snls.store.dataset import snapshot
    from snls.store.findings import read_findings
    from snls.store.store import Store
    from snls.study.reduction_options import options, request_type

    given: dict[str, Any] = {"r": r, "at": at, "discount": discount or None}
    given |= {"min_tau": min_tau, "max_tau": max_tau, "observable": observable}
    given |= {"along": along, "min_points": min_points, "max_points": max_points}
    given["event"] = event
    lists = {"delta": delta, "C": constants, "p": p, "norm": norm, "mu": mu, "bins": bins}
    for key, texts in lists.items():
        values = arguments.items(texts or [])
        given[key] = values[0] if len(values) == 1 else values or None
    wanted = options(request_type(name), **given)
    whole = snapshot(tuple(stores))
    dataset = arguments.selection(whole, choices or [])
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
    by_step = output_format == TableFormat.latex and error_table.for_request(
        dataset, wanted, result
    )
    sys.stdout.write(by_step or FORMATS[output_format](table_of(result)))
