"""Whether a store's bytes and files fit where it is to go."""

import math

from snls.errors import InputError, warn
from snls.launch.memory import readable_bytes
from snls.launch.plan import MOST_FILES, RunPlan, cases_and_points
from snls.launch.progress import counted
from snls.solver.variables import bytes_per_sample
from snls.store.backends.files import files_at

# What a store's fields take, for each point of each case.
_FIELD_BYTES = 40


def check_disk(plan: RunPlan) -> None:
    """Warn if the disk is too small. Room may be made meanwhile, and a full disk loses nothing."""
    block = plan.fixed_block or 1
    needed = plan.tasks(block) * block * bytes_per_sample(plan.study)
    if plan.store is None:
        needed += _FIELD_BYTES * math.prod(cases_and_points(plan.study))
    if needed > (free := files_at(plan.location).free_bytes()):
        warn(
            f"the results need {readable_bytes(needed)} more, "
            f"and the disk of {plan.location} has {readable_bytes(free)} free"
        )


def check_files(plan: RunPlan, block: int) -> None:
    """Refuse a file system with too few files left, since that stops its other users too."""
    needed = plan.files.per_block * plan.tasks(block)
    if plan.store is None:
        needed += plan.files.fixed
    if needed > (free := files_at(plan.location).free_files()):
        remedy = "delete some, or put the store elsewhere"
        if (size := plan.block_for(int(free))) and size > block:
            remedy += f"; {_new_store(size)} would fit"
        raise InputError(
            f"the results need {needed:,} more files and folders, and the file system of "
            f"{plan.location} has room for {free:,}; {remedy}"
        )


def warn_of_files(plan: RunPlan, block: int, threads: int) -> None:
    """Warn if a store will have very many files, or will leave cores idle to avoid that."""
    blocks = math.ceil(plan.study.ensemble.samples / block)
    if plan.is_task_fixed or (plan.store and plan.store.size() >= plan.study.ensemble.samples):
        return
    if (count := plan.files.total(blocks)) >= MOST_FILES:
        warn(
            f"{plan.location} will hold about {count:,} files and folders, which may fill a quota: "
            f"{_why_so_many(plan, block)}"
        )
    elif plan.store is None and blocks < threads <= plan.blocks_by_time(threads):
        warn(
            f"to keep {plan.location} under {MOST_FILES:,} files and folders, its work comes in "
            f"{counted(blocks, 'task')}, so some of the {threads:,} cores will idle; "
            "paths-per-task makes more"
        )


def _why_so_many(plan: RunPlan, block: int) -> str:
    if plan.store:
        cause = f"its first run fixed its blocks at {counted(block, 'sample')}"
        size = plan.block_for(MOST_FILES)
        return f"{cause}; {_new_store(size)} would stay under {MOST_FILES:,}" if size else cause
    if plan.block_for(MOST_FILES) is None:
        return "that many don't depend on the size of its blocks; sweep fewer values in each store"
    return (
        f"each block makes {plan.files.per_block:,}, and blocks of more than "
        f"{counted(block, 'sample')} would take too much memory or leave most cores idle; "
        "save less for each path, or set paths-per-task"
    )


def _new_store(block: int) -> str:
    return f"a new store with paths-per-task {block}"
