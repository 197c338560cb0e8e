"""Noticing that jobs come and go while the run stands still."""

from snls.errors import RunError

_FULL_ROUNDS = 3
# A job that is cut short may just be preempted, so it takes more of those.
_ROUNDS = 10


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
        """Raises if this job is one too many."""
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
                f"or any checkpoint written: a worker lives for {self._lifetime:,.0f} s, which is "
                "too short to start and take a step; raise the cluster file's walltime, and "
                "--lifetime if it sets one"
            )
        if self._rounds >= _ROUNDS:
            raise RunError(
                f"{self._rounds} jobs in turn ended early, before any block was finished or any "
                "checkpoint written; they may lack memory, be preempted, or have a time limit that "
                f"the cluster file's walltime doesn't state; see their logs in {self._logs}"
            )
