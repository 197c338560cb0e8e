"""`snls check`."""

import math
import sys
from enum import StrEnum
from typing import Annotated

from typer import Option

from snls.cli import arguments
from snls.cli.arguments import Cluster, Scheduler, Settings, StudyName, Workers, default_store
from snls.cli.terminal import printable, tell
from snls.errors import InputError


class FindingsFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def check(
    study: StudyName,
    output_format: Annotated[FindingsFormat, Option("--format")] = FindingsFormat.table,
    settings: Settings = None,
    store: Annotated[
        str | None,
        Option(
            metavar="PATH", help="The store to keep the findings. [default: storage/STUDY.zarr]"
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Test a study's grid, step and box on a few pilot paths. Exit 1 if any fails."""
    from snls.checks.check import as_dataset, check_in_full
    from snls.report.tables.plain import FORMATS, Table
    from snls.store.findings import keep_findings
    from snls.store.identity import check_same_study
    from snls.store.store import Store
    from snls.study.study import Study

    described = Study.load(study, arguments.overrides(settings or []))
    try:
        keeper: Store | None = Store.at(store or default_store(study))
        assert keeper
        check_same_study(keeper, described)
    except InputError:
        if store:
            raise
        keeper = None
    findings = check_in_full(described, arguments.where(workers, scheduler, cluster))
    if keeper:
        keep_findings(keeper, findings)

    rows = as_dataset(findings)
    if output_format == FindingsFormat.table:  # the warnings have the messages
        rows = rows.drop_vars("message")
    blank = None if output_format == FindingsFormat.json else ""
    columns = {str(name): column.values.tolist() for name, column in rows.items()}
    columns["scheme"] = [scheme or blank for scheme in columns["scheme"]]
    columns["tau"] = [blank if math.isnan(tau) else tau for tau in columns["tau"]]
    table = Table(list(columns), list(zip(*columns.values(), strict=True)))
    if findings.rows or output_format != FindingsFormat.table:
        sys.stdout.write(printable(FORMATS[output_format](table)))
    if not findings.rows:
        tell("Every check is switched off in [checks].")
    if not all(row.passed for row in findings.rows):
        sys.exit(1)
