"""`snls estimate`."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from snls.cli import arguments
from snls.cli.arguments import Budget, Cluster, Scheduler, Settings, StudyName, TableFormat, Workers
from snls.cli.quick_start import load_xarray
from snls.cli.resuming import resumed_by_the_same_command
from snls.cli.terminal import printable, tell


def estimate(
    study: StudyName,
    tolerance: Annotated[
        str, Option(metavar="EPS", help="For bias and sampling error together, 95 times in 100.")
    ],
    observable: Annotated[
        str, Option(metavar="NAME", help='A number of the study, or an event such as "peak > 10".')
    ] = "mass",
    store: Annotated[
        str | None,
        Option(
            metavar="PATH",
            help="The folder or s3:// URL for the levels. [default: storage/STUDY-NAME]",
        ),
    ] = None,
    single_level: Annotated[
        bool, Option("--single-level", help="Plain Monte Carlo at the step and grid it needs.")
    ] = False,
    budget: Budget = None,
    output_format: Annotated[TableFormat, Option("--format")] = TableFormat.table,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    no_report: Annotated[bool, Option("--no-report", help="Write no page.")] = False,
) -> None:
    """Find a mean at t_end to a tolerance, choosing the steps and grids. Exit 1 if it can't."""
    from snls.multilevel.estimate import estimate_on
    from snls.multilevel.quantity import Quantity
    from snls.study.reader import locate
    from snls.study.study import Study

    described = Study.load(study, arguments.overrides(settings or []))
    where = arguments.where(workers, scheduler, cluster)
    load_xarray()
    if store is None:
        names = re.sub(r"[^\w-]", "_", "-".join(Quantity(described, observable).names))
        store = str(Path("storage", f"{locate(study).stem}-{names}"))
    with resumed_by_the_same_command("samples"):
        options = tolerance, store, single_level, budget
        result = estimate_on(where, described, observable, *options, progress=True)

    from snls.report import estimate as report
    from snls.report.tables.plain import FORMATS

    if result.sizes["level"]:
        tell(FORMATS["table"](report.levels_table(result)))
    if output_format == TableFormat.table:
        print(printable(report.in_words(result)))
    else:
        sys.stdout.write(FORMATS[output_format](report.answer_table(result)))
    if result.sizes["level"] and not no_report:
        tell(f"Report: {report.write(result)}")
    if not result["converged"]:
        tell(f"not converged: {result['cause'].item()}")
        sys.exit(1)
