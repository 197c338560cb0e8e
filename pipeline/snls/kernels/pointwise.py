"""The terms that act point by point: V and F on the grid, and the flow or force that they give."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import add_scaled, copy, dot, largest_modulus, multiply, scale
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.machine import Machine, execute
from snls.kernels.simd.elementary import SMALL_ANGLE, cis, cis_quarters, cis_small, exp
from snls.kernels.simd.lanes import ABSENT, WIDTH, join, load, squared_modulus, store, times_minus_i
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared
from snls.kernels.transforms.basis import Basis, to_modes, to_points

# The machine's first field is the total density. With several components, theirs come next.
DENSITY = 0
# What a program leaves for each component: the fields of Re V and Im V, and the complex one of F.
PHASE, GAIN, FORCING = range(3)
# Above this density, a formula without a value is taken to have overflowed.
MODERATE_DENSITY = 1e30
# Up to here, rounding the factor 2τ/π moves an angle by under 1e-14.
_MODERATE_ANGLE = 32.0


class Terms(NamedTuple):
    """An absent term has empty arrays. The integers are those of the machine's fields."""

    machine: Machine
    outputs: np.ndarray  # by program, component and kind
    values: int  # where the programs read u; absent if none does
    # A kernel with few modes convolves as Σ_j shapes[j] ⟨probes[j], ρ⟩.
    probes: np.ndarray
    shapes: np.ndarray
    probe_targets: np.ndarray
    # Any other takes two FFTs, which between walls are on a grid that is padded with zeros.
    periodic: Basis
    places: np.ndarray  # of each slot on that grid, or −1; empty on a torus
    spectra: np.ndarray
    spectrum_targets: np.ndarray
    spectrum_scratch: np.ndarray


@routine
def _convolve(terms: Terms, spectrum: np.ndarray, rho: np.ndarray, z: np.ndarray) -> None:
    """Leaves the convolution in the first slots of z[1]."""
    places = terms.places
    for slot in range(0, z.shape[1], WIDTH):
        if len(places):
            store(z, slot, join(0.0, 0.0))
        else:
            store(z, slot, join(0.0, load(rho, slot)))
    for slot in range(len(places)):
        if places[slot] >= 0:
            z[0, places[slot]] = rho[slot]
    to_modes(terms.periodic, z)
    multiply(z, spectrum, z)
    to_points(terms.periodic, z, z)
    for slot in range(len(places)):
        z[1, slot] = z[0, places[slot]] if places[slot] >= 0 else 0.0


@shared
def _densities(part: int, u: np.ndarray, fields: np.ndarray) -> None:
    start, stop = bounds_of(part, fields.shape[1])
    for component in range(len(u)):
        own, rho = u[component], fields[DENSITY + (len(u) > 1) + component]
        for slot in range(start, stop, WIDTH):
            store(rho, slot, squared_modulus(load(own, slot)))
        if component:
            so_far = fields[DENSITY + (component == 1), start:stop]
            add_scaled(so_far, rho[start:stop], 1.0, fields[DENSITY, start:stop])


@routine
def evaluate(terms: Terms, program: int, u: np.ndarray) -> None:
    """Run a program on the values `u` of all components."""
    fields = terms.machine.fields
    _densities(terms.machine.pool, parts_in(fields.shape[1]), u, fields)
    for component in range(len(u) if terms.values != ABSENT else 0):
        at = terms.values + 2 * component
        copy(u[component], fields[at : at + 2])
    for index in range(len(terms.probes)):
        weight, target = dot(terms.probes[index], fields[DENSITY]), terms.probe_targets[index]
        if index and target == terms.probe_targets[index - 1]:
            add_scaled(fields[target], terms.shapes[index], weight, fields[target])
        else:
            scale(terms.shapes[index], weight, fields[target])
    for index in range(len(terms.spectra)):
        _convolve(terms, terms.spectra[index], fields[DENSITY], terms.spectrum_scratch)
        copy(terms.spectrum_scratch[1], fields[terms.spectrum_targets[index]])
    execute(terms.machine, program)


@routine
def is_undefined(fields: np.ndarray, outputs: np.ndarray) -> bool:
    """Whether the program with these outputs has just met a point outside a formula's domain."""
    found = False
    for index in range(outputs.size):
        field, is_complex = outputs[index // 3, index % 3], index % 3 == FORCING
        for slot in range(fields.shape[1] if field != ABSENT else 0):
            value = fields[field, slot] + (fields[field + 1, slot] if is_complex else 0.0)
            found |= fields[DENSITY, slot] < MODERATE_DENSITY and np.isnan(value)
    return found


@routine
def _turn_by_any_angle(u: np.ndarray, value: np.ndarray, tau: float, start: int, stop: int) -> None:
    for slot in range(start, stop, WIDTH):
        store(u, slot, load(u, slot) * cis(load(value, slot) * -tau))


@shared
def _turn(part: int, u: np.ndarray, value: np.ndarray, tau: float) -> None:
    """u ← exp(−iτ value) u."""
    start, stop = bounds_of(part, len(value))
    angle, last = largest_modulus(value[start:stop]) * tau, stop - WIDTH
    if angle <= SMALL_ANGLE:
        for slot in range(start, stop, WIDTH):
            store(u, slot, load(u, slot) * cis_small(load(value, slot) * -tau))
    elif angle <= _MODERATE_ANGLE:
        factor = -tau * 2 / np.pi
        for first in range(start, stop, 2 * WIDTH):
            second = min(first + WIDTH, last)
            a, b = cis_quarters(load(value, first), load(value, second), factor)
            a, b = load(u, first) * a, load(u, second) * b
            store(u, first, a)
            store(u, second, b)
    else:
        _turn_by_any_angle(u, value, tau, start, stop)


@shared
def _grow(part: int, u: np.ndarray, rate: np.ndarray, tau: float) -> None:
    """u ← exp(τ rate) u."""
    start, stop = bounds_of(part, len(rate))
    for slot in range(start, stop, WIDTH):
        store(u, slot, load(u, slot) * exp(load(rate, slot) * tau))


@routine
def _push(u: np.ndarray, forcing: np.ndarray, tau: float) -> None:
    """u ← u − iτF."""
    for slot in range(0, u.shape[1], WIDTH):
        store(u, slot, load(u, slot) + times_minus_i(load(forcing, slot)) * tau)


@inlined
def apply_flow(
    u: np.ndarray,
    fields: np.ndarray,
    output: np.ndarray,
    tau: float,
    is_centred: bool,
    scattered: np.ndarray,
    pool: ThreadPool,
) -> None:
    """u ← exp(−iτV) u − iτF. If centred, F comes between two halves of the exponential.

    So does the reflection of what half a step has `scattered` beyond a projector, if not empty.
    """
    phase, gain, forcing = output[PHASE], output[GAIN], output[FORCING]
    stages = 2 if len(scattered) or (is_centred and forcing != ABSENT) else 1
    for stage in range(stages):
        if phase != ABSENT:
            _turn(pool, parts_in(u.shape[1]), u, fields[phase], tau / stages)
        if gain != ABSENT:
            _grow(pool, parts_in(u.shape[1]), u, fields[gain], tau / stages)
        if forcing != ABSENT and stage == 0:
            _push(u, fields[forcing : forcing + 2], tau)
        for plane in range(len(scattered) if stage == 0 else 0):
            add_scaled(u[plane], scattered[plane], -2.0, u[plane])


@routine
def apply_force(u: np.ndarray, fields: np.ndarray, output: np.ndarray, tau: float) -> None:
    """u ← −iτ(V u + F)."""
    phase, gain, forcing = fields[output[PHASE]], fields[output[GAIN]], output[FORCING]
    if output[GAIN] == ABSENT:
        for slot in range(0, len(phase), WIDTH):
            store(u, slot, times_minus_i(load(u, slot)) * (load(phase, slot) * tau))
    else:
        for slot in range(0, len(phase), WIDTH):
            store(u, slot, load(u, slot) * (join(load(gain, slot), load(phase, slot) * -1.0) * tau))
    if forcing != ABSENT:
        _push(u, fields[forcing : forcing + 2], tau)
