"""What a command says when its run is interrupted or fails."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from snls.cli.terminal import tell
from snls.errors import InputError, RunError

if TYPE_CHECKING:
    from snls.study.study import Study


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
                kept += store.count_done(store.done_blocks(samples), samples)
        _stop(error, f"{kept:,} of {total:,} samples are done and kept")


@contextmanager
def resumed_by_the_same_command(things: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, RunError) as error:
        _stop(error, f"The {things} that are done are kept")


def _stop(error: BaseException, kept: str) -> None:
    tell(f"error: {error}" if isinstance(error, RunError) else "Interrupted.")
    tell(f"{kept}. To resume, run the same command:")
    tell(f"  {shlex.join(['snls', *sys.argv[1:]])}")
    sys.exit(1)
