"""How far a pilot's paths, and the numbers observed on them, lie from their reference."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snls.checks.pilots.budget import Pilot
from snls.checks.wording import percent
from snls.study.saved_times import saved_times
from snls.study.study import Study
from snls.study.tables import name_of


class Change(NamedTuple):
    """The root mean square distance of pilot paths from their reference, relative to its norm."""

    values: np.ndarray  # by time; +inf once a path has ended
    times: np.ndarray
    undefined: bool = False  # whether one ended because a formula left its domain

    @property
    def largest(self) -> float:
        return float(self.values.max())

    def since(self, tolerance: float) -> float:
        """The first time beyond the tolerance; +inf if there is none."""
        return float(self.times[self.values > tolerance].min(initial=np.inf))


def changes(pilot: Pilot) -> list[Change]:
    """Measure the change for each of the pilot's schemes."""
    study, results = pilot
    found = []
    for index, errors in enumerate(results["error"][:, 0]):
        ends = [results.get(f"{which}undefined_time") for which in ("", "reference_")]
        undefined = any(each is not None and np.isfinite(each[index]).any() for each in ends)
        with np.errstate(over="ignore"):
            change = relative(study, errors**2, results["reference_mass"][index])
        found.append(change._replace(undefined=undefined))
    return found


def relative(study: Study, squares: np.ndarray, masses: np.ndarray) -> Change:
    """Make a Change from squared distances and squared norms, both by (sample, time)."""
    counts = np.ones(squares.shape, bool)
    if study.ensemble.blowup:  # paths are expected to end, and each is judged up to then
        counts = np.isfinite(squares + masses)
    with np.errstate(all="ignore"):
        part, whole = squares.sum(0, where=counts), masses.sum(0, where=counts)
        values = np.where(part == 0, 0, np.sqrt(part / whole))
    values = np.where(np.isfinite(part + whole), values, np.inf)
    return Change(values, saved_times(study.ensemble, study.output))


def steady_observables(pilot: Pilot, tolerance: float) -> Iterator[str]:
    """Yield a phrase for each observable that barely moves, with its change at its worst time."""
    study, results = pilot
    for name in *study.observables, *map(name_of, study.output.save):
        own, finer = results[name][0, 0], results[f"reference_{name}"][0]
        with np.errstate(all="ignore"):
            change, size, spread = (
                np.sqrt((np.abs(each) ** 2).mean(0)).max()
                for each in (own - finer, finer, finer - finer.mean(0))
            )
        if not np.isfinite(change + size):
            continue
        if change <= tolerance * size:
            yield f"{name} by {percent(change / size if change else 0)}"
        # A random change adds only its square to a variance.
        elif change <= math.sqrt(tolerance) * spread:
            yield f"{name} by {percent(change / spread)} of its spread over the paths"
