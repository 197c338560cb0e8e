"""How every command speaks and ends: results on stdout, the rest on stderr, exit 0, 1 or 2."""

import errno
import functools
import io
import os
import signal
import sys
import threading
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
    """Blank out control characters, so that text from a file can't steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)


@contextmanager
def conventions() -> Iterator[None]:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _interruptible():
        tell_once = functools.cache(tell)  # a command may open one store several times
        warnings.showwarning = lambda message, *_, **__: tell_once(f"warning: {message}")
        try:
            with _quiet_if_unread():
                yield
        except (InputError, RunError, MemoryError, OSError) as error:
            tell(f"error: {'out of memory' if isinstance(error, MemoryError) else error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except SystemExit as ending:
            sys.exit(1 if ending.code == 130 else ending.code)  # Typer's code for an interrupt
        except KeyboardInterrupt:
            sys.exit(1)


@contextmanager
def _quiet_if_unread() -> Iterator[None]:
    """Exit without a message if the reader closes the pipe early, as `head` does."""
    try:
        try:
            yield
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except OSError as error:
        on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if error.errno != errno.EPIPE and not on_windows:
            raise
        with suppress(OSError):  # or Python's own last flush would complain
            output = sys.stdout.fileno()
            os.dup2(os.open(os.devnull, os.O_WRONLY), output)
        sys.exit(1)


@contextmanager
def _interruptible() -> Iterator[None]:
    last = -float("inf")

    def interrupt(*_: Any) -> None:
        nonlocal last
        if time.monotonic() > last + _DEAF_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()  # no other may set a handler
    if not is_main:
        yield
        return
    with ExitStack() as stack:
        for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK":
            number = getattr(signal, name, None)
            is_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not is_nohup:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
