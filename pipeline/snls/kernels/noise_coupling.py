"""How a step's Brownian increments reach the solution, where a table alone can't carry them."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import copy, multiply
from snls.kernels.jit.decorators import routine
from snls.kernels.machine import Machine, execute, set_uniform
from snls.kernels.simd.lanes import (
    ABSENT,
    WIDTH,
    fill,
    join,
    largest,
    load,
    squared_modulus,
    store,
    total,
)
from snls.kernels.transforms.basis import Basis, to_modes, to_points

# The machine's first uniform values: t, τ, and the share of the dispersion noise in one factor.
TIME, STEP, SHARE = range(3)
# Of the exponential's series, which is then exact to rounding.
_TERMS, _SMALL_NORM = 12, 0.25


class NoiseCoupling(NamedTuple):
    """A driver is one Brownian path of the source. Programs and fields are the machine's."""

    scalars: np.ndarray  # rows of (driver, uniform)
    on_grid: np.ndarray  # rows of (driver, table of its weights, field)
    # Additive noises, unless each component has just one and no envelope.
    sums_kicks: bool
    direct: np.ndarray  # rows of (driver, table of its weights, component)
    envelope_program: int
    enveloped: np.ndarray  # by component: the field of the noises that have an envelope
    # The dispersion noise's factor: a matrix of complex fields over the modes.
    dispersion_program: int
    entries: np.ndarray
    is_exponent: bool  # whether the program leaves the factor's logarithm
    matrices: np.ndarray  # scratch


@routine
def _add_product(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for slot in range(0, out.shape[1], WIDTH):
        store(out, slot, load(out, slot) + load(first, slot) * load(second, slot))


@routine
def supply(
    coupling: NoiseCoupling,
    machine: Machine,
    basis: Basis,
    tables: np.ndarray,
    increments: np.ndarray,
) -> None:
    """Give the machine each increment that its programs read."""
    for row in range(len(coupling.scalars)):
        set_uniform(machine, coupling.scalars[row, 1], increments[coupling.scalars[row, 0], 0, 0])
    for row in range(len(coupling.on_grid)):
        increment, weights = increments[coupling.on_grid[row, 0]], coupling.on_grid[row, 1]
        field = machine.fields[coupling.on_grid[row, 2] : coupling.on_grid[row, 2] + 2]
        if weights != ABSENT:
            multiply(increment, tables[weights], field)
            increment = field
        to_points(basis, increment, field)


@routine
def sum_kicks(
    coupling: NoiseCoupling,
    machine: Machine,
    basis: Basis,
    tables: np.ndarray,
    increments: np.ndarray,
    out: np.ndarray,
) -> None:
    """w for each component, in modes."""
    if coupling.envelope_program != ABSENT:
        execute(machine, coupling.envelope_program)
    for component in range(len(out)):
        kick, at = out[component], coupling.enveloped[component]
        if at != ABSENT:
            copy(machine.fields[at : at + 2], kick)
            to_modes(basis, kick)
        for slot in range(0, kick.shape[1] if at == ABSENT else 0, WIDTH):
            store(kick, slot, join(0.0, 0.0))
    for row in range(len(coupling.direct)):
        driver, weights, component = (
            coupling.direct[row, 0],
            coupling.direct[row, 1],
            coupling.direct[row, 2],
        )
        _add_product(increments[driver], tables[weights], out[component])


@routine
def _matrix_product(
    size: int, left: np.ndarray, right: np.ndarray, factor: float, diagonal: float, out: np.ndarray
) -> None:
    """out = factor left right + diagonal I, for matrices with one vector to an entry."""
    for entry in range(size * size):
        row, column = entry // size, entry % size
        value = join(0.0, 0.0)
        for inner in range(size):
            value = value + load(left, (row * size + inner) * WIDTH) * load(
                right, (inner * size + column) * WIDTH
            )
        store(out, entry * WIDTH, value * factor + join(diagonal * (row == column), 0.0))


@routine
def _exponentiate(entries: np.ndarray, fields: np.ndarray, scratch: np.ndarray) -> None:
    """The matrix at each mode, by scaling, Taylor's series and squaring."""
    size, exponent = len(entries), scratch[0]
    for slot in range(0, fields.shape[1], WIDTH):
        squares, result, spare = fill(0.0), scratch[1], scratch[2]
        for entry in range(size * size):
            at = entries[entry // size, entry % size]
            value = load(fields[at : at + 2], slot)
            squares = squares + squared_modulus(value)
            store(exponent, entry * WIDTH, value)
            store(result, entry * WIDTH, join(1.0 * (entry % (size + 1) == 0), 0.0))
        norm, scale, halvings = np.sqrt(largest(squares)), 1.0, 0
        while norm * scale > _SMALL_NORM and halvings < 64:
            scale, halvings = scale / 2, halvings + 1
        for index in range(_TERMS + halvings):
            if index < _TERMS:
                _matrix_product(size, exponent, result, scale / (_TERMS - index), 1.0, spare)
            else:
                _matrix_product(size, result, result, 1.0, 0.0, spare)
            result, spare = spare, result
        for entry in range(size * size):
            at = entries[entry // size, entry % size]
            store(fields[at : at + 2], slot, load(result, entry * WIDTH))


@routine
def make_factor(coupling: NoiseCoupling, machine: Machine, share: float) -> None:
    set_uniform(machine, SHARE, share)
    execute(machine, coupling.dispersion_program)
    if coupling.is_exponent:
        _exponentiate(coupling.entries, machine.fields, coupling.matrices)


@routine
def disperse(
    entries: np.ndarray, fields: np.ndarray, modes: np.ndarray, scratch: np.ndarray
) -> float:
    """Multiply the modes by the factor. Returns Σ|û|²."""
    for row in range(len(modes)):
        at = entries[row, row]
        multiply(fields[at : at + 2], modes[row], scratch[row])
        for column in range(len(modes)):
            at = entries[row, column]
            if at != ABSENT and column != row:
                _add_product(fields[at : at + 2], modes[column], scratch[row])
    squares = fill(0.0)
    for row in range(len(modes)):
        source, out = scratch[row], modes[row]
        for slot in range(0, out.shape[1], WIDTH):
            value = load(source, slot)
            store(out, slot, value)
            squares = squares + squared_modulus(value)
    return total(squares)
