"""The time that pilots may take, and the lines that say what they are doing."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from snls.errors import InputError
from snls.kernels.jit.listeners import listening
from snls.launch.compute import Computer, TooSlowError
from snls.launch.hidden_state import mixes_its_calls
from snls.launch.memory import readable_bytes, worker_bytes
from snls.launch.progress import readable_time, say
from snls.solver.tracks import sample_seconds, setup_seconds
from snls.study.step_sizes import written
from snls.study.study import Study, reference_points
from snls.study.tables import finest_step
from snls.study.values import written_points

_CAUTION = 1.5  # the estimates are for a fast processor
_SECONDS_AROUND = 0.01  # to describe a pilot, send it and fetch its results
# Before the first line, between those of different pilots, and between those of the same one.
_QUIET_SECONDS, _LINE_SECONDS, _REPEAT_SECONDS = 1.0, 3.0, 30.0


class Pilot(NamedTuple):
    """A derived study that has run."""

    study: Study
    results: dict[str, np.ndarray]


class NotMade(Exception):
    """A pilot that gave no result. The argument says why."""


def pilot_seconds(study: Study, threads: int) -> float:
    rounds = math.ceil(study.ensemble.samples / threads)
    return _SECONDS_AROUND + rounds * (_CAUTION * sample_seconds(study) + setup_seconds(study))


class Budget:
    """Runs pilots within a time limit: first those that checks need, then those for advice.

    Estimates decide which pilots to start, so that findings can be reproduced. The clock stops
    any that takes longer.
    """

    def __init__(self, computer: Computer, limit: float = math.inf, visible: bool = False) -> None:
        """`limit` is in seconds, for everything."""
        self._computer, self._limit, self._visible = computer, limit, visible
        computer.warm_up()  # before the clock starts, as the run needs it anyway
        self._started = self._said_at = time.monotonic()
        self._last_line = ""
        self._compiling_at: float | None = None
        self._spare, self._spare_until = 0.0, self._started

    @property
    def seconds_left(self) -> float:
        return self._started + self._limit - time.monotonic()

    def grant(self, seconds: float) -> None:
        """Allow this many seconds, from now on, for the pilots of `attempt`."""
        self._spare = min(seconds, self.seconds_left)
        self._spare_until = time.monotonic() + self._spare

    def run(self, study: Study) -> Pilot:
        """Run a pilot that a check can't do without, or raise NotMade."""
        if (needed := worker_bytes(study, study.ensemble.samples)) > self._computer.memory:
            sizes = f"{readable_bytes(needed)}, of {readable_bytes(self._computer.memory)}"
            raise NotMade(f"its pilot doesn't fit in memory (it needs {sizes})")
        try:
            return self._computed(study, self.seconds_left)
        except TooSlowError:
            limit = readable_time(self._limit)
            raise NotMade(f"the pilots took over {limit}; `snls check` has no limit") from None

    def attempt(self, derive: Callable[..., Study], *arguments: object) -> Pilot | None:
        """Run the optional pilot `derive(*arguments)`, or return None.

        It runs only if it can be made, and leaves as much time for others as it takes itself.
        """
        # It may be beyond the limit on steps or points, or have a pole on a new point.
        with suppress(InputError, NotMade, TooSlowError):
            study = derive(*arguments)
            cost = pilot_seconds(study, self._computer.threads)
            left = self._spare_until - time.monotonic()
            fits = worker_bytes(study, study.ensemble.samples) <= self._computer.memory
            if fits and cost <= min(self._spare / 2, left):
                self._spare -= cost
                return self._computed(study, left)
        return None

    def _computed(self, study: Study, seconds: float) -> Pilot:
        if seconds <= 0:
            raise TooSlowError
        if name := mixes_its_calls(study):
            raise NotMade(f"{name} has one memory for all step sizes and grids")
        self._show(study)
        with listening(self._note_compiling):
            return Pilot(study, self._computer(study, seconds, lambda: self._show(study)))

    def _note_compiling(self, is_compiling: bool) -> None:
        """Stop the clock while a worker compiles, as one that joins late may have to."""
        now = time.monotonic()
        if self._compiling_at is not None:
            self._started += now - self._compiling_at
            self._said_at += now - self._compiling_at
            self._spare_until += now - self._compiling_at
        self._compiling_at = now if is_compiling else None

    def _show(self, study: Study) -> None:
        points, tau = written_points(reference_points(study)), written(finest_step(study.ensemble))
        line = f"Checking with pilot paths on {points} points at tau = {tau}"
        pause = _REPEAT_SECONDS if line == self._last_line else _LINE_SECONDS
        now = self._compiling_at or time.monotonic()
        if self._visible and now > self._said_at + (pause if self._last_line else _QUIET_SECONDS):
            self._last_line, self._said_at = line, now
            limit = f" of at most {readable_time(self._limit)}" if self._limit < math.inf else ""
            say(f"{line} ({readable_time(now - self._started)}{limit})")
