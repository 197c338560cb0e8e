"""One step of any scheme of the form û ← A û + B FFT(N(P û)) + C w, for every component."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import (
    add_scaled,
    copy,
    multiply,
    multiply_in_parts,
    plus_product,
    plus_scaled,
    squared_distance,
)
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.machine import set_uniform
from snls.kernels.noise_coupling import (
    STEP,
    TIME,
    NoiseCoupling,
    disperse,
    make_factor,
    sum_kicks,
    supply,
)
from snls.kernels.pointwise import Terms, apply_flow, apply_force, evaluate
from snls.kernels.simd.lanes import ABSENT, WIDTH, fill, join, load, squared_modulus, store, total
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, shared
from snls.kernels.transforms.basis import Basis, to_modes, to_points

# A track is one scheme at one step size.
TRACK = np.dtype(
    [
        ("tau", "f8"),
        ("level", "i8"),  # of its step among the Brownian path's
        ("reference", "i8"),  # the track that its error is measured against
        ("timed_every", "i8"),
        ("program", "i8"),  # that gives V and F; absent if N is a table, or zero
        ("predictor", "i8"),  # the same for the half step that finds where to evaluate them
        ("has_term", "?"),
        ("in_place", "?"),  # whether N may overwrite the modes, which spares the cache a field
        ("flow", "?"),
        ("centred", "?"),  # whether it looks at the middle of the step
        ("implicit", "?"),
        ("exact_noise", "?"),
        ("in_python", "?"),  # stepped by the caller
    ],
    align=True,
)
# One component of a track. The names of its tables index `Stepper.tables`.
PART = np.dtype(
    [
        ("before", "i8"),  # P
        ("state", "i8"),  # A
        ("nonlinear", "i8"),  # B
        ("noise", "i8"),  # C
        ("linear_term", "i8"),  # N(u)/u, where that depends on neither u nor t
        ("beyond", "i8"),  # the modes that a projector removes, where a predictor must too
        ("driver", "i8"),  # of w, unless w is a sum
        ("planes", "i8"),  # of w: 1 if it is real
    ]
)

# The fixed-point iteration of an implicit step, with its tolerance relative to the L² norm.
MOST_ITERATIONS = 200
TOLERANCE = 1e-14
UNCONVERGED = -1.0


class Stepper(NamedTuple):
    basis: Basis
    terms: Terms
    coupling: NoiseCoupling
    tables: np.ndarray
    scratch: np.ndarray  # four states
    pool: ThreadPool
    squares: np.ndarray  # scratch, for each of the pool's parts of a field


@shared
def _combine_slots(
    piece: int,
    stepper: Stepper,
    part: np.void,
    modes: np.ndarray,
    term: np.ndarray,
    increment: np.ndarray,
    out: np.ndarray,
) -> None:
    tables, (start, stop) = stepper.tables, bounds_of(piece, out.shape[1])
    state, nonlinear, noise = part["state"], part["nonlinear"], part["noise"]
    a, b, c = tables[state], tables[nonlinear], tables[noise]
    real_increment, is_real = increment[0], part["planes"] == 1
    squares = fill(0.0)
    for slot in range(start, stop, WIDTH):
        value = join(0.0, 0.0) if nonlinear == ABSENT else load(b, slot) * load(term, slot)
        if state != ABSENT:
            value = plus_product(value, load(a, slot), load(modes, slot))
        if noise != ABSENT and is_real:
            value = plus_scaled(value, load(real_increment, slot), load(c, slot))
        elif noise != ABSENT:
            value = plus_product(value, load(c, slot), load(increment, slot))
        store(out, slot, value)
        squares = squares + squared_modulus(value)
    stepper.squares[piece] = total(squares)


@inlined
def _combine(
    stepper: Stepper,
    part: np.void,
    modes: np.ndarray,
    term: np.ndarray,
    increment: np.ndarray,
    out: np.ndarray,
) -> float:
    """out = A modes + B term + C increment. Returns Σ|out|²."""
    pieces, squares = len(stepper.squares), 0.0
    _combine_slots(stepper.pool, pieces, stepper, part, modes, term, increment, out)
    for piece in range(pieces):
        squares += stepper.squares[piece]
    return squares


@routine
def _project(basis: Basis, beyond: np.ndarray, values: np.ndarray, scattered: np.ndarray) -> None:
    """Move the modes that the table `beyond` picks from `values` to `scattered`."""
    copy(values, scattered)
    to_modes(basis, scattered)
    multiply(scattered, beyond, scattered)
    to_points(basis, scattered, scattered)
    for plane in range(2):
        add_scaled(values[plane], scattered[plane], -1.0, values[plane])


@inlined
def _pointwise(stepper: Stepper, track: np.void, parts: np.ndarray, u: np.ndarray) -> None:
    """u ← N(u). A predictor first takes a copy half of the way, and V and F are taken there."""
    terms, guess, argument = stepper.terms, stepper.scratch[2], u
    fields, pool = terms.machine.fields, stepper.pool
    for stage in range(0 if track["predictor"] != ABSENT else 1, 2):
        program = track["program"] if stage else track["predictor"]
        evaluate(terms, program, argument)
        target, tau = (u, track["tau"]) if stage else (guess, track["tau"] / 2)
        is_centred = track["centred"] and stage == 1
        for index in range(len(u)):
            output, beyond = terms.outputs[program, index], parts[index]["beyond"]
            scattered = stepper.scratch[3, index]
            if not stage:
                copy(u[index], guess[index])
            if track["flow"]:
                reflected = scattered[: 2 * (beyond != ABSENT and stage == 1)]
                apply_flow(target[index], fields, output, tau, is_centred, reflected, pool)
            else:
                apply_force(target[index], fields, output, tau)
            if not stage and beyond != ABSENT:
                _project(stepper.basis, stepper.tables[beyond], guess[index], scattered)
        argument = guess


@inlined
def _nonlinear_term(
    stepper: Stepper, track: np.void, parts: np.ndarray, modes: np.ndarray, out: np.ndarray
) -> None:
    """out = FFT(N(P modes))."""
    for index in range(len(modes)):
        part, source, values = parts[index], modes[index], out[index]
        if part["before"] != ABSENT:
            multiply_in_parts(stepper.pool, source, stepper.tables[part["before"]], values)
            source = values
        to_points(stepper.basis, source, values)
        if part["linear_term"] != ABSENT:
            multiply_in_parts(stepper.pool, values, stepper.tables[part["linear_term"]], values)
    if track["program"] != ABSENT:
        _pointwise(stepper, track, parts, out)
    for index in range(len(modes)):
        to_modes(stepper.basis, out[index])


@routine
def _halfway(
    modes: np.ndarray, candidate: np.ndarray, middle: np.ndarray, spare: np.ndarray
) -> float:
    """Move `middle` to the average of the other two. Returns the square of how far it moved."""
    squares = 0.0
    for index in range(len(modes)):
        old, new, average = modes[index], candidate[index], spare[index]
        for slot in range(0, old.shape[1], WIDTH):
            store(average, slot, (load(old, slot) + load(new, slot)) * 0.5)
        squares += squared_distance(average, middle[index])
        copy(average, middle[index])
    return squares


@inlined
def _deterministic_and_kicks(
    stepper: Stepper, track: np.void, parts: np.ndarray, modes: np.ndarray, increments: np.ndarray
) -> float:
    term = modes if track["in_place"] else stepper.scratch[0]
    middle, candidate = stepper.scratch[2], stepper.scratch[3]
    argument, out = modes, candidate if track["implicit"] else modes
    for iteration in range(MOST_ITERATIONS):
        if track["has_term"]:
            _nonlinear_term(stepper, track, parts, argument, term)
        squares = 0.0
        for index in range(len(modes)):
            part = parts[index]
            kick = increments[part["driver"]]
            squares += _combine(stepper, part, modes[index], term[index], kick, out[index])
        if not track["implicit"]:
            return squares
        if not squares < np.inf:
            break
        moved = _halfway(modes, candidate, middle, term)
        if iteration > 0 and moved <= TOLERANCE**2 * squares:
            for index in range(len(modes)):
                copy(candidate[index], modes[index])
            return squares
        argument = middle
    return UNCONVERGED


@inlined
def step(
    stepper: Stepper,
    track: np.void,
    parts: np.ndarray,
    modes: np.ndarray,
    increments: np.ndarray,
    end: float,
) -> float:
    """Advance `modes` in place, to the time `end`. Returns Σ|û|², or `UNCONVERGED`."""
    machine, coupling, basis = stepper.terms.machine, stepper.coupling, stepper.basis
    set_uniform(machine, TIME, end - track["tau"] * (0.5 if track["centred"] else 1.0))
    set_uniform(machine, STEP, track["tau"])
    if len(coupling.scalars) or len(coupling.on_grid):
        supply(coupling, machine, basis, stepper.tables, increments)
    if coupling.sums_kicks:
        sum_kicks(coupling, machine, basis, stepper.tables, increments, stepper.scratch[1])
        increments = stepper.scratch[1]
    disperses = coupling.dispersion_program != ABSENT
    if disperses:
        make_factor(coupling, machine, 0.5 if track["centred"] else 1.0)
    if disperses and track["centred"]:
        disperse(coupling.entries, machine.fields, modes, stepper.scratch[0])
    squares = _deterministic_and_kicks(stepper, track, parts, modes, increments)
    if disperses and squares != UNCONVERGED:
        squares = disperse(coupling.entries, machine.fields, modes, stepper.scratch[0])
    return squares
