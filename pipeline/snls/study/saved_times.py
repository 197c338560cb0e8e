"""When results are saved."""

import math
from fractions import Fraction

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.step_sizes import as_multiple, common_multiple, divisors, written
from snls.study.tables import Ensemble, Output, finest_step


def save_interval(ensemble: Ensemble, output: Output) -> Fraction:
    """Return the time between saves. By default it gives at most 100 intervals."""
    shared = common_multiple(ensemble.taus)
    if (every := output.save_every) is None:
        count = int(ensemble.t_end / shared)
        stride = next(each for each in divisors(count) if count // each <= 100)
        return shared * (stride if count // stride >= min(count, 20) else math.ceil(count / 50))
    every = as_multiple(every, shared)
    for tau in ensemble.taus:
        if every % tau:
            near = shared * max(1, round(every / shared))
            raise InputError(
                f"{written(every)} is not a multiple of the step {written(tau)}; "
                f"{written(near)} is a multiple of every step",
                "output.save_every",
            )
    if ensemble.t_end / every > limits.SAVED_TIMES:
        raise InputError(f"the limit is {limits.SAVED_TIMES:,} saved times", "output.save_every")
    return min(every, ensemble.t_end)


def saved_steps(ensemble: Ensemble, output: Output) -> np.ndarray:
    """Return the saved times, counted in finest steps. The last is always t_end."""
    finest = finest_step(ensemble)
    total = int(ensemble.t_end / finest)
    return np.append(np.arange(0, total, int(save_interval(ensemble, output) / finest)), total)


def saved_times(ensemble: Ensemble, output: Output) -> np.ndarray:
    return times(ensemble, saved_steps(ensemble, output))


def times(ensemble: Ensemble, steps: np.ndarray) -> np.ndarray:
    """Turn counts of finest steps into times, rounded once, so that 0.3 is selectable as 0.3."""
    if np.isposinf(steps).all():  # as when no path has ended early
        return steps.astype(float)
    finest = finest_step(ensemble)
    distinct, positions = np.unique(steps, return_inverse=True)
    exact = [float(int(step) * finest) if np.isfinite(step) else step for step in distinct]
    return np.array(exact)[positions].reshape(steps.shape)
