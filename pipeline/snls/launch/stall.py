"""Noticing that jobs come and go while the run stands still."""

from collections import Counter

from snls.errors import RunError, warn
from snls.launch.task import TaskProgress

_FULL_ROUNDS = 3
# A job that is cut short may just be preempted, so it takes more of those.
_ROUNDS = 10
_DROPS_NAMED = 3


class StallWatch:
    """Counts rounds: jobs that worked one after another, each wholly since the last progress.

    Jobs that overlap are one round, however many they are.
    """

    def __init__(self, lifetime: float | None, logs: str) -> None:
        self._lifetime, self._logs = lifetime, logs
        self.note_progress(-float("inf"))

    def note_progress(self, now: float) -> None:
        self._round_ended = self._full_round_ended = now
        self._rounds = self._full_rounds = 0

    def note_job(self, connected: float, left: float) -> None:
        """Count a job that has ended, and raise RunError if too many have without progress."""
        if connected >= self._round_ended:
            self._round_ended = left
            self._rounds += 1
        is_full = self._lifetime is not None and left - connected >= self._lifetime / 2
        if is_full and connected >= self._full_round_ended:
            self._full_round_ended = left
            self._full_rounds += 1
        if self._full_rounds >= _FULL_ROUNDS:
            raise RunError(
                f"{self._full_rounds} jobs in turn ran out of time before any block was finished "
                f"or any checkpoint got further: a worker lives for {self._lifetime:,.0f} s, "
                "which is too short to start and take a step; raise the cluster file's walltime, "
                "and --lifetime if it sets one"
            )
        if self._rounds >= _ROUNDS:
            raise RunError(
                f"{self._rounds} jobs in turn ended early, before any block was finished or any "
                "checkpoint got further; they may lack memory, be preempted, or have a time limit "
                f"that the cluster file's walltime doesn't state; see the logs in {self._logs}"
            )


class CheckpointWatch:
    """Tells a checkpoint that gets further from one that only redoes lost work."""

    def __init__(self, block_size: int) -> None:
        self._block_size = block_size
        self._furthest: dict[int, float] = {}  # by block, as a share of its work
        self._drops: Counter[int] = Counter()

    def note_dropped(self, block: int) -> None:
        self._drops[block] += 1
        if (count := self._drops.total()) <= _DROPS_NAMED:
            last = "; further ones are not named" if count == _DROPS_NAMED else ""
            warn(
                f"the block from sample {block * self._block_size:,} on starts again, as its "
                "checkpoint is damaged, or is of another release of snls or another number of "
                f"averaged samples{last}"
            )

    def is_progress(self, report: TaskProgress) -> bool:
        """Whether the checkpoint that a task reports brings the run forward."""
        furthest = self._furthest.get(report.block, 0.0)
        self._furthest[report.block] = max(furthest, report.share)
        # After a single loss, catching up may take several jobs, each going on from the last.
        is_catching_up = report.resumed > 0 and self._drops[report.block] <= 1
        return is_catching_up or (report.share > furthest and not report.has_dropped)
