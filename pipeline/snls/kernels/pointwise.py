"""The terms that act point by point: V and F on the grid, and the flow or force that they give."""

from typing import NamedTuple

import numpy as np

from snls.kernels.basis import Basis, to_modes, to_points
from snls.kernels.elementary import SMALL_ANGLE, cis, cis_quarters, cis_small, exp
from snls.kernels.fieldwise import add_scaled, copy, dot, largest_modulus, multiply, scale
from snls.kernels.jit import apart, inlined, routine
from snls.kernels.lanes import ABSENT, WIDTH, join, load, squared_modulus, store, times_minus_i
from snls.kernels.machine import Machine, execute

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


@apart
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


@inlined
def _densities(u: np.ndarray, fields: np.ndarray) -> None:
    for component in range(len(u)):
        own, rho = u[component], fields[DENSITY + (len(u) > 1) + component]
        for slot in range(0, len(rho), WIDTH):
            store(rho, slot, squared_modulus(load(own, slot)))
        if component:
            so_far = fields[DENSITY + (component == 1)]
            add_scaled(so_far, rho, 1.0, fields[DENSITY])


@apart
def evaluate(terms: Terms, program: int, u: np.ndarray) -> None:
    """Run a program on the values `u` of all components."""
    fields = terms.machine.fields
    _densities(u, fields)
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


@apart
def is_undefined(fields: np.ndarray, outputs: np.ndarray) -> bool:
    """Whether the program with these outputs has just met a point outside a formula's domain."""
    found = False
    for index in range(outputs.size):
        field, is_complex = outputs[index // 3, index % 3], index % 3 == FORCING
        for slot in range(fields.shape[1] if field != ABSENT else 0):
            value = fields[field, slot] + (fields[field + 1, slot] if is_complex else 0.0)
            found |= fields[DENSITY, slot] < MODERATE_DENSITY and np.isnan(value)
    return found


@apart
def _turn_by_any_angle(u: np.ndarray, value: np.ndarray, tau: float, spill: np.ndarray) -> None:
    for slot in range(0, len(value), WIDTH):
        store(u, slot, load(u, slot) * cis(load(value, slot) * -tau, spill))


@routine
def _turn(u: np.ndarray, value: np.ndarray, tau: float, spill: np.ndarray) -> None:
    """u ← exp(−iτ value) u."""
    angle, last = largest_modulus(value) * tau, len(value) - WIDTH
    if angle <= SMALL_ANGLE:
        for slot in range(0, len(value), WIDTH):
            store(u, slot, load(u, slot) * cis_small(load(value, slot) * -tau))
    elif angle <= _MODERATE_ANGLE:
        factor = -tau * 2 / np.pi
        # Two vectors at once, so that one's polynomials run while the other's wait.
        for first in range(0, len(value), 2 * WIDTH):
            second = min(first + WIDTH, last)
            a = load(u, first) * cis_quarters(load(value, first), factor)
            b = load(u, second) * cis_quarters(load(value, second), factor)
            store(u, first, a)
            store(u, second, b)
    else:
        _turn_by_any_angle(u, value, tau, spill)


@apart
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
    spill: np.ndarray,
) -> None:
    """u ← exp(−iτV) u − iτF. If centred, F comes between two halves of the exponential.

    So does the reflection of what half a step has `scattered` beyond a projector, if not empty.
    """
    phase, gain, forcing = output[PHASE], output[GAIN], output[FORCING]
    parts = 2 if len(scattered) or (is_centred and forcing != ABSENT) else 1
    for part in range(parts):
        if phase != ABSENT:
            _turn(u, fields[phase], tau / parts, spill)
        if gain != ABSENT:
            rate, length = fields[gain], tau / parts
            for slot in range(0, len(rate), WIDTH):
                store(u, slot, load(u, slot) * exp(load(rate, slot) * length))
        if forcing != ABSENT and part == 0:
            _push(u, fields[forcing : forcing + 2], tau)
        for plane in range(len(scattered) if part == 0 else 0):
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
