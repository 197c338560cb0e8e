"""Observables and the blow-up rule: formulas in the solution, with integrals and extremes."""

from typing import NamedTuple

import numpy as np
from numba import types

from snls.kernels.field_loops import multiply
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.jit.linking import Call, Interface, invoke
from snls.kernels.machine import Machine, set_uniform
from snls.kernels.simd.access import address_of
from snls.kernels.simd.lanes import (
    WIDTH,
    choose,
    equal,
    fill,
    larger,
    largest,
    load,
    store,
    total,
)

# Takes a track's modes and the time, and fills in its results.
MEASUREMENT = Interface("Measurement", types.float64[:, :, ::1], types.float64, types.float64[::1])
# The machine's first uniform value.
TIME = 0
# A complex field that the programs read: one component's modes times a table, perhaps on points.
INPUT = np.dtype(
    [(name, "i8") for name in ("component", "is_initial", "table", "field", "on_points")]
)
# A program, and how its field becomes a uniform value or another field, `out`, for later ones.
STAGE = np.dtype(
    [(name, "i8") for name in ("kind", "program", "field", "weights", "indices", "out")]
)
# The kinds of stage. The first two give a uniform value.
SUM, LARGEST, SUM_ALONG, SHIFT = range(4)


class Probe(NamedTuple):
    """Some formulas in the solution, and the fields that they read.

    Between walls its points are those of the mirrored grid, where a derivative is periodic.
    """

    to_points: Call
    machine: Machine
    interpreter: Call
    inputs: np.ndarray
    tables: np.ndarray
    initial: np.ndarray  # the modes that the path at hand began with, if an input needs them
    mirror: np.ndarray  # for each slot of that grid's modes, the solution's; empty on a torus
    stages: np.ndarray
    weights: np.ndarray  # rows with the weight of each slot in a sum
    indices: np.ndarray  # rows that name, for each slot, another
    program: int  # the last
    picks: np.ndarray  # where each result then lies in the machine's memory


@routine
def reduced(values: np.ndarray, weights: np.ndarray, is_sum: bool) -> float:
    """The weighted sum, or else the largest value. Slots without weight may hold anything."""
    sums, top = fill(0.0), fill(-np.inf)
    for slot in range(0, len(values), WIDTH):
        weight, value = load(weights, slot), load(values, slot)
        is_unused = equal(weight, fill(0.0))
        if is_sum:
            sums = sums + choose(is_unused, fill(0.0), weight * value)
        else:
            top = choose(is_unused, top, larger(value, top))
            sums = choose(is_unused, sums, choose(equal(value, value), sums, value))
    return total(sums) if is_sum else largest(top) + total(sums)


@routine
def sum_along(values: np.ndarray, weights: np.ndarray, homes: np.ndarray, out: np.ndarray) -> None:
    """Give each slot the weighted sum over all slots that share its home."""
    for slot in range(len(out)):
        out[slot] = 0.0
    for slot in range(len(out)):
        if weights[slot] != 0:
            out[homes[slot]] += weights[slot] * values[slot]
    for slot in range(len(out)):
        out[slot] = out[homes[slot]]


@inlined
def _finish_stage(probe: Probe, stage: np.void) -> None:
    machine, kind = probe.machine, stage["kind"]
    values = machine.fields[stage["field"]]
    if kind == SHIFT:
        sources, out = probe.indices[stage["indices"]], machine.fields[stage["out"]]
        for slot in range(len(out)):
            out[slot] = values[sources[slot]]
    elif kind == SUM_ALONG:
        homes, out = probe.indices[stage["indices"]], machine.fields[stage["out"]]
        sum_along(values, probe.weights[stage["weights"]], homes, out)
    else:
        result = reduced(values, probe.weights[stage["weights"]], kind == SUM)
        set_uniform(machine, stage["out"], result)


@MEASUREMENT
def evaluate_probe(probe: Probe, modes: np.ndarray, time: float, out: np.ndarray) -> None:
    machine = probe.machine
    for index in range(len(probe.inputs)):
        row = probe.inputs[index]
        own = probe.initial[row["component"]] if row["is_initial"] else modes[row["component"]]
        field = machine.fields[row["field"] : row["field"] + 2]
        if row["on_points"] and len(probe.mirror):
            for slot in range(len(probe.mirror)):
                source = probe.mirror[slot]
                field[0, slot], field[1, slot] = own[0, source], own[1, source]
            multiply(field, probe.tables[row["table"]], field)
        else:
            table = probe.tables[row["table"]]
            for slot in range(0, own.shape[1], WIDTH):
                store(field, slot, load(own, slot) * load(table, slot))
        if row["on_points"]:
            invoke(probe.to_points, address_of(field), address_of(field))
    set_uniform(machine, TIME, time)
    for index in range(len(probe.stages)):
        stage = probe.stages[index]
        invoke(probe.interpreter, stage["program"])
        _finish_stage(probe, stage)
    invoke(probe.interpreter, probe.program)
    for index in range(len(probe.picks)):
        out[index] = machine.memory[probe.picks[index]]
