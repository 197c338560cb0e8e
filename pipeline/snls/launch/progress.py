"""Progress on standard error: a bar on a terminal, plain lines elsewhere."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from snls.kernels.jit.listeners import listening

_FIRST_SIGN_SECONDS = 3.0


class Progress:
    """Counts samples and shows nothing."""

    def __init__(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        self._done_before, self._started = float(done), time.monotonic()
        self._under_way: dict[int, float] = {}  # by block, in samples
        self._is_compiling = False

    @property
    def reached(self) -> float:
        return self.done + sum(self._under_way.values())

    def start(self) -> None:
        """Start to measure the rate, now that the workers are there."""
        self._started = time.monotonic()
        self.show()

    def note_compiling(self, is_compiling: bool) -> None:
        """Keep the time spent compiling, before the first results, out of the rate."""
        self._is_compiling = is_compiling
        if self.reached == self._done_before:
            self._started = time.monotonic()

    def advance(self, samples: int, blocks: Iterable[int]) -> None:
        self.done += samples
        for block in blocks:
            self._under_way.pop(block, None)
        self.show()

    def note(self, block: int, samples: float, resumed: float) -> None:
        """Record how far a block has got. The `resumed` samples don't count towards the rate."""
        if block not in self._under_way:
            self._done_before += resumed
        self._under_way[block] = samples
        self.show()

    def show(self, waiting: bool = False) -> None:
        pass

    def describe(self, waiting: bool) -> str:
        count = f"{self.done:,}/{self.total:,} samples"
        if self._under_way:
            count += f", {min(self.reached / self.total, 0.99):.0%} of the work"
        if waiting:
            return f"{count}, waiting for workers"
        elapsed = time.monotonic() - self._started
        if (rate := (self.reached - self._done_before) / max(elapsed, 1e-9)) <= 0:
            return f"{count}, compiling" if self._is_compiling else count
        speed = f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"
        if self.done == self.total:
            return f"{count}, {speed} samples/s, in {readable_time(elapsed)}"
        left = readable_time((self.total - self.reached) / rate)
        return f"{count}, {speed} samples/s, {left} left"


class Lines(Progress):
    """A line for each tenth of the work, and a sign of life every minute."""

    _shown_at, _shown_done = 0.0, -1.0

    def show(self, waiting: bool = False) -> None:
        since, gained = time.monotonic() - self._shown_at, self.reached - self._shown_done
        is_due = since > 60 or (since > 2 and gained > self.total / 10)
        if is_due or self._shown_done < 0 or (gained and self.done == self.total):
            self._shown_at, self._shown_done = time.monotonic(), self.reached
            say(self.describe(waiting))


class Bar(Progress):
    def __init__(self, done: int, total: int, display: Any) -> None:
        super().__init__(done, total)
        self._display = display
        self._task = display.add_task("", total=total, completed=done)

    def show(self, waiting: bool = False) -> None:
        self._display.update(self._task, completed=self.reached, description=self.describe(waiting))


@contextmanager
def shown_progress(done: int, total: int, visible: bool) -> Iterator[Progress]:
    with _displayed(done, total, visible) as progress, listening(progress.note_compiling):
        yield progress


@contextmanager
def _displayed(done: int, total: int, visible: bool) -> Iterator[Progress]:
    if not visible or not sys.stderr.isatty():
        yield (Lines if visible else Progress)(done, total)
        return
    from rich import console, progress

    columns = progress.SpinnerColumn(), progress.BarColumn(24), "{task.description}"
    with progress.Progress(
        *columns, console=console.Console(stderr=True), redirect_stdout=False, refresh_per_second=4
    ) as display:
        yield Bar(done, total, display)


@contextmanager
def reassuring(work: str, visible: bool = True) -> Iterator[None]:
    """Wrap work that is usually quick. If it isn't, a line now and then says that it goes on."""
    finished, started = threading.Event(), time.monotonic()

    def watch() -> None:
        pause = _FIRST_SIGN_SECONDS
        while visible and not finished.wait(pause):
            say(f"{work} ({readable_time(time.monotonic() - started)} so far)")
            pause = min(2 * pause, 60)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


def say(text: str) -> None:
    with suppress(OSError):  # a closed pipe is no reason to stop a run
        print(text, file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 task" or "2,000 tasks"."""
    return f"{count:,} {noun}s" if count > 1 else f"{count:,} {noun}"


def readable_time(seconds: float) -> str:
    for unit, length in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.{1 if seconds < 10 else 0}f} s"
