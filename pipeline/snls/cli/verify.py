"""`snls verify`."""

import sys
from collections import Counter
from typing import TYPE_CHECKING, Annotated

from typer import Option

from snls.cli import arguments
from snls.cli.arguments import Cluster, Scheduler, Store, Workers
from snls.cli.resuming import resumable
from snls.cli.terminal import printable
from snls.errors import InputError, RunError

if TYPE_CHECKING:
    from snls.launch.worker_choice import Where
    from snls.store.store import Store as Stored

_LISTED_FAULTS = 20


def verify(
    store: Store,
    repair: Annotated[bool, Option("--repair", help="Compute the damaged samples again.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
) -> None:
    """Check every file of a store. Exit 1 if any is missing or damaged."""
    from snls.store.damage import repair_command
    from snls.store.format.caveats import warn_of_caveats
    from snls.store.integrity.verify import UNSEEN_IN_FORMAT_1
    from snls.store.store import Store, holds_rare_event

    if holds_rare_event(store):
        _verify_rare_event(store, repair)
        return
    where, found = arguments.where(workers, scheduler, cluster), Store.at(store)
    if found.version == 1:
        print(UNSEEN_IN_FORMAT_1)
    warn_of_caveats(found.attributes, found.files.url)
    kinds, blocks = _list_faults(found)
    if not kinds:
        size = found.size()
        done = found.count_done(found.flagged_blocks(size), size)
        print(f"Intact: {done:,} of {size:,} samples are done, and all their chunks are sound.")
        return
    print(f"Damaged: {', '.join(f'{count:,} {kind}' for kind, count in kinds.items())}.")
    if not repair:
        print(printable(f"To mend it: {repair_command(found.files.url)}"))
        sys.exit(1)
    print(f"Repaired: {_repair(store, found, blocks, where):,} samples were computed again.")


def _verify_rare_event(location: str, repair: bool) -> None:
    from snls.rare_events.tree_store import damaged_files, inner_place
    from snls.store.rare_answer import read_answer
    from snls.store.store import Store

    remedy = "the same `snls rare` computes what is damaged again, and keeps the rest"
    if repair:
        raise InputError(f"is not needed for a rare event: {remedy}", "--repair")
    kinds, _ = _list_faults(inner := Store.at(inner_place(location)))
    for key in damaged_files(inner):
        kinds["corrupt"] += 1
        print(f"corrupt: {key}")
    if kinds:
        raise RunError(f"{location} is damaged; {remedy}")
    print(f"Intact: the answer from {read_answer(location)['trees'].item():,} trees is sound.")


def _list_faults(store: "Stored") -> tuple[Counter[str], set[int]]:
    """Prints the first few. Returns the count of each kind, and the blocks that have any."""
    from snls.store.integrity.verify import find_faults

    kinds, blocks = Counter[str](), set()
    for fault in find_faults(store):
        kinds[fault.kind] += 1
        if fault.block is not None:
            blocks.add(fault.block)
        if kinds.total() > _LISTED_FAULTS:
            continue
        place = ""
        if fault.block is not None:
            first = fault.block * store.block
            place = f" (samples {first} to {min(first + store.block, store.size()) - 1})"
        print(f"{fault.kind}: {fault.key}{place}")
    return kinds, blocks


def _repair(location: str, store: "Stored", blocks: set[int], where: "Where") -> int:
    """Returns the number of samples that were computed again."""
    from snls.launch.execute import repair_store
    from snls.store.format.caveats import check_can_grow
    from snls.store.integrity.repair import check_repairable, forget, mend_bookkeeping
    from snls.store.integrity.verify import find_faults
    from snls.store.store import Store
    from snls.store.stored_study import stored_study

    check_repairable(store)
    if blocks:
        check_can_grow(store.attributes, store.files.url)
    mend_bookkeeping(store)
    forget(store, blocks)
    if not blocks and not any(find_faults(Store.at(location))):
        return 0
    if (study := stored_study(store)) is None:
        raise RunError(
            "this study holds Python code or an array that the store can't supply. Its damaged "
            "samples are marked as not done: run the study again to compute just those"
        )
    with resumable({location: study}):
        count = repair_store(location, study, blocks, where)
    mended = Store.at(location)
    if mended.arrays and not store.arrays:  # only now can its chunks be checked
        kinds, blocks = _list_faults(mended)
        return _repair(location, mended, blocks, where) if kinds else count
    if any(find_faults(mended)):
        raise RunError("the store is still damaged; its disk may be failing")
    return count
