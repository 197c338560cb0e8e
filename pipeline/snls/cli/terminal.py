"""How every command speaks and ends: results on stdout, the rest on stderr, exit 0, 1 or 2."""

import io
import signal
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from snls.errors import InputError, RunError

# After an interrupt, so that a second one doesn't cut short the cancelling of jobs.
_DEAF_SECONDS = 10


def tell(text: str) -> None:
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text from a file, which must not steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)


@contextmanager
def conventions() -> Iterator[None]:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _interruptible():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            yield
        except (InputError, RunError, MemoryError, OSError) as error:
            tell(f"error: {'out of memory' if isinstance(error, MemoryError) else error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except SystemExit as ending:
            sys.exit(1 if ending.code == 130 else ending.code)  # Typer's code for an interrupt
        except KeyboardInterrupt:
            sys.exit(1)


@contextmanager
def _interruptible() -> Iterator[None]:
    last = -float("inf")

    def interrupt(*_: Any) -> None:
        nonlocal last
        if time.monotonic() > last + _DEAF_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for name in "SIGINT", "SIGTERM", "SIGHUP":
            number = getattr(signal, name, None)
            is_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not is_nohup:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
