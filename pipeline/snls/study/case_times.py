"""The saved times of a sweep whose cases end, or save, at times of their own.

Each case saves what it would save alone. The store has the times of them all.
"""

from typing import NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.parameters import keys_that_move_times
from snls.study.saved_times import saved_steps, saved_times
from snls.study.study import NOT_SHOWN, Study, cases
from snls.study.sweeps import dimensions
from snls.study.tables import written_formulas


class Timeline(NamedTuple):
    times: np.ndarray
    dimensions: tuple[str, ...]  # of the swept parameters that move the times; most often none
    is_saved: np.ndarray  # by those and time

    @property
    def last_times(self) -> np.ndarray:
        return np.where(self.is_saved, self.times, 0).max(-1)


def timeline_of(study: Study) -> Timeline:
    moving = keys_that_move_times(written_formulas(study), study.sweep)
    distinct = [study]
    if moving:
        sweep = {key: each if key in moving else each[:1] for key, each in study.sweep.items()}
        distinct = cases(study.replace({"sweep": sweep, **NOT_SHOWN}))
    own = [saved_times(case.ensemble, case.output) for case in distinct]
    times = np.unique(np.concatenate(own))
    if moving and len(times) * len(own) > limits.SAVED_TIMES:
        raise InputError(
            f"the cases save at {len(times):,} different times, and each has room for them all; "
            f"the limit is {limits.SAVED_TIMES:,} in all",
            "output.save_every",
        )
    names = dict(zip(study.sweep, dimensions(study.sweep), strict=True))
    shape = [len(study.sweep[key]) for key in moving]
    is_saved = np.reshape([np.isin(times, each) for each in own], (*shape, len(times)))
    return Timeline(times, tuple(names[key] for key in moving), is_saved)


def count_times(study: Study) -> int:
    if keys_that_move_times(written_formulas(study), study.sweep):
        return len(timeline_of(study).times)
    return len(saved_steps(study.ensemble, study.output))
