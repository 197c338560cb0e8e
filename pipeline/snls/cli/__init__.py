"""The `snls` command. Each command imports what it needs itself, so that --help is instant."""

import atexit
import gc
import sys

import typer

from snls import __version__
from snls.cli import (
    check,
    estimate,
    export,
    list_workflows,
    new,
    paper,
    reduce,
    replay,
    report,
    run,
    status,
    verify,
)
from snls.cli.terminal import conventions
from snls.launch.compile_notices import announced
from snls.launch.workers.garbage_collection import collect_rarely

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(run.run)
app.command("check")(check.check)
app.command("estimate")(estimate.estimate)
app.command("reduce")(reduce.reduce)
app.command("report")(report.report)
app.command("replay")(replay.replay)
app.command("export")(export.export)
app.command("status")(status.status)
app.command("verify")(verify.verify)
app.command("list")(list_workflows.list_workflows)
app.command("new")(new.new)
app.command("paper")(paper.paper)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"snls {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Monte Carlo for stochastic nonlinear Schrödinger equations.

    To start: snls run demo
    """


def main(arguments: list[str] | None = None) -> None:
    with conventions():
        app(sys.argv[1:] if arguments is None else arguments, prog_name="snls")


def program() -> None:
    """`main` in a process of its own."""
    collect_rarely()
    atexit.register(gc.freeze)
    with announced():
        main()
