"""`snls paper`."""

from typing import Annotated

from typer import Option

from snls.cli import arguments
from snls.cli.arguments import Cluster, Scheduler, Workers
from snls.cli.resuming import resumable
from snls.cli.terminal import tell

# `snls paper --quick` divides the samples by this, and changes nothing else.
_QUICK_DIVISOR, _QUICK_LEAST = 8, 24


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

    default = "storage/paper-quick" if quick else "storage/paper"
    root = (store or default).rstrip("/")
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
    command = "snls paper --quick" if quick else "snls paper"
    claims, page = paper_report.write(stores, defects, root, command)
    for claim in claims:
        print(f"{claim.verdict:<10}{claim.statement}\n{'':<10}{claim.measured}")
    print(f"\nReport: {page}")
