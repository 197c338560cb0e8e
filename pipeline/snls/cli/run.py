"""`snls run` and `snls paper`."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from snls.cli import arguments
from snls.cli.arguments import Cluster, Scheduler, Workers
from snls.cli.report import prepare_to_present, present
from snls.cli.terminal import tell
from snls.errors import InputError, RunError

if TYPE_CHECKING:
    from snls.study.study import Study

# `snls paper --quick` divides the samples by this, and changes nothing else.
_QUICK_DIVISOR, _QUICK_LEAST = 8, 24

StudyName = Annotated[str, Argument(metavar="STUDY", help="A study file, or a workflow's name.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="As in noise.alpha=2; repeatable.")
]


def default_store(study: str) -> str:
    from snls.study.reader import locate

    return str(Path("storage", f"{locate(study).stem}.zarr"))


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
    from snls.runner import Review, run_studies
    from snls.study.study import Study

    changes = arguments.overrides(settings or [])
    described = Study.load(
        study, changes | ({} if samples is None else {"ensemble.samples": samples})
    )
    checking = ["snls", "check", study, *(f"--set={each}" for each in settings or [])]
    checking += [] if store is None else ["--store", store]
    store = default_store(study) if store is None else store
    where = arguments.where(workers, scheduler, cluster, dashboard)
    given = {"samples": samples, "workers": workers, "paths-per-task": paths_per_task}
    given |= {"scheduler": scheduler, "cluster": cluster, "dashboard": dashboard}
    again = ["snls", "run", study, *(f"--set={each}" for each in settings or [])]
    again += [f"--{name}={value}" for name, value in given.items() if value is not None]
    again += ["--no-check"] * no_check
    if dry_run:
        from snls.launch.dry_run import describe_run

        with advising(described, store, again):
            print(describe_run(described, store, where, paths_per_task))
        Review(described)
        return
    with advising(described, store, again), resumable({store: described}):
        meanwhile = None if no_report else prepare_to_present
        run_studies(
            {store: described},
            where,
            paths_per_task,
            check=not no_check,
            command=shlex.join(checking),
            meanwhile=meanwhile,
        )
    if no_report:
        print(f"Store:  {store}")
    else:
        present(store)


def paper(
    quick: Annotated[bool, Option("--quick", help="With an eighth of the samples.")] = False,
    store: Annotated[
        str | None,
        Option(
            metavar="PATH", help="The folder or s3:// URL for the stores. [default: storage/paper]"
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Run all of Bréhier and Cohen's experiments, and judge their claims."""
    from snls.paper import page as paper_report
    from snls.paper.claims import WORKFLOWS
    from snls.runner import run_studies
    from snls.solver.symplectic_defect import symplectic_defect
    from snls.study.reader import workflows
    from snls.study.study import Study

    root = (store or f"storage/paper{'-quick' * quick}").rstrip("/")
    stores = {name: f"{root}/{name}.zarr" for name in WORKFLOWS}
    studies = {}
    for name, location in stores.items():
        study = Study.load(workflows()[name])
        fewer = max(study.ensemble.samples // _QUICK_DIVISOR, _QUICK_LEAST)
        studies[location] = study.replace({"ensemble.samples": fewer}) if quick else study
    with resumable(studies):
        run_studies(
            studies, arguments.where(workers, scheduler, cluster), command="snls check NAME"
        )
    tell("Writing the report")
    # On a coarse grid, since the Jacobian is dense.
    coarse = Study.load(workflows()["mass-nonlocal"], {"problem.points": 32})
    defects = {name: symplectic_defect(coarse, name) for name in paper_report.SCHEMES}
    claims, page = paper_report.write(stores, defects, root, "snls paper" + " --quick" * quick)
    for claim in claims:
        print(f"{claim.verdict:<10}{claim.statement}\n{'':<10}{claim.measured}")
    print(f"\nReport: {page}")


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


@contextmanager
def resumable(studies: "dict[str, Study]") -> Iterator[None]:
    """If the run stops, say what is kept and how to go on."""
    from snls.store.store import Store

    try:
        yield
    except (KeyboardInterrupt, RunError) as error:
        kept, total = 0, sum(study.ensemble.samples for study in studies.values())
        for location, study in studies.items():
            with suppress(InputError, OSError):
                store, samples = Store.at(location), study.ensemble.samples
                kept += store.count_samples(store.done_blocks(samples), samples)
        tell(f"error: {error}" if isinstance(error, RunError) else "Interrupted.")
        tell(f"{kept:,} of {total:,} samples are done and kept. To resume, run the same command:")
        tell(f"  {shlex.join(['snls', *sys.argv[1:]])}")
        sys.exit(1)
