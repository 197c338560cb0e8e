"""Samples in, arrays out."""

import heapq
import itertools
import time
from collections.abc import Iterator

import numpy as np

from snls.kernels.advance import Batch, advance
from snls.kernels.jit import with_cache_recovery
from snls.model.equation import equation_of
from snls.model.observables import FROM_MODES, Context
from snls.model.potential import density
from snls.paths import hooks
from snls.paths.system import Compiled
from snls.paths.tracks import tracks_of
from snls.paths.variables import sample_variables
from snls.study.extensions import Observable, StepScheme
from snls.study.sections import finest_step, name_of
from snls.study.study import Study, cases
from snls.study.timing import saved_steps, times

Arrays = dict[str, np.ndarray]

# Paths go to the kernel in batches of about this size, which spreads Python's cost per call.
_BATCH_BYTES = 2**22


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
        self._equation = equation_of(study)
        self._tracks, self._indices, self._references = tracks_of(study.ensemble)
        self._finest = finest_step(study.ensemble)
        self._saved = saved_steps(study.ensemble, study.output)
        self._observables = [item for item in study.output.save if item != "mass_integral"]
        self._initial = self._equation.initial()[None]
        self.compiled = Compiled(self._equation, self._tracks, self._saved)
        self._in_python = {
            index: int(track.tau / self._finest)
            for index, track in enumerate(self._tracks)
            if isinstance(track.scheme, StepScheme)
        }
        one_path = sum(array.nbytes for array in self.compiled.new_batch(self._initial, 1))
        self.batch_size = max(1, _BATCH_BYTES // one_path)

    def run(self, samples: range, until: int | None = None) -> Arrays:
        """`until` stops after that many finest steps, for a trial of the speed."""
        initial = self._initial
        if self._equation.has_random_initial:
            initial = np.stack([self._equation.initial(sample) for sample in samples])
        batch = self.compiled.new_batch(initial, len(samples))
        series: Arrays = {name: batch.snapshots[name] for name in batch.snapshots.dtype.names or ()}
        start = 0
        for stop in self._pauses(int(self._saved[-1]) if until is None else until):
            self.advance(batch, samples[0], start, stop)
            saved = int(np.searchsorted(self._saved, stop))
            if self._observables and saved < len(self._saved) and self._saved[saved] == stop:
                self._observe(batch, saved, series)
            start = stop
        return self._by_scheme(batch, series)

    def advance(self, batch: Batch, first_sample: int, start: int, stop: int) -> None:
        """Between two finest steps. No step that Python takes may end strictly between them."""
        first_saved = int(np.searchsorted(self._saved, start))
        arguments = self.compiled.system, batch, first_sample, start, stop, first_saved
        with_cache_recovery(advance, *arguments)
        for index, ratio in self._in_python.items():
            if start < stop <= self._saved[-1] and stop % ratio == 0:
                self._step_in_python(batch, index, stop)

    def _pauses(self, end: int) -> Iterator[int]:
        """The finest steps at which Python has work to do, and one past the last."""
        needs = [range(ratio, end + 1, ratio) for ratio in self._in_python.values()]
        observed = self._saved[self._saved <= end].tolist() if self._observables else []
        merged = heapq.merge(*needs, observed, [end + 1])
        return (step for step, _ in itertools.groupby(merged))

    def _step_in_python(self, batch: Batch, index: int, now: int) -> None:
        compiled, grid = self.compiled, self._equation.grid
        scheme, tau, _ = self._tracks[index]
        assert isinstance(scheme, StepScheme)
        tally = batch.tallies[:, index]
        if not len(alive := np.flatnonzero(tally["mass"] < np.inf)):
            return
        started = time.perf_counter()
        sums = batch.sums[alive, compiled.system.tracks[index]["level"]]
        is_complex = sums.shape[1] == 2
        sums = (
            compiled.modes.unpack_complex(sums) if is_complex else compiled.modes.unpack(sums[:, 0])
        )
        increment = grid.to_values(np.multiply(sums, compiled.increment_weight))
        if self._equation.wiener.field == "real":
            increment = increment.real
        context = Context(self._equation, float(tau), float(now * self._finest - tau))
        with np.errstate(all="ignore"):
            u = grid.to_values(compiled.modes.unpack_complex(batch.modes[alive, index]))
            modes = grid.to_modes(hooks.take_step(scheme, u, increment, context))
            mass = grid.basis_mass * grid.sum(density(modes))
        batch.modes[alive, index] = compiled.modes.pack(modes)
        tally["mass"][alive] = np.where(np.isfinite(mass), mass, np.inf)
        tally["blowup_step"][alive[~np.isfinite(mass)]] = now
        tally["seconds"][alive] += (time.perf_counter() - started) / len(alive)

    def _observe(self, batch: Batch, saved: int, series: Arrays) -> None:
        now = float(int(self._saved[saved]) * self._finest)
        for index, track in enumerate(self._tracks):
            if not len(alive := np.flatnonzero(batch.tallies["mass"][:, index] < np.inf)):
                continue
            modes = self.compiled.modes.unpack_complex(batch.modes[alive, index])
            for item in self._observables:
                with np.errstate(all="ignore"):
                    if isinstance(item, Observable):
                        context = Context(self._equation, float(track.tau), now)
                        values = hooks.observe(item, self._equation.grid.to_values(modes), context)
                    else:
                        values = FROM_MODES[item](self._equation, modes)
                if (name := name_of(item)) not in series:
                    shape = (*batch.snapshots.shape, *values.shape[1:])
                    series[name] = np.full(shape, np.inf, values.dtype)
                # NaN is kept for what hasn't been computed.
                series[name][alive, index, saved] = np.where(np.isfinite(values), values, np.inf)

    def _by_scheme(self, batch: Batch, series: Arrays) -> Arrays:
        """From (path, track, …) to (scheme, tau, path, …), and the references' likewise."""
        series |= {
            "seconds": batch.tallies["seconds"],
            "blowup_time": times(self._ensemble, batch.tallies["blowup_step"]),
            "unconverged_time": times(self._ensemble, batch.tallies["unconverged_step"]),
        }
        arrays = {"initial_mass": series["mass"][:, 0, 0]}
        for name, values in series.items():
            by_track = np.moveaxis(values, 0, 1)
            arrays[name] = by_track[np.array(self._indices)]
            if self._references and f"reference_{name}" not in series:
                arrays[f"reference_{name}"] = by_track[self._references]
        return arrays
