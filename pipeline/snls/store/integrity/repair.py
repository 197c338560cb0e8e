"""The parts of a repair that need neither the study nor workers."""

from snls.errors import RunError
from snls.store.damage import Damage
from snls.store.findings import mend_findings
from snls.store.format.metadata import FINISHED, owner_of_chunks
from snls.store.integrity.verify import faulty_markers
from snls.store.prepare import mend_claim
from snls.store.store import Store


def check_repairable(store: Store) -> None:
    """Refuse a repair under another store's description, as it would replace every result."""
    if owner_of_chunks(store.files) not in (None, store.owner):
        raise RunError(
            f"the description of {store.files.url} and its chunks come from different stores, so "
            "a repair would replace every result: restore its zarr.json from a backup"
        )


def mend_bookkeeping(store: Store) -> None:
    if store.averages:
        store.averages.drop_corrupt()
    mend_claim(store)
    mend_findings(store)
    for fault in list(faulty_markers(store)):
        if _is_confirmed(store, fault):
            store.files.begin()
            store.files.write({fault.key: store.marker(fault.key)})
        else:
            store.files.delete(fault.key)


def forget(store: Store, blocks: set[int]) -> None:
    """Mark blocks as not done, so that the next run computes them again."""
    for block in blocks:
        store.files.delete(f"done/c/{block}")


def _is_confirmed(store: Store, marker: Damage) -> bool:
    """Whether the rest of the store bears out a damaged marker's name."""
    markers, _, name = marker.key.rpartition("/")
    if int(name) > store.size():
        return False
    return markers != FINISHED or bool(store.flagged_blocks(int(name)).all())
