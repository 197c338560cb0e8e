"""The operations that act point by point: densities, formulas, and the flow or force of V.

The integers that name fields are places, as `frame.py` defines them.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import add_scaled, dot, largest_modulus, plus_product
from snls.kernels.jit.decorators import routine
from snls.kernels.jit.linking import Call, invoke
from snls.kernels.machine import Machine, set_uniform
from snls.kernels.operations.frame import OPERATION, address
from snls.kernels.probe import reduced
from snls.kernels.simd.access import field_at, reals_at
from snls.kernels.simd.elementary import SMALL_ANGLE, cis, cis_near, cis_quarters, cis_small, exp
from snls.kernels.simd.lanes import (
    WIDTH,
    all_at_most,
    fill,
    join,
    load,
    squared_modulus,
    store,
    times_minus_i,
    total,
)
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared

# The machine's first uniform values: t, the length of a part of the step, and the share of an
# increment that this part takes.
TIME, DURATION, SHARE = range(3)
# Above this density, a formula without a value is taken to have overflowed.
MODERATE_DENSITY = 1e30
# Up to here, rounding the factor 2τ/π moves an angle by under 1e-14.
_MODERATE_ANGLE = 32.0


class Densities(NamedTuple):
    u: int
    by_component: np.ndarray
    total: np.ndarray  # only for several components
    pool: ThreadPool


@shared
def _densities_part(part: int, fixed: Densities, frame: np.void) -> None:
    count, slots = fixed.by_component.shape
    u, (start, stop) = address(frame, fixed.u), bounds_of(part, slots)
    for component in range(count):
        own, rho = field_at(u + 16 * slots * component, slots), fixed.by_component[component]
        for slot in range(start, stop, WIDTH):
            store(rho, slot, squared_modulus(load(own, slot)))
        if component > 0:
            so_far = fixed.by_component[0] if component == 1 else fixed.total
            add_scaled(so_far[start:stop], rho[start:stop], 1.0, fixed.total[start:stop])


@OPERATION
def densities(fixed: Densities, frame: np.void) -> None:
    _densities_part(fixed.pool, parts_in(fixed.by_component.shape[1]), fixed, frame)


class ProgramRun(NamedTuple):
    machine: Machine
    interpreter: Call
    program: int
    before_the_end: float  # how long before the end of the step its t lies
    duration: float
    share: float


@OPERATION
def run_program(fixed: ProgramRun, frame: np.void) -> None:
    set_uniform(fixed.machine, TIME, frame["end"] - fixed.before_the_end)
    set_uniform(fixed.machine, DURATION, fixed.duration)
    set_uniform(fixed.machine, SHARE, fixed.share)
    invoke(fixed.interpreter, fixed.program)


class ScalarIncrement(NamedTuple):
    machine: Machine
    source: int
    uniform: int


@OPERATION
def load_scalar(fixed: ScalarIncrement, frame: np.void) -> None:
    """Give the machine the increment of a scalar noise."""
    set_uniform(fixed.machine, fixed.uniform, reals_at(address(frame, fixed.source), 1)[0])


class Integral(NamedTuple):
    machine: Machine
    integrand: np.ndarray
    cells: np.ndarray  # the weight of each slot
    uniform: int


@OPERATION
def integrate(fixed: Integral, frame: np.void) -> None:
    """Give the machine an integral over the box."""
    value = dot(fixed.integrand, fixed.cells)
    if np.isnan(value):  # perhaps only through a slot without weight
        value = reduced(fixed.integrand, fixed.cells, np.bool_(True))
    set_uniform(fixed.machine, fixed.uniform, value)


class DomainCheck(NamedTuple):
    values: np.ndarray
    density: np.ndarray


@OPERATION
def check_domain(fixed: DomainCheck, frame: np.void) -> None:
    """Note whether a formula has no value at a point where the solution is still moderate."""
    values, sums = fixed.values, fill(0.0)
    for slot in range(0, len(values), WIDTH):
        sums = sums + load(values, slot)
    if np.isnan(total(sums)):
        if len(values) < len(fixed.density):  # a uniform value, which any point may have spoilt
            frame["is_undefined"] |= dot(fixed.density, fixed.density) < MODERATE_DENSITY**2
            return
        for slot in range(len(values)):
            if np.isnan(values[slot]) and fixed.density[slot] < MODERATE_DENSITY:
                frame["is_undefined"] = True


class Exponential(NamedTuple):
    u: int
    rate: np.ndarray
    duration: float
    pool: ThreadPool


@routine
def _turn_further(u: np.ndarray, value: np.ndarray, tau: float, start: int, stop: int) -> None:
    angle, factor = largest_modulus(value[start:stop]) * abs(tau), -tau * 2 / np.pi
    if angle <= np.pi / 4:
        for slot in range(start, stop, WIDTH):
            store(u, slot, load(u, slot) * cis_near(load(value, slot) * factor))
    elif angle <= _MODERATE_ANGLE:
        for first in range(start, stop, 2 * WIDTH):
            second = min(first + WIDTH, stop - WIDTH)
            a, b = cis_quarters(load(value, first), load(value, second), factor)
            a, b = load(u, first) * a, load(u, second) * b
            store(u, first, a)
            store(u, second, b)
    else:
        _turn_by_any_angle(u, value, tau, start, stop)


@routine
def _turn_by_any_angle(u: np.ndarray, value: np.ndarray, tau: float, start: int, stop: int) -> None:
    for slot in range(start, stop, WIDTH):
        store(u, slot, load(u, slot) * cis(load(value, slot) * -tau))


@shared
def _turn(part: int, u: np.ndarray, value: np.ndarray, tau: float) -> None:
    """u ← exp(−iτ value) u, by the shortest series until an angle is too large for it."""
    start, stop = bounds_of(part, len(value))
    for slot in range(start, stop, WIDTH):
        angle = load(value, slot) * -tau
        if not all_at_most(angle * angle, SMALL_ANGLE**2):
            _turn_further(u, value, tau, slot, stop)
            return
        store(u, slot, load(u, slot) * cis_small(angle))


@OPERATION
def turn(fixed: Exponential, frame: np.void) -> None:
    u = field_at(address(frame, fixed.u), len(fixed.rate))
    _turn(fixed.pool, parts_in(len(fixed.rate)), u, fixed.rate, fixed.duration)


@shared
def _grow(part: int, u: np.ndarray, rate: np.ndarray, tau: float) -> None:
    """u ← exp(τ rate) u."""
    start, stop = bounds_of(part, len(rate))
    for slot in range(start, stop, WIDTH):
        store(u, slot, load(u, slot) * exp(load(rate, slot) * tau))


@OPERATION
def grow(fixed: Exponential, frame: np.void) -> None:
    u = field_at(address(frame, fixed.u), len(fixed.rate))
    _grow(fixed.pool, parts_in(len(fixed.rate)), u, fixed.rate, fixed.duration)


class UniformGrowth(NamedTuple):
    u: int
    slots: int
    rate: np.ndarray  # one of the machine's uniform values
    duration: float


@OPERATION
def grow_uniformly(fixed: UniformGrowth, frame: np.void) -> None:
    u = reals_at(address(frame, fixed.u), 2 * fixed.slots)
    factor = exp(load(fixed.rate, 0) * fixed.duration)
    for slot in range(0, len(u), WIDTH):
        store(u, slot, load(u, slot) * factor)


class PotentialForce(NamedTuple):
    u: int
    out: int
    phase: np.ndarray  # Re V
    gain: np.ndarray  # Im V; empty if it is 0
    forcing: np.ndarray  # likewise
    duration: float


@OPERATION
def potential_force(fixed: PotentialForce, frame: np.void) -> None:
    """out = −iτ (V u + F)."""
    phase, gain, tau = fixed.phase, fixed.gain, fixed.duration
    u = field_at(address(frame, fixed.u), len(phase))
    out = field_at(address(frame, fixed.out), len(phase))
    if len(fixed.forcing):
        for slot in range(0, len(phase), WIDTH):
            potential = join(load(phase, slot), load(gain, slot) if len(gain) else fill(0.0))
            force = plus_product(load(fixed.forcing, slot), potential, load(u, slot))
            store(out, slot, times_minus_i(force) * tau)
    elif len(gain):
        for slot in range(0, len(phase), WIDTH):
            rate = join(load(gain, slot), load(phase, slot) * -1.0)
            store(out, slot, load(u, slot) * (rate * tau))
    else:
        for slot in range(0, len(phase), WIDTH):
            store(out, slot, times_minus_i(load(u, slot)) * (load(phase, slot) * tau))
