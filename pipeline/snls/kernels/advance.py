"""The loop over paths and finest steps, which keeps every track in step with the reference."""

from typing import NamedTuple

import numpy as np

from snls.kernels.brownian import Brownian, draw_step
from snls.kernels.jit.decorators import entry, inlined
from snls.kernels.measuring import Gauges, buffer_reference, squared_error, take_snapshot
from snls.kernels.pointwise import is_undefined
from snls.kernels.probe import Probe, take
from snls.kernels.quantities import Quantities, take_quantities
from snls.kernels.simd.lanes import ABSENT
from snls.kernels.step import UNCONVERGED, Stepper, step
from snls.kernels.threads.clock import nanoseconds


class System(NamedTuple):
    """What is the same for every path."""

    stepper: Stepper
    source: Brownian
    tracks: np.ndarray  # in the order of their levels
    parts: np.ndarray  # by track and component
    level_starts: np.ndarray
    gauges: Gauges
    saved_steps: np.ndarray
    quantities: Quantities
    observables: Probe
    rule: Probe  # for a blow-up
    clock: np.ndarray  # of one element


class Batch(NamedTuple):
    """The state of some consecutive paths, each array's first axis."""

    modes: np.ndarray  # by track and component
    pairs: np.ndarray  # the normals of two steps, by stream
    sums: np.ndarray  # Brownian increments, by level and driver
    integrals: np.ndarray  # stochastic convolutions, likewise
    tallies: np.ndarray  # by track
    snapshots: np.ndarray  # by track and saved time
    component_masses: np.ndarray  # likewise, and by component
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
    time = now * system.source.finest
    if saved != ABSENT and len(system.quantities.weights):
        results = batch.quantities[path, index, saved]
        take_quantities(system.quantities, system.stepper, modes, time, results)
    if len(system.rule.picks):
        verdict = batch.verdict[path]
        take(system.rule, modes, time, verdict)
        if abs(verdict[0]) > 0:
            tally["mass"], tally["blowup_step"] = np.inf, now
            return
    if saved != ABSENT and len(system.observables.picks):
        take(system.observables, modes, time, batch.observed[path, index, saved])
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
    increment = (batch.integrals if track["exact_noise"] else batch.sums)[path, track["level"]]
    # Reading the clock takes as long as a small step, so every few steps stand for the others.
    is_timed = tally["untimed"] == 0
    tally["untimed"] = track["timed_every"] - 1 if is_timed else tally["untimed"] - 1
    started = nanoseconds(system.clock[0]) if is_timed else 0
    modes, end = batch.modes[path, index], now * system.source.finest
    squares = step(system.stepper, track, system.parts[index], modes, increment, end)
    if is_timed:
        taken = max(nanoseconds(system.clock[0]) - started, 0)
        tally["seconds"] += taken * 1e-9 * track["timed_every"]
    tally["mass"] = system.gauges.basis_mass * squares
    if 0 <= tally["mass"] < np.inf:
        return
    tally["mass"] = np.inf
    terms, program = system.stepper.terms, track["program"]
    if program != ABSENT and is_undefined(terms.machine.fields, terms.outputs[program]):
        tally["undefined_step"] = now
        return
    tally["blowup_step"] = now
    if squares == UNCONVERGED:
        tally["unconverged_step"] = now


@entry
def advance(
    system: System, batch: Batch, first_sample: int, start: int, stop: int, first_saved: int
) -> None:
    """Take the finest steps from `start` to `stop`, measuring before each.

    So the caller can step its own tracks between two calls, and a `stop` one past the last step
    measures the end. `first_saved` is the first saved time at or after `start`.
    """
    source, ratios, starts = system.source, system.source.ratios, system.level_starts
    for path in range(len(batch.modes)):
        tallies, next_saved = batch.tallies[path], first_saved
        for now in range(start, stop):
            saved = next_saved if now == system.saved_steps[next_saved] else ABSENT
            next_saved += saved != ABSENT
            for level in range(len(ratios)):
                if now % ratios[level] == 0:
                    for index in range(starts[level], starts[level + 1]):
                        if tallies[index]["mass"] < np.inf:
                            _measure(system, batch, path, index, now, saved)
            alive = 0
            while alive < len(tallies) and tallies[alive]["mass"] == np.inf:
                alive += 1
            if now == system.saved_steps[-1] or alive == len(tallies):
                break
            if len(source.keys):
                pairs, sums, integrals = batch.pairs[path], batch.sums[path], batch.integrals[path]
                draw_step(source, first_sample + path, now, pairs, sums, integrals)
            for level in range(len(ratios)):
                if (now + 1) % ratios[level] == 0:
                    for index in range(starts[level], starts[level + 1]):
                        if (
                            tallies[index]["mass"] < np.inf
                            and not system.tracks[index]["in_python"]
                        ):
                            _step_track(system, batch, path, index, now + 1)
