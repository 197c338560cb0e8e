"""`snls status` and `snls verify`."""

import sys
from collections import Counter
from typing import Annotated

from typer import Option

from snls.cli import arguments
from snls.cli.arguments import Cluster, Scheduler, Store, Workers
from snls.cli.running import resumable
from snls.cli.terminal import printable
from snls.errors import RunError, warn

_LISTED_FAULTS = 20


def status(store: Store) -> None:
    """Show how far a store is, during a run or after it."""
    from snls.store.findings import read_findings
    from snls.store.store import Store

    found = Store.at(store)
    size, ensemble = found.size(), found.record["ensemble"]
    size = size or ensemble["samples"]
    done = found.count_samples(found.done_blocks(size), size)
    schemes = (each if isinstance(each, str) else each["name"] for each in ensemble["schemes"])
    findings = read_findings(found)
    lines = [
        f"Study:   {found.record['title'] or store}",
        f"Schemes: {', '.join(schemes)}",
        f"Steps:   {', '.join(ensemble['taus'])}",
        f"Done:    {done:,} of {size:,} samples ({1000 * done // size / 10:g}%)",
        f"Checks:  {findings.verdict()}",
    ]
    print(printable("\n".join(lines)))
    for message in findings.warnings():
        warn(message)


def verify(
    store: Store,
    repair: Annotated[bool, Option("--repair", help="Compute the damaged samples again.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Check every chunk of a store. Exit 1 if any is missing or damaged."""
    from snls.launch.run import repair_store
    from snls.store.identity import stored_study
    from snls.store.store import Store
    from snls.store.verify import find_faults, forget

    where, found = arguments.where(workers, scheduler, cluster), Store.at(store)
    kinds, blocks = Counter[str](), set()
    for fault in find_faults(found):
        kinds[fault.kind] += 1
        place = ""
        if fault.block is not None:
            blocks.add(fault.block)
            first = fault.block * found.block
            place = f" (samples {first} to {min(first + found.block, found.size()) - 1})"
        if kinds.total() <= _LISTED_FAULTS:
            print(f"{fault.kind}: {fault.key}{place}")
    size = found.size()
    if not kinds:
        done = found.count_samples(found.done_blocks(size), size)
        print(f"Intact: {done:,} of {size:,} samples are done, and all their chunks are sound.")
        return
    print(f"Damaged: {', '.join(f'{count:,} {kind}' for kind, count in kinds.items())}.")
    if not repair:
        print("To mend it, add --repair.")
        sys.exit(1)
    forget(found, blocks)
    if (study := stored_study(found)) is None:
        raise RunError(
            "this study holds Python code or an array that the store can't supply. Its damaged "
            "samples are marked as not done: run the study again to compute just those"
        )
    with resumable({store: study}):
        count = repair_store(store, study, blocks, where)
    if next(find_faults(Store.at(store)), None):
        raise RunError("the store is still damaged; its disk may be failing")
    print(f"Repaired: {count:,} samples were computed again.")
