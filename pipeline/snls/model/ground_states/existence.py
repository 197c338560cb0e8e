"""The signs that an equation has no energy to minimise, or that its minimum is an artefact."""

import math

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.grid import Grid
from snls.model.ground_states.hamiltonian import Hamiltonian, inner
from snls.model.terms import density
from snls.study.names import SPACE

_FOR_IT_ALONE = "`set` can change a term for the ground state alone"
# Shares of the mass in the top third of the modes, from which on the grid has decided the state.
_COLLAPSED, _UNRESOLVED = 0.02, 0.3


def ripples(hamiltonian: Hamiltonian, label: int) -> np.ndarray:
    """A fixed, irregular field of long waves with a mean square of 1. No symmetry keeps it."""
    grid, shape = hamiltonian.grid, hamiltonian.equation.kept.shape
    waves = np.zeros(shape, complex)
    for row, number in np.ndindex(len(waves), 12):
        # Irrational multiples spread evenly, and are the same with every release of NumPy.
        shares = np.sqrt([2, 3, 5, 7]) * (1 + number + 12 * (row + 8 * label)) ** 2 % 1
        sides = zip(shares, grid.x, grid.starts, grid.lengths, strict=False)
        along = (
            np.exp(2j * np.pi * round(12 * n - 6) * (x - a) / length) for n, x, a, length in sides
        )
        waves[row] += math.prod(along, start=np.exp(2j * np.pi * shares[3]))
    values = np.ascontiguousarray(waves.real) if hamiltonian.is_real else waves
    return values / np.sqrt(density(values).mean())


def check_has_energy(hamiltonian: Hamiltonian, u: np.ndarray, by_component: bool) -> None:
    """Refuse an equation that doesn't keep the masses, or whose H is no gradient."""
    if hamiltonian.equation.nonlinear_k is not None:
        raise InputError(f"needs an equation without nonlinear_k; {_FOR_IT_ALONE}")
    u, first, second = (
        hamiltonian.projected(u * (n + ripples(hamiltonian, n) / 4)) for n in (1, 2, 3)
    )
    if not np.isfinite(force := hamiltonian(u)).all():
        raise InputError("the equation has no finite value at the guess; give another guess")
    if not hamiltonian.is_real:
        phases = np.exp(1j * (1 + by_component * np.arange(len(u))))
        phases = phases.reshape(-1, *[1] * (u.ndim - 1))
        if np.abs(hamiltonian(phases * u) - phases * force).max() > 1e-9 * np.abs(force).max():
            kept = "the mass of each component; give their total" if by_component else "the mass"
            raise InputError(f"needs an equation that keeps {kept}; {_FOR_IT_ALONE}")

    def change(direction: np.ndarray) -> np.ndarray:
        return hamiltonian(u + 1e-5 * direction) - hamiltonian(u - 1e-5 * direction)

    along_first, along_second = change(first), change(second)
    asymmetry = abs(inner(second, along_first) - inner(first, along_second))
    if asymmetry > 1e-7 * np.sqrt(inner(second, second) * inner(along_first, along_first)):
        raise InputError(
            "the equation has no energy to minimise, as its terms are not the derivatives of one: "
            f"a kernel may not be even, or two components' couplings may differ; {_FOR_IT_ALONE}"
        )


def is_attractive(hamiltonian: Hamiltonian, u: np.ndarray) -> bool:
    """Whether more density lowers the energy for each unit of mass."""
    raised = inner(u, hamiltonian(1.1 * u)) / 1.1
    return raised < (plain := inner(u, hamiltonian(u))) - 1e-10 * abs(plain)


def check_exists(hamiltonian: Hamiltonian, u: np.ndarray) -> None:
    """Refuse a state that only the grid's spacing, or the edge of a periodic box, holds."""
    grid = hamiltonian.grid
    spectrum = density(grid.to_modes(u)).sum(0)
    tail = spectrum[grid.top_third].sum() / spectrum.sum()
    if not tail <= _COLLAPSED and (not np.isfinite(tail) or is_attractive(hamiltonian, u)):
        raise InputError(
            "doesn't exist on this grid: the state collapses to the size of a cell. A focusing "
            "equation may have no ground state, or none beyond some mass; if this has one, it "
            "needs more points"
        )
    for axis in range(0 if grid.has_walls else len(grid.shape)):
        if _lies_on_the_edge(u, grid, axis) and not _closes(hamiltonian.equation, axis):
            raise InputError(
                f"doesn't exist in this box: the state runs to its edge along {SPACE[axis]}, where "
                "the equation isn't periodic. A trap may be missing, off centre, or too weak for "
                "the rotation"
            )
    if tail > _UNRESOLVED:
        raise InputError(
            "doesn't exist on this grid: the state lies in its shortest waves. Either it needs "
            "more points, or the energy has no lower bound, as with an odd power of k"
        )


def share_at_the_edge(equation: Equation, u: np.ndarray) -> tuple[float, int]:
    """How large a state is where a periodic box cuts it, against its peak, and along which axis.

    The box cuts a cloud in a trap that isn't periodic, and a pulse that holds itself together.
    """
    sizes, shares = np.sqrt(density(u).sum(0)), [(0.0, 0)]
    for axis in range(0 if equation.grid.has_walls else sizes.ndim):
        share = np.take(sizes, 0, axis).max() / sizes.max()
        is_free = not any(np.ptp(each, axis).any() for each in _fixed_factors(equation))
        if not _closes(equation, axis) or (is_free and share < 0.99):
            shares.append((float(share), axis))
    return max(shares)


def _lies_on_the_edge(u: np.ndarray, grid: Grid, axis: int) -> bool:
    profile = np.moveaxis(density(u).sum(0), axis, 0).reshape(grid.shape[axis], -1).sum(1)
    count = len(profile) // 8
    return count > 0 and profile[:count].sum() + profile[-count:].sum() > 0.6 * profile.sum()


def _fixed_factors(equation: Equation) -> list[np.ndarray]:
    constants = (each for term in equation.terms() for each in term.constants.values())
    return [np.broadcast_to(each, equation.grid.shape) for each in constants]


def _closes(equation: Equation, axis: int) -> bool:
    """Whether the fixed factors in V and F bend no more where the box closes than within it."""
    for values in _fixed_factors(equation) if equation.grid.shape[axis] > 2 else ():
        line = np.moveaxis(values, axis, 0)
        bends = np.abs(np.roll(line, 1, 0) - 2 * line + np.roll(line, -1, 0))
        if bends[[0, -1]].max() > 4 * bends[1:-1].max() + 1e-12 * np.abs(line).max():
            return False
    return True
