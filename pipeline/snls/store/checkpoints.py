"""The state of a long task, kept so that a stop loses minutes and not the task."""

from contextlib import suppress

from snls.store.backends.files import Files
from snls.store.format.array_file import ArrayFile

FOLDER = "sample/checkpoints"


class Checkpoint(ArrayFile):
    """The saved state of one block. It doesn't load if damaged, or if of another `owner`."""

    def __init__(self, files: Files, block: int, owner: str) -> None:
        super().__init__(files, f"{FOLDER}/{block}", owner)

    def exists(self) -> bool:
        return self._files.has(self.key)

    def discard(self) -> None:
        with suppress(OSError):
            self._files.delete(self.key)


def discard_finished(files: Files, blocks: int) -> None:
    """Delete the checkpoints of the first `blocks`, which a killed worker may have left."""
    for name in files.names(FOLDER):
        if name.isdigit() and int(name) < blocks:
            with suppress(OSError):
                files.delete(f"{FOLDER}/{name}")
