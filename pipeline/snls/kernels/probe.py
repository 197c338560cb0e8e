"""Observables and the blow-up rule: formulas in the solution, with integrals and extremes."""

from typing import NamedTuple

import numpy as np
from numba import types

from snls.kernels.field_loops import multiply
from snls.kernels.jit.decorators import routine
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
    less,
    load,
    store,
    total,
)

# Takes a track's modes and the time, and fills in its results.
MEASUREMENT = Interface("Measurement", types.float64[:, :, ::1], types.float64, types.float64[::1])
# The machine's first uniform value.
TIME = 0
# A complex field that the programs read: one component's modes times a table, perhaps on points.
INPUT = np.dtype([(name, "i8") for name in ("component", "table", "field", "on_points")])
# A program, and how its field becomes a uniform value for later ones.
STAGE = np.dtype([(name, "i8") for name in ("program", "field", "weights", "is_sum", "uniform")])


class Probe(NamedTuple):
    """Some formulas in the solution, and the fields that they read.

    Between walls its points are those of the mirrored grid, where a derivative is periodic.
    """

    to_points: Call
    machine: Machine
    interpreter: Call
    inputs: np.ndarray
    tables: np.ndarray
    mirror: np.ndarray  # for each slot of that grid's modes, the solution's; empty on a torus
    stages: np.ndarray
    weights: np.ndarray  # of each slot in an integral over points, and in a sum over modes
    program: int  # the last
    picks: np.ndarray  # where each result then lies in the machine's memory


@routine
def reduced(values: np.ndarray, weights: np.ndarray, is_sum: bool) -> float:
    """The weighted sum, or else the largest value. Slots without weight may hold anything."""
    sums, top = fill(0.0), fill(-np.inf)
    for slot in range(0, len(values), WIDTH):
        weight, value = load(weights, slot), load(values, slot)
        counts = less(0.0, weight)
        if is_sum:
            sums = sums + choose(counts, weight * value, fill(0.0))
        else:
            top = choose(counts, larger(value, top), top)
            sums = choose(counts, choose(equal(value, value), sums, value), sums)
    return total(sums) if is_sum else largest(top) + total(sums)


@MEASUREMENT
def evaluate_probe(probe: Probe, modes: np.ndarray, time: float, out: np.ndarray) -> None:
    machine = probe.machine
    for index in range(len(probe.inputs)):
        row = probe.inputs[index]
        own, field = modes[row["component"]], machine.fields[row["field"] : row["field"] + 2]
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
        values, weights = machine.fields[stage["field"]], probe.weights[stage["weights"]]
        set_uniform(machine, stage["uniform"], reduced(values, weights, stage["is_sum"] != 0))
    invoke(probe.interpreter, probe.program)
    for index in range(len(probe.picks)):
        out[index] = machine.memory[probe.picks[index]]
