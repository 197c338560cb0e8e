"""The `snls` command. Each command imports what it needs itself, so that --help is instant.

check.py           `snls check`
estimate.py        `snls estimate`
export.py          `snls export`
list_workflows.py  `snls list`
new.py             `snls new`
paper.py           `snls paper`
rare.py            `snls rare`
reduce.py          `snls reduce`
replay.py          `snls replay`
report.py          `snls report`
run.py             `snls run`
status.py          `snls status`
verify.py          `snls verify`
additions.py       advises how to add a scheme or a step size to a store
arguments.py       options that several commands share
quick_start.py     starts sooner where a command is the whole process
resuming.py        says how to go on after a run has stopped
terminal.py        messages, interrupts and exit codes
"""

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
    rare,
    reduce,
    replay,
    report,
    run,
    status,
    verify,
)
from snls.cli.quick_start import take_over_the_process
from snls.cli.terminal import conventions
from snls.launch.compile_notices import announced


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    app.command("run")(run.run)
    app.command("check")(check.check)
    app.command("estimate")(estimate.estimate)
    app.command("rare")(rare.rare)
    # Its options are slow to load, and any other command only needs its line in the list.
    reduce_command = reduce.reduce_command() if "reduce" in arguments else lambda: None
    app.command("reduce", help=reduce.HELP)(reduce_command)
    app.command("report")(report.report)
    app.command("replay")(replay.replay)
    app.command("export")(export.export)
    app.command("status")(status.status)
    app.command("verify")(verify.verify)
    app.command("list")(list_workflows.list_workflows)
    app.command("new")(new.new)
    app.command("paper")(paper.paper)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"snls {__version__}")
        raise typer.Exit


def _top(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Monte Carlo for stochastic nonlinear Schrödinger equations.

    To start: snls run demo
    """


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
    with conventions():
        _app(arguments)(arguments, prog_name="snls")


def program() -> None:
    """Run `main` as the whole process."""
    take_over_the_process()
    with announced():
        main()
