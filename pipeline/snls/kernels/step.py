"""One step of any scheme of the form û ← A û + B FFT(N(P û)) + C w."""

from typing import NamedTuple

import numpy as np

from snls.kernels.basis import Basis, transform
from snls.kernels.fieldwise import add_scaled, multiply, squared_distance
from snls.kernels.jit import pasted, routine
from snls.kernels.lanes import WIDTH, fill, join, load, squared_modulus, store, total
from snls.kernels.local import SPARE
from snls.kernels.potential import Terms, apply_flow, apply_force, potential

# A track is one scheme at one step size. The names of its tables index `Stepper.tables`.
ABSENT = -1
TRACK = np.dtype(
    [
        ("tau", "f8"),
        ("level", "i8"),  # of its step among the Brownian path's
        ("reference", "i8"),  # the track that its error is measured against
        ("before", "i8"),  # P
        ("state", "i8"),  # A
        ("nonlinear", "i8"),  # B
        ("noise", "i8"),  # C
        ("linear_term", "i8"),  # N(u)/u, where that doesn't depend on u
        ("flow", "?"),
        ("implicit", "?"),
        ("exact_noise", "?"),
        ("in_python", "?"),  # stepped by the caller
    ],
    align=True,
)

# The fixed-point iteration of an implicit step, with its tolerance relative to the L² norm.
MOST_ITERATIONS = 200
TOLERANCE = 1e-14
UNCONVERGED = -1.0


class Stepper(NamedTuple):
    basis: Basis
    terms: Terms
    tables: np.ndarray
    multiplier: float  # α for multiplicative noise, else 0
    ito_drift: np.ndarray
    scratch: np.ndarray  # four complex fields
    spill: np.ndarray


@routine
def _combine(
    tables: np.ndarray,
    track: np.void,
    modes: np.ndarray,
    term: np.ndarray,
    increment: np.ndarray,
    out: np.ndarray,
) -> float:
    """out = A modes + B term + C increment. Returns Σ|out|²."""
    state, nonlinear, noise = track["state"], track["nonlinear"], track["noise"]
    a, b, c = tables[state], tables[nonlinear], tables[noise]
    real_increment = increment[0]
    squares = fill(0.0)
    for slot in range(0, out.shape[1], WIDTH):
        value = join(0.0, 0.0) if nonlinear == ABSENT else load(b, slot) * load(term, slot)
        if state != ABSENT:
            value = value + load(a, slot) * load(modes, slot)
        if noise != ABSENT and len(increment) == 1:
            value = value + load(c, slot) * load(real_increment, slot)
        elif noise != ABSENT:
            value = value + load(c, slot) * load(increment, slot)
        store(out, slot, value)
        squares = squares + squared_modulus(value)
    return total(squares)


@pasted
def _nonlinear_term(
    stepper: Stepper, track: np.void, modes: np.ndarray, noise: np.ndarray, out: np.ndarray
) -> None:
    """out = FFT(N(P modes)). `noise` is δW on the grid, for multiplicative noise."""
    basis, tau = stepper.basis, track["tau"]
    if track["before"] != ABSENT:
        multiply(modes, stepper.tables[track["before"]], out)
        modes = out
    transform(basis, modes, out, np.bool_(True))
    if track["linear_term"] != ABSENT:
        multiply(out, stepper.tables[track["linear_term"]], out)
    else:
        registers = stepper.terms.local.registers
        value = registers[potential(stepper.terms, basis, out)]
        if stepper.multiplier:
            add_scaled(value, noise, stepper.multiplier / tau, registers[SPARE])
            value = registers[SPARE]
        if track["flow"]:
            apply_flow(out, value, tau, stepper.spill)
        else:  # at the midpoint the noise is Stratonovich's already
            apply_force(
                out, value, tau, stepper.ito_drift[: 0 if track["implicit"] else len(value)]
            )
    transform(basis, out, out, np.bool_(False))


@pasted
def step(stepper: Stepper, track: np.void, modes: np.ndarray, increment: np.ndarray) -> float:
    """Advance `modes` in place. Returns Σ|û|², or `UNCONVERGED`."""
    term, noise = stepper.scratch[0], stepper.scratch[1]
    middle, candidate = stepper.scratch[2], stepper.scratch[3]
    if track["state"] == ABSENT and not track["implicit"]:
        term = modes  # in place, which keeps one more field out of the cache
    if stepper.multiplier:
        transform(stepper.basis, increment, noise, np.bool_(True))
    argument, out = modes, candidate if track["implicit"] else modes
    for iteration in range(MOST_ITERATIONS):
        if track["nonlinear"] != ABSENT:
            _nonlinear_term(stepper, track, argument, noise[0], term)
        squares = _combine(stepper.tables, track, modes, term, increment, out)
        if not track["implicit"]:
            return squares
        if not squares < np.inf:
            break
        for slot in range(0, modes.shape[1], WIDTH):
            store(term, slot, (load(modes, slot) + load(candidate, slot)) * 0.5)
        settled = iteration > 0 and squared_distance(term, middle) <= TOLERANCE**2 * squares
        for slot in range(0, modes.shape[1], WIDTH):
            store(modes if settled else middle, slot, load(candidate if settled else term, slot))
        if settled:
            return squares
        argument = middle
    return UNCONVERGED
