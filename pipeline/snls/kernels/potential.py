"""V[u] on the grid, and the flow or the force that it gives."""

from typing import NamedTuple

import numpy as np

from snls.kernels.basis import Basis
from snls.kernels.elementary import SMALL_ANGLE, cis, cis_quarters, cis_small
from snls.kernels.fft import forward, inverse
from snls.kernels.fieldwise import add_scaled, dot, largest_modulus, multiply
from snls.kernels.jit import pasted, routine
from snls.kernels.lanes import WIDTH, join, load, squared_modulus, store, times_minus_i
from snls.kernels.local import SPARE, Program, execute

# Up to here, rounding the factor 2τ/π moves an angle by under 1e-14.
_MODERATE_ANGLE = 32.0


class Terms(NamedTuple):
    """An absent term has empty arrays."""

    local: Program
    external: np.ndarray
    # A kernel with few modes convolves as Σ_j shapes[j] ⟨probes[j], ρ⟩.
    probes: np.ndarray
    shapes: np.ndarray
    # Any other takes two FFTs.
    spectrum: np.ndarray
    spectrum_scratch: np.ndarray


@routine
def _convolve(basis: Basis, spectrum: np.ndarray, rho: np.ndarray, z: np.ndarray) -> None:
    """Leaves the convolution in the first slots of z[1]."""
    for slot in range(0, z.shape[1], WIDTH):
        if basis.has_walls:
            store(z, slot, join(0.0, 0.0))
        else:
            store(z, slot, join(0.0, load(rho, slot)))
    places = basis.walls.point
    for slot in range(len(places)):
        if places[slot] >= 0:
            z[0, places[slot]] = rho[slot]
    forward(basis.plan, z)
    multiply(z, spectrum, z)
    inverse(basis.plan, z, z)
    for slot in range(len(places)):
        z[1, slot] = z[0, places[slot]] if places[slot] >= 0 else 0.0


@pasted
def potential(terms: Terms, basis: Basis, u: np.ndarray) -> int:
    """Leaves V[u] in one of the program's registers, and returns which."""
    rho = terms.local.registers[0]
    for slot in range(0, len(rho), WIDTH):
        store(rho, slot, squared_modulus(load(u, slot)))
    if len(terms.local.instructions):
        execute(terms.local)
    registers, result = terms.local.registers, terms.local.result
    if len(terms.external):
        add_scaled(registers[result], terms.external, 1.0, registers[SPARE])
        result = SPARE
    for index in range(len(terms.probes)):
        weight = dot(terms.probes[index], rho)
        add_scaled(registers[result], terms.shapes[index], weight, registers[SPARE])
        result = SPARE
    if terms.spectrum.shape[1]:
        _convolve(basis, terms.spectrum, rho, terms.spectrum_scratch)
        add_scaled(registers[result], terms.spectrum_scratch[1], 1.0, registers[SPARE])
        result = SPARE
    return result


@routine
def _apply_any_flow(u: np.ndarray, value: np.ndarray, tau: float, spill: np.ndarray) -> None:
    for slot in range(0, len(value), WIDTH):
        store(u, slot, load(u, slot) * cis(load(value, slot) * -tau, spill))


@routine
def apply_flow(u: np.ndarray, value: np.ndarray, tau: float, spill: np.ndarray) -> None:
    """u ← exp(−iτV) u."""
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
        _apply_any_flow(u, value, tau, spill)


@routine
def apply_force(u: np.ndarray, value: np.ndarray, tau: float, drift: np.ndarray) -> None:
    """u ← τ(drift − iV) u. The drift, an Itô correction, may be empty."""
    for slot in range(0, len(value), WIDTH):
        if len(drift):
            store(
                u, slot, load(u, slot) * (join(load(drift, slot), load(value, slot) * -1.0) * tau)
            )
        else:
            store(u, slot, times_minus_i(load(u, slot)) * (load(value, slot) * tau))
