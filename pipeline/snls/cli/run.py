"""`snls run`."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

from typer import Option

from snls.cli import arguments
from snls.cli.arguments import Cluster, Scheduler, Settings, StudyName, Workers, default_store
from snls.cli.resuming import resumable
from snls.cli.terminal import printable, tell
from snls.errors import warn

if TYPE_CHECKING:
    from snls.study.study import Study


def run(
    study: StudyName,
    store: Annotated[
        str | None,
        Option(metavar="PATH", help="A folder or s3:// URL. [default: storage/STUDY.zarr]"),
    ] = None,
    samples: Annotated[str | None, Option(metavar="N", help="More than before extends.")] = None,
    workers: Workers = None,
    paths_per_task: Annotated[
        int | None, Option(metavar="N", help="Samples in a task, and in a new store's chunks.")
    ] = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    dashboard: Annotated[
        int | None, Option(metavar="PORT", min=0, max=65535, help="Dask's dashboard, on loopback.")
    ] = None,
    no_report: Annotated[bool, Option("--no-report", help="Only fill the store.")] = False,
    no_check: Annotated[bool, Option("--no-check", help="Run no pilot paths.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what the run would take.")] = False,
) -> None:
    """Run a study, or the samples that its store still lacks."""
    from snls.launch.forks import Fork
    from snls.report.folder import save
    from snls.store.backends.files import report_folder

    checking = ["snls", "check", study, *(f"--set={each}" for each in settings or [])]
    if store is None:
        store = default_store(study)
    else:
        checking += ["--store", store]
    given = {"samples": samples, "workers": workers, "paths-per-task": paths_per_task}
    given |= {"scheduler": scheduler, "cluster": cluster, "dashboard": dashboard}
    again = ["snls", "run", study, *(f"--set={each}" for each in settings or [])]
    again += [f"--{name}={value}" for name, value in given.items() if value is not None]
    if no_check:
        again.append("--no-check")
    changes = arguments.overrides(settings or [])
    changes |= {} if samples is None else {"ensemble.samples": samples}

    with ExitStack() as stack:
        if not (no_report or dry_run):  # first, to give it a head start
            report = stack.enter_context(Fork(partial(_report, store), _prepare_to_report))
        from snls.launch.dry_run import describe_run
        from snls.runner import Review, run_studies
        from snls.store.stored_study import load_for_store

        described = load_for_store(study, changes, store)
        where = arguments.where(workers, scheduler, cluster, dashboard)
        if dry_run:
            with advising(described, store, again):
                print(describe_run(described, store, where, paths_per_task))
            Review(described)
            return
        with advising(described, store, again), resumable({store: described}):
            command = shlex.join(checking)
            run_studies({store: described}, where, paths_per_task, True, not no_check, command)
        if no_report:
            print(f"Store:  {store}")
            return
        report.begin()
        summary, files = report.result()
    # After every warning, so that none pushes it off the screen.
    print(printable(summary), flush=True)
    page = save(files, report_folder(store))
    print(f"Store:   {store}\nReport:  {page}")


@contextmanager
def advising(study: "Study", store: str, run: list[str]) -> Iterator[None]:
    """If the store refuses a study that gained schemes or steps, say how to add only those."""
    from snls.cli.additions import advice_for_additions
    from snls.store.identity import OtherStudy

    try:
        yield
    except OtherStudy as error:
        if not (advice := advice_for_additions(study, store, run)):
            raise
        tell(f"error: {error}")
        for line in advice.splitlines():
            tell(line)
        sys.exit(2)


def _prepare_to_report() -> None:
    """Load what a report needs while the workers run: that takes longer than a small study."""
    if "dask" not in sys.modules:  # a report needs none, but xarray would import it just in case
        sys.modules["dask"] = None  # type: ignore[assignment]
    for module in "snls.report.writing", "snls.report.run_summary":
        import_module(module)
    import_module("snls.report.figures.canvas").warm_up()


def _report(store: str) -> tuple[str, dict[str, bytes]]:
    """The summary that ends a run, and the files of its report."""
    from snls.reductions.requests import reduce_all
    from snls.report.run_summary import run_summary
    from snls.report.writing import build_report
    from snls.store.dataset import snapshot

    dataset = snapshot(store)
    results = reduce_all(dataset)
    built = build_report(store, dataset, results)
    for line in built.overview.unresolved:
        warn(line)
    return run_summary(dataset, results, built.overview.ground_states), built.files()
