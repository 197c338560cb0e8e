"""Samples in, arrays out."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from snls.kernels.advance import Batch
from snls.kernels.lanes import aligned_zeros
from snls.kernels.measuring import ENDINGS, MARK
from snls.model.equation import equation_of
from snls.model.refinement import finer_equation
from snls.paths.stepping import Arrays, Stepping
from snls.paths.system import Compiled
from snls.paths.tracks import has_finer_reference, tracks_of
from snls.paths.variables import sample_variables
from snls.study.study import Study, cases, reference_points
from snls.study.timing import saved_steps, times

# Paths go to the kernel in batches of about this size, which spreads Python's cost per call.
_BATCH_BYTES = 2**22
# How far a reference on a finer grid runs ahead, for each path.
_TRAIL_BYTES = 2**18


class Simulator:
    """Every variable of `sample_variables` for consecutive samples. One thread at a time."""

    def __init__(self, study: Study) -> None:
        self._variables = sample_variables(study)
        self._cases = cases(study)
        self._sweep_shape = tuple(map(len, study.sweep.values()))
        # The tables of a whole sweep could fill the memory, so those are built as needed.
        self._only = None if study.sweep else CaseSimulator(study)

    def __call__(self, samples: range) -> Arrays:
        results = {
            name: np.empty(variable.shape(len(samples)), variable.dtype)
            for name, variable in self._variables.items()
        }
        for index, study in zip(np.ndindex(self._sweep_shape), self._cases, strict=True):
            case = self._only or CaseSimulator(study)
            for start in range(0, len(samples), case.batch_size):
                part = slice(start, start + case.batch_size)
                batch = case.run(samples[part])
                for name, variable in self._variables.items():
                    between = [slice(None)] * (variable.sample_axis - len(index))
                    results[name][(*index, *between, part)] = batch[name]
        return results


class CaseSimulator:
    """One study without a sweep."""

    def __init__(self, study: Study) -> None:
        self._ensemble = study.ensemble
        self._saved = saved_steps(study.ensemble, study.output)
        self._observables = [item for item in study.output.save if item != "mass_integral"]
        tracks, self._indices, self._references = tracks_of(study.ensemble)
        apart = len(set(self._references)) if has_finer_reference(study) else 0
        systems = [Compiled(study, equation_of(study), tracks[apart:])]
        if apart:
            finer = finer_equation(study, reference_points(study))
            systems.insert(0, Compiled(study, finer, tracks[:apart], coarse=systems[0]))
        # The reference's grid comes first, as its tracks do.
        self.grids = [Stepping(system, self._observables) for system in systems]
        self._trail_rows = max(1, _TRAIL_BYTES // (16 * max(apart, 1) * systems[-1].modes.slots))
        one_path = sum(array.nbytes for batch in self._start(range(1)) for array in batch)
        self.batch_size = max(1, _BATCH_BYTES // one_path)

    def run(self, samples: range, until: int | None = None) -> Arrays:
        """`until` stops after that many finest steps, for a trial of the speed."""
        batches, start = self._start(samples), 0
        observed: list[Arrays] = [{} for _ in batches]
        for stop in self._pauses(int(self._saved[-1]) if until is None else until):
            saved = int(np.searchsorted(self._saved, stop))
            is_saved = saved < len(self._saved) and self._saved[saved] == stop
            for grid, batch, series in zip(self.grids, batches, observed, strict=True):
                grid.advance(batch, samples[0], start, stop)
                if self._observables and is_saved:
                    grid.observe(batch, saved, series)
            start = stop
        return self._by_scheme(list(map(self._by_track, batches, observed)))

    def _start(self, samples: range) -> list[Batch]:
        batches = [grid.start(samples) for grid in self.grids]
        if len(batches) == 1:
            return batches
        rows = (*batches[0].tallies.shape, self._trail_rows)
        trail = aligned_zeros(*rows, *batches[1].modes.shape[2:])
        marks = np.full(rows, -1, MARK)
        return [batch._replace(trail=trail, marks=marks) for batch in batches]

    def _pauses(self, end: int) -> Iterator[int]:
        """The finest steps at which Python has work to do, and one past the last."""
        intervals = [ratio for grid in self.grids for ratio in grid.in_python.values()]
        if stride := self.grids[0].compiled.system.gauges.stride:
            intervals.append(stride * self._trail_rows)
        needs = [range(interval, end + 1, interval) for interval in intervals]
        observed = self._saved[self._saved <= end].tolist() if self._observables else []
        merged = heapq.merge(*needs, observed, [end + 1])
        return (step for step, _ in itertools.groupby(merged))

    def _by_track(self, batch: Batch, observed: Arrays) -> Arrays:
        series = {name: batch.snapshots[name] for name in batch.snapshots.dtype.names or ()}
        for name in ENDINGS:
            series[name.replace("_step", "_time")] = times(self._ensemble, batch.tallies[name])
        return series | {"seconds": batch.tallies["seconds"]} | observed

    def _by_scheme(self, by_grid: list[Arrays]) -> Arrays:
        """From (path, track, …) to (scheme, tau, path, …), and the references' likewise."""
        of_references, own = by_grid[0], by_grid[-1]
        apart = of_references["mass"].shape[1] if len(by_grid) > 1 else 0
        arrays = {"initial_mass": own["mass"][:, 0, 0]}
        for name, values in own.items():
            arrays[name] = np.moveaxis(values, 0, 1)[np.array(self._indices) - apart]
            if self._references and f"reference_{name}" not in own:
                by_track = np.moveaxis(of_references[name], 0, 1)
                arrays[f"reference_{name}"] = by_track[self._references]
        return arrays
