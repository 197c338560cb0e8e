"""The loop over paths and finest steps, which keeps every track in step with the reference."""

from typing import Any, NamedTuple

import numpy as np

from snls.kernels.field_loops import copy
from snls.kernels.jit.decorators import inlined
from snls.kernels.jit.linking import Call, entry, invoke, is_present
from snls.kernels.measuring import Gauges, buffer_reference, squared_error, take_snapshot
from snls.kernels.operations.frame import INTEGRALS, KEPT_MODES, KEPT_VALUES, SUMS, begin, run
from snls.kernels.simd.access import address_of, reals_at
from snls.kernels.simd.lanes import ABSENT
from snls.kernels.threads.clock import nanoseconds

# A track is one scheme at one step size.
TRACK = np.dtype(
    [
        ("tau", "f8"),
        ("level", "i8"),  # of its step among the Brownian path's
        ("reference", "i8"),  # the track that its error is measured against
        ("timed_every", "i8"),
    ]
)


class TrackSteps(NamedTuple):
    """A track's lists of operations. They are empty if Python takes its steps."""

    first: Any  # which differs from the others only if the scheme has a memory
    later: Any


class System(NamedTuple):
    """What is the same for every path. A measurement that the study doesn't need is absent."""

    finest: float
    ratios: np.ndarray  # each level's step, in finest steps
    phases: np.ndarray  # scratch: how many of those it has behind it
    draw: Call  # the noise of one finest step
    tracks: np.ndarray  # in the order of their levels
    steps: list[TrackSteps]  # by track
    level_starts: np.ndarray
    gauges: Gauges
    saved_steps: np.ndarray
    quantities: Call
    observables: Call
    rule: Call  # for a blow-up
    tables: np.ndarray  # the address and length of each table that a path has its own values for
    # Each of one element.
    frame: np.ndarray
    clock: np.ndarray


class Batch(NamedTuple):
    """The state of some consecutive paths, each array's first axis."""

    modes: np.ndarray  # by track and component
    whole_noise: np.ndarray  # by pair of steps; with none, the samples draw their own
    pairs: np.ndarray  # the normals of two steps, by stream
    sums: np.ndarray  # Brownian increments by level and driver, and then over parts of steps
    integrals: np.ndarray  # stochastic convolutions, by level and driver
    kept_modes: np.ndarray  # the memories of all schemes, by field and component
    kept_values: np.ndarray  # likewise, for those that are kept on the points
    tables: np.ndarray  # those values, one table after another
    tallies: np.ndarray  # by track
    snapshots: np.ndarray  # by track and saved time
    component_masses: np.ndarray  # by track, saved time and component
    quantities: np.ndarray  # likewise, and by quantity
    observed: np.ndarray  # likewise, and by the probe's results
    verdict: np.ndarray  # scratch
    # Of the references on a finer grid, by reference and row. Both grids' batches share them.
    buffer: np.ndarray
    marks: np.ndarray


@inlined
def _measure(system: System, batch: Batch, path: int, index: int, now: int, saved: int) -> None:
    track, tally = system.tracks[index], batch.tallies[path, index]
    gauges, modes, reference = system.gauges, batch.modes[path, index], track["reference"]
    time = now * system.finest
    if saved != ABSENT and is_present(system.quantities):
        invoke(system.quantities, modes, time, batch.quantities[path, index, saved])
    if is_present(system.rule):
        verdict = batch.verdict[path]
        invoke(system.rule, modes, time, verdict)
        if abs(verdict[0]) > 0:
            tally["mass"], tally["blowup_step"] = np.inf, now
            return
    if saved != ABSENT and is_present(system.observables):
        invoke(system.observables, modes, time, batch.observed[path, index, saved])
    reference_mass = 0.0
    if reference != ABSENT:
        if gauges.stride:
            row = now // gauges.stride % batch.marks.shape[2]
            mark, target = batch.marks[path, reference, row], batch.buffer[path, reference, row]
            # A reference that has blown up leaves no more marks.
            reference_mass, beyond = mark["mass"] if mark["step"] == now else np.inf, mark["beyond"]
        else:
            target = batch.modes[path, reference]
            reference_mass, beyond = batch.tallies[path, reference]["mass"], 0.0
        squares = squared_error(gauges, modes, target) + beyond
        tally["error"] = np.sqrt(gauges.basis_mass * squares) if reference_mass < np.inf else np.inf
        tally["max_error"] = max(tally["max_error"], tally["error"])
    elif gauges.stride and now % gauges.stride == 0:
        row = now // gauges.stride % batch.marks.shape[2]
        mark = batch.marks[path, index, row]
        mark["beyond"] = buffer_reference(gauges, modes, batch.buffer[path, index, row])
        mark["step"], mark["mass"] = now, tally["mass"]
    if saved != ABSENT:
        masses = batch.component_masses[path, index, saved]
        take_snapshot(gauges, modes, tally, batch.snapshots[path, index, saved], masses)
    tally["mass_integral"] += track["tau"] * tally["mass"]
    tally["reference_mass_integral"] += track["tau"] * reference_mass


@inlined
def _step_track(system: System, batch: Batch, path: int, index: int, now: int) -> None:
    track, tally = system.tracks[index], batch.tallies[path, index]
    frame, steps = system.frame[0], system.steps[index]
    # Reading the clock takes as long as a small step, so every few steps stand for the others.
    is_timed = tally["untimed"] == 0
    tally["untimed"] = track["timed_every"] - 1 if is_timed else tally["untimed"] - 1
    started = nanoseconds(system.clock[0]) if is_timed else 0
    begin(frame, batch.modes[path, index], now * system.finest)
    run(steps.first if now == system.ratios[track["level"]] else steps.later, frame)
    if is_timed:
        taken = max(nanoseconds(system.clock[0]) - started, 0)
        tally["seconds"] += taken * 1e-9 * track["timed_every"]
    tally["transforms"] += frame["transforms"]
    tally["mass"] = system.gauges.basis_mass * frame["squares"]
    if tally["mass"] < np.inf and not frame["is_unconverged"]:
        return
    tally["mass"] = np.inf
    if frame["is_undefined"]:
        tally["undefined_step"] = now
        return
    tally["blowup_step"] = now
    if frame["is_unconverged"]:
        tally["unconverged_step"] = now


@inlined
def _load_tables(system: System, values: np.ndarray) -> None:
    start = 0
    for index in range(len(system.tables)):
        address, length = system.tables[index, 0], system.tables[index, 1]
        copy(values[start : start + length], reals_at(address, length))
        start += length


@entry
def advance(
    system: System, batch: Batch, first_sample: int, start: int, stop: int, first_saved: int
) -> None:
    """Take the finest steps from `start` to `stop`, measuring before each.

    So the caller can step its own tracks between two calls, and a `stop` one past the last step
    measures the end. `first_saved` is the first saved time at or after `start`.
    """
    ratios, phases, starts = system.ratios, system.phases, system.level_starts
    for path in range(len(batch.modes)):
        tallies, next_saved, bases = batch.tallies[path], first_saved, system.frame[0]["bases"]
        bases[SUMS] = address_of(batch.sums[path])
        bases[INTEGRALS] = address_of(batch.integrals[path])
        bases[KEPT_MODES] = address_of(batch.kept_modes[path])
        bases[KEPT_VALUES] = address_of(batch.kept_values[path])
        _load_tables(system, batch.tables[path])
        for level in range(len(ratios)):
            phases[level] = start % ratios[level]
        for now in range(start, stop):
            saved = ABSENT
            if now == system.saved_steps[next_saved]:
                saved, next_saved = next_saved, next_saved + 1
            for level in range(len(ratios)):
                if phases[level] == 0:
                    for index in range(starts[level], starts[level + 1]):
                        if tallies[index]["mass"] < np.inf:
                            _measure(system, batch, path, index, now, saved)
            alive = 0
            while alive < len(tallies) and tallies[alive]["mass"] == np.inf:
                alive += 1
            if now == system.saved_steps[-1] or alive == len(tallies):
                break
            if is_present(system.draw):
                noise, pairs = batch.whole_noise[path], address_of(batch.pairs[path])
                given = address_of(noise[now >> 1]) if len(noise) else 0
                sample = first_sample + path
                invoke(system.draw, sample, now, given, pairs, bases[SUMS], bases[INTEGRALS])
            for level in range(len(ratios)):
                phases[level] += 1
                if phases[level] == ratios[level]:
                    phases[level] = 0
                    for index in range(starts[level], starts[level + 1]):
                        if tallies[index]["mass"] < np.inf and len(system.steps[index].later):
                            _step_track(system, batch, path, index, now + 1)
