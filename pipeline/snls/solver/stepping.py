"""The tracks that share one grid, with what Python does for them between calls of the kernel."""

import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from snls.kernels.advance import Batch, advance
from snls.kernels.jit.pinned import Pinned
from snls.kernels.operations.pointwise import MODERATE_DENSITY
from snls.kernels.threads.thread_pool import at_work
from snls.model.context import Context
from snls.model.equation import Equation
from snls.model.fields.draws import Draw
from snls.model.lineages import Normals
from snls.model.observables import FROM_MODES
from snls.model.terms import density
from snls.solver import user_calls
from snls.solver.compiler.path_tables import Drawn
from snls.solver.compiler.system import Compiled, Initial
from snls.study.tables import name_of
from snls.study.user_code.declarations import Observable, StepScheme

Arrays = dict[str, np.ndarray]


class Stepping:
    def __init__(self, compiled: Compiled, observables: list[str | Observable]) -> None:
        self.compiled, self._system = compiled, Pinned(compiled.system)
        self.observables = [item for item in observables if item not in compiled.built_in.names]
        self._equation, self._tracks = compiled.equation, compiled.tracks
        self._finest, self._saved = compiled.finest, compiled.system.saved_steps
        self._initial = compiled.initial_state(self._equation.initial()[None])
        self._drawn = Drawn(self._equation, [], self._initial.modes)  # of the batch at hand
        # The steps of the tracks that Python takes, in finest steps.
        self.in_python = {
            index: int(track.tau / self._finest)
            for index, track in enumerate(self._tracks)
            if isinstance(track.scheme, StepScheme)
        }

    def start(self, samples: range, ends: Arrays, moved: Normals | None = None) -> Batch:
        """Begin a batch. `ends` holds, by field and path, where its stages ended.

        With `moved` normals, those stand in for the samples' own.
        """
        equation, initial = self._equation, self._initial
        draws, lost = [Draw()] * len(samples), np.zeros(len(samples), bool)
        for end in ends.values():
            lost |= np.isinf(end.reshape(len(samples), -1)[:, 0])
        if equation.is_drawn or len(self.compiled.system.tables):
            for row in np.flatnonzero(~lost).tolist():
                own_ends = {name: end[row] for name, end in ends.items()}
                draws[row] = Draw(samples[row], own_ends or None, moved, row)
        if equation.has_random_initial:
            initial = self.compiled.initial_state(equation.initials(draws))
        batch = self.begin(initial, draws)
        if moved and len(self.compiled.brownian.keys):
            batch = batch._replace(whole_noise=moved.of(self.compiled.whole_noise))
        # A path that has blown up in a stage ends at time 0.
        batch.tallies["mass"][lost], batch.tallies["blowup_step"][lost] = np.inf, 0
        return batch

    def begin(self, initial: Initial, draws: list[Draw]) -> Batch:
        self._drawn = Drawn(self._equation, draws, initial.modes)
        return self.compiled.new_batch(initial, self._drawn)

    def _equation_for(self, rows: np.ndarray) -> Equation:
        """The equation with what these paths of the batch have drawn."""
        if not self._equation.drawn_parts:
            return self._equation
        drawn = {name: values[rows] for name, values in self._drawn.parts.items()}
        return replace(self._equation, drawn=drawn)

    def prepare(self, batch: Batch) -> None:
        """Have the kernel's outer loop compiled, for batches like this one."""
        advance.prepare(self._system, Pinned(batch), 0, 0, 0, 0)

    def advance(self, batch: Batch, first_sample: int, start: int, stop: int) -> None:
        """Go from one finest step to another. No step that Python takes may end in between."""
        first_saved = int(np.searchsorted(self._saved, start))
        arguments = self._system, Pinned(batch), first_sample, start, stop, first_saved
        with at_work(self.compiled.pool):
            advance(*arguments)
        for index, ratio in self.in_python.items():
            if start < stop <= self._saved[-1] and stop % ratio == 0:
                self._step_in_python(batch, index, stop)

    def observe(self, batch: Batch, saved: int, series: Arrays) -> None:
        """Fill in one saved time of each observable, by (path, track, time, …)."""
        now = float(int(self._saved[saved]) * self._finest)
        for index, track in enumerate(self._tracks):
            if not len(alive := np.flatnonzero(batch.tallies["mass"][:, index] < np.inf)):
                continue
            modes = self.compiled.modes.unpack_complex(batch.modes[alive, index])
            equation = self._equation_for(alive)
            for item in self.observables:
                with np.errstate(all="ignore"):
                    values = self._measure(item, equation, modes, track.tau, now)
                if (name := name_of(item)) not in series:
                    shape = (*batch.snapshots.shape, *values.shape[1:])
                    series[name] = np.full(shape, np.inf, values.dtype)
                # NaN is kept for what hasn't been computed.
                series[name][alive, index, saved] = np.where(np.isfinite(values), values, np.inf)

    def formulas(self, batch: Batch) -> Arrays:
        """The observables that the kernel has evaluated, by (path, track, time, …)."""
        found = self.compiled.built_in.series(batch.quantities)
        for name, (part, shape, is_complex) in self.compiled.observed.items():
            values = np.ascontiguousarray(batch.observed[..., part])
            values = (values.view(complex) if is_complex else values).reshape(
                *values.shape[:3], *shape
            )
            found[name] = np.where(np.isfinite(values), values, np.inf)
        return found

    def _measure(
        self,
        item: str | Observable,
        equation: Equation,
        modes: np.ndarray,
        tau: Fraction,
        now: float,
    ) -> np.ndarray:
        if isinstance(item, Observable):
            context = Context(equation, float(tau), now)
            u = self._equation.for_users(self._equation.grid.to_values(modes))
            return user_calls.observe(item, u, context)
        if item == "u":  # on the study's grid, whichever this is
            u = self.compiled.stored_grid.to_values(modes[self.compiled.stored_modes])
            return self._equation.for_users(u)
        return FROM_MODES[item](equation, modes, now)

    def _step_in_python(self, batch: Batch, index: int, now: int) -> None:
        compiled, grid = self.compiled, self._equation.grid
        scheme, tau, _ = self._tracks[index]
        assert isinstance(scheme, StepScheme)
        tally = batch.tallies[:, index]
        if not len(alive := np.flatnonzero(tally["mass"] < np.inf)):
            return
        clock = time.perf_counter if compiled.wall_clock else time.thread_time
        started = clock()
        increments = compiled.increments(batch, alive, index)
        equation = self._equation_for(alive)
        context = Context(equation, float(tau), float(now * self._finest - tau), is_step=True)
        with np.errstate(all="ignore"):
            u = grid.to_values(compiled.modes.unpack_complex(batch.modes[alive, index]))
            stepped = user_calls.take_step(scheme, self._equation, u.copy(), increments, context)
            modes = grid.to_modes(stepped)
            mass = grid.basis_mass * grid.sum(density(modes)).sum(-1)
            for row in np.flatnonzero(~np.isfinite(mass)).tolist():
                cause = (
                    "undefined_step"
                    if self._is_undefined(u, alive, row, context.time)
                    else "blowup_step"
                )
                tally[cause][alive[row]] = now
        batch.modes[alive, index] = compiled.modes.pack(modes)
        tally["mass"][alive] = np.where(np.isfinite(mass), mass, np.inf)
        tally["seconds"][alive] += (clock() - started) / len(alive)

    def _is_undefined(self, u: np.ndarray, alive: np.ndarray, row: int, time: float) -> bool:
        equation, own = self._equation_for(alive[[row]]), u[[row]]
        terms = equation.potential(own, time) + equation.forcing(own, time)
        return bool((np.isnan(terms) & (density(u[row]).sum(0) < MODERATE_DENSITY)).any())
