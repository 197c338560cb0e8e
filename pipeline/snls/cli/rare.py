"""`snls rare`."""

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

_IN_WORDS = {">=": "from", "<=": "up to", ">": "above", "<": "below", "==": "is", "!=": "is not"}


def rare(
    study: StudyName,
    event: Annotated[str, Option(metavar="TEXT", help='A comparison, as in "peak > 24".')],
    anytime: Annotated[
        bool, Option("--anytime", help="The event may hold after any step, not only at t_end.")
    ] = False,
    relative_error: Annotated[
        str, Option(metavar="SHARE", help="The standard error, as a share of the probability.")
    ] = "0.1",
    store: Annotated[
        str | None,
        Option(metavar="PATH", help="A folder or s3:// URL. [default: storage/STUDY-EVENT.zarr]"),
    ] = None,
    budget: Budget = None,
    output_format: Annotated[TableFormat, Option("--format")] = TableFormat.table,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    no_report: Annotated[bool, Option("--no-report", help="Write no page.")] = False,
) -> None:
    """Find the probability of an event, however rare. Exit 1 if it can't be believed."""
    from snls.rare_events.rare import rare_on
    from snls.study.study import Study

    described = Study.load(study, arguments.overrides(settings or []))
    where = arguments.where(workers, scheduler, cluster)
    load_xarray()
    place = _default_store(study, event, anytime) if store is None else store
    with resumed_by_the_same_command("trees"):
        result = rare_on(where, described, event, anytime, relative_error, place, budget, True)

    from snls.report import rare_event
    from snls.report.tables.plain import FORMATS

    if output_format == TableFormat.table:
        print(printable(rare_event.in_words(result)), flush=True)
    else:
        sys.stdout.write(FORMATS[output_format](rare_event.answer_table(result)))
    tell(f"Store:  {place}")
    if not no_report:
        from snls.report import write

        tell(f"Report: {write(place)}")
    if not result["converged"]:
        tell(f"not converged: {result['cause'].item()}")
        sys.exit(1)


def _default_store(study: str, event: str, anytime: bool) -> str:
    from snls.study.reader import locate

    words = re.sub("|".join(_IN_WORDS), lambda sign: f" {_IN_WORDS[sign[0]]} ", event)
    words = re.sub(r"-(?=[\d.])", " minus ", words)
    name = "-".join(re.findall(r"[\w.]+", words, re.ASCII))[:80] + "-anytime" * anytime
    return str(Path("storage", f"{locate(study).stem}-{name}.zarr"))
