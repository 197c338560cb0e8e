"""The machine that runs every formula: short programs whose instructions each sweep a tile.

Interpreting costs nothing beside the loops, and a new formula needs no compilation. All values
are real, and lie in one memory: first whole fields, then one vector for each value that is the
same at all points, then one tile for each intermediate result.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from snls.kernels.jit.decorators import inlined
from snls.kernels.jit.linking import Interface
from snls.kernels.simd.elementary import atan2, cis, exp, expm1, hypot, log
from snls.kernels.simd.lanes import (
    WIDTH,
    Real,
    choose,
    equal,
    fill,
    imaginary,
    less,
    load,
    modulus,
    multiply_add,
    real,
    sqrt,
    store,
    total,
)
from snls.kernels.threads.thread_pool import ThreadPool, shared

ADD, SUBTRACT, MULTIPLY, MULTIPLY_ADD, MULTIPLY_SUBTRACT, DIVIDE, SQRT = range(7)
EXP, LOG, COS, SIN, POWER, EXPM1, ATAN2, ABS, MIN, LESS, LESS_EQUAL, EQUAL, WHERE = range(7, 20)
HYPOT, SUM_OF_LANES, FLOOR, ERF, ERFC, GAMMA = range(20, 26)

# In slots. Intermediate results stay in the first cache, however large the grid.
TILE = 256
# A result or operand starts at `at`, plus the tile's start if it `moves`, or the start of
# the thread's tiles if it `is_tile`. `mask` is 0 for a single vector, which serves every slot, and
# −1 otherwise.
INSTRUCTION = np.dtype(
    [("operation", "i8")]
    + [
        (f"{role}_{part}", "i8")
        for role in ("out", "a", "b", "c")
        for part in ("at", "moves", "is_tile", "mask")
    ]
)


class Machine(NamedTuple):
    memory: np.ndarray
    fields: np.ndarray  # the start of the memory, by field; two in a row make a complex one
    instructions: np.ndarray
    programs: np.ndarray  # rows of (first instruction, first that varies with the point, end)
    pool: ThreadPool
    tiles: int  # the slots of one set of them; the memory ends with a set for each thread


@inlined
def _seldom_used(operation: int, a: Real, b: Real, c: Real) -> Real:
    one, zero = fill(1.0), fill(0.0)
    if operation == WHERE:  # a condition that is undefined chooses neither
        return choose(equal(a, a), choose(equal(a, 0.0), c, b), a)
    if operation == LESS:
        return choose(less(a, b), one, zero)
    if operation == LESS_EQUAL:
        return choose(less(a, b) | equal(a, b), one, zero)
    if operation == EQUAL:
        return choose(equal(a, b), one, zero)
    if operation == MIN:
        return choose(equal(a, a), choose(less(a, b), a, b), a)
    if operation == ABS:
        return modulus(a)
    if operation == SUM_OF_LANES:
        return fill(total(a))
    return expm1(a) if operation == EXPM1 else atan2(a, b)


@inlined
def _lane(slot: int, mask: int) -> int:
    """Where one slot's value lies in an operand, which may be a single vector."""
    return slot & (mask | (WIDTH - 1))


@inlined
def _by_the_library(operation: int, x: float) -> float:
    if operation == FLOOR:
        return np.floor(x)
    if operation == GAMMA:
        return math.gamma(x)
    return math.erf(x) if operation == ERF else math.erfc(x)


@inlined
def _sweep(memory: np.ndarray, row: np.void, start: int, length: int, tiles: int) -> None:
    operation = row["operation"]
    out = row["out_at"] + start * row["out_moves"] + tiles * row["out_is_tile"]
    a, a_mask = row["a_at"] + start * row["a_moves"] + tiles * row["a_is_tile"], row["a_mask"]
    b, b_mask = row["b_at"] + start * row["b_moves"] + tiles * row["b_is_tile"], row["b_mask"]
    c, c_mask = row["c_at"] + start * row["c_moves"] + tiles * row["c_is_tile"], row["c_mask"]
    if operation <= SQRT:
        for slot in range(0, length, WIDTH):
            x, y = load(memory, a + (slot & a_mask)), load(memory, b + (slot & b_mask))
            if operation == MULTIPLY:
                store(memory, out + slot, x * y)
            elif operation == MULTIPLY_ADD:
                store(memory, out + slot, multiply_add(x, y, load(memory, c + (slot & c_mask))))
            elif operation == MULTIPLY_SUBTRACT:
                z = load(memory, c + (slot & c_mask))
                store(memory, out + slot, multiply_add(x * -1.0, y, z))
            elif operation == ADD:
                store(memory, out + slot, x + y)
            elif operation == SUBTRACT:
                store(memory, out + slot, x - y)
            elif operation == DIVIDE:
                store(memory, out + slot, x / y)
            else:
                store(memory, out + slot, sqrt(x))
    elif operation == EXP:
        for slot in range(0, length, WIDTH):
            store(memory, out + slot, exp(load(memory, a + (slot & a_mask))))
    elif operation == LOG:
        for slot in range(0, length, WIDTH):
            store(memory, out + slot, log(load(memory, a + (slot & a_mask))))
    elif operation == HYPOT:
        for slot in range(0, length, WIDTH):
            x, y = load(memory, a + (slot & a_mask)), load(memory, b + (slot & b_mask))
            store(memory, out + slot, hypot(x, y))
    elif operation <= SIN:  # a cosine leaves its sine in c
        sine = c if operation == COS else out
        for slot in range(0, length, WIDTH):
            turn = cis(load(memory, a + (slot & a_mask)))
            store(memory, out + slot, real(turn))
            store(memory, sine + slot, imaginary(turn))
    elif operation == POWER:  # only where both sides vary, and the sign of the base is open
        for slot in range(length):
            memory[out + slot] = memory[a + _lane(slot, a_mask)] ** memory[b + _lane(slot, b_mask)]
    elif operation >= FLOOR:
        for slot in range(length):
            memory[out + slot] = _by_the_library(operation, memory[a + _lane(slot, a_mask)])
    else:
        for slot in range(0, length, WIDTH):
            x, y = load(memory, a + (slot & a_mask)), load(memory, b + (slot & b_mask))
            store(
                memory, out + slot, _seldom_used(operation, x, y, load(memory, c + (slot & c_mask)))
            )


@shared
def _execute(part: int, machine: Machine, first: int, end: int, slots: int, each: int) -> None:
    """Run some instructions on one part of the slots, which is `each` of them long."""
    for start in range(part * each, min((part + 1) * each, slots), TILE):
        for index in range(first, end):
            row, length = machine.instructions[index], min(TILE, slots - start)
            _sweep(machine.memory, row, start, length, part * machine.tiles)


# Takes the number of a program.
INTERPRETER = Interface("Interpreter", types.int64)


@INTERPRETER
def interpreter(machine: Machine, program: int) -> None:
    rows = machine.programs
    first, first_varying, end = rows[program, 0], rows[program, 1], rows[program, 2]
    if first < first_varying:
        one = np.int64(1)  # a literal would compile a second copy
        _execute(machine.pool, one, machine, first, first_varying, one * WIDTH, one * WIDTH)
    if first_varying < end:
        slots, parts = machine.fields.shape[1], machine.pool.size
        each = slots if parts == 1 else (slots // (parts * TILE) + 1) * TILE
        _execute(machine.pool, parts, machine, first_varying, end, slots, each)


@inlined
def set_uniform(machine: Machine, index: int, value: float) -> None:
    store(machine.memory, machine.fields.size + index * WIDTH, fill(value))
