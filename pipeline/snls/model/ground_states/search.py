"""The search for the lowest minimum, at a mass or at a chemical potential."""

import math
from collections.abc import Iterator

import numpy as np

from snls.errors import InputError
from snls.model.ground_states.existence import check_exists, is_attractive, ripples
from snls.model.ground_states.hamiltonian import Hamiltonian, inner
from snls.model.ground_states.minimisation import Minimum, Sphere, minimise

RESIDUAL = 1e-9
_ROUGH = 1e-5  # of the energy's scale: enough to compare two minima
_NEARLY_THERE = 1e-2  # likewise
_MOST_ESCAPES, _MOST_MASSES = 4, 80
_FIRST_STEP, _LONGEST_STEP = 0.3, 1.4  # in the logarithm of the mass


def usual_guess(hamiltonian: Hamiltonian) -> np.ndarray:
    """A cloud where the potential is low, or else a bump in the middle of the box."""
    grid = hamiltonian.grid
    potential = hamiltonian.potential(np.zeros(hamiltonian.equation.kept.shape))
    sides = zip(grid.x, grid.starts, grid.lengths, strict=True)
    bump = np.exp(-sum(((x - start) / length - 0.5) ** 2 for x, start, length in sides) * 50)
    rows = []
    for row in potential:
        above = np.maximum(row - row[grid.inside].min(), 0)
        height = np.quantile(above[grid.inside], 0.1)
        rows.append(np.exp(-above / height) if height > 0 else bump * (above == 0))
    return np.stack(rows) * grid.inside


def at_mass(
    hamiltonian: Hamiltonian, masses: np.ndarray, guess: np.ndarray, is_own_guess: bool
) -> Minimum:
    sphere = Sphere(masses, hamiltonian.grid.dx)
    starts = [guess] if is_own_guess else _starts(hamiltonian, guess)
    found = [minimise(hamiltonian, sphere, each, lambda scale: _ROUGH * scale) for each in starts]
    best = min(found, key=lambda each: hamiltonian.energy(each.u)) if found[1:] else found[0]
    check_exists(hamiltonian, best.u)
    return _polished(hamiltonian, sphere, _off_the_saddle(hamiltonian, sphere, best).u)


def at_chemical_potential(
    hamiltonian: Hamiltonian, guess: np.ndarray, is_own_guess: bool
) -> Minimum:
    """Find the mass at which the multiplier is 0. `hamiltonian` has the wanted μ subtracted."""
    if not hamiltonian.equation.is_nonlinear:
        raise InputError("a linear equation has one chemical potential at every mass; give a mass")
    mass = np.array([_likely_mass(hamiltonian, guess)])
    best = _followed(hamiltonian, at_mass(hamiltonian, mass, guess, is_own_guess))
    if _is_the_only_minimum(hamiltonian, best.u):
        return best
    # At the mass that was found, another branch may lie lower, as one with vortices does.
    mass = np.array([hamiltonian.mass(best.u)])
    other = at_mass(hamiltonian, mass, guess, is_own_guess)
    if _is_lower(hamiltonian, other, best):
        other = _followed(hamiltonian, other)
    return other if _is_lower(hamiltonian, other, best) else best


def refined(
    hamiltonian: Hamiltonian, masses: np.ndarray | None, start: np.ndarray
) -> Minimum | None:
    """Polish a coarser grid's ground state, or return None if this grid sees more than that did.

    Without `masses`, the chemical potential is the one that `hamiltonian` has subtracted.
    """
    own = np.array([hamiltonian.mass(start)])
    sphere = Sphere(own if masses is None else masses, hamiltonian.grid.dx)
    first = minimise(hamiltonian, sphere, start, lambda _: math.inf)
    if not first.residual < _NEARLY_THERE * first.scale:
        return None
    best = _polished(hamiltonian, sphere, start)
    return (
        best if masses is not None or _has_no_excess(best, sphere) else _followed(hamiltonian, best)
    )


def _has_no_excess(best: Minimum, sphere: Sphere) -> bool:
    return abs(best.multipliers[0]) <= max(_tolerance(best.scale, sphere), best.residual)


def _followed(hamiltonian: Hamiltonian, best: Minimum) -> Minimum:
    """Follow a minimum by secant steps in the mass's logarithm, until its multiplier is 0."""
    logarithm = math.log(hamiltonian.mass(best.u))
    # Repulsion raises the chemical potential with the mass, and attraction lowers it.
    way = -1.0 if is_attractive(hamiltonian, best.u) else 1.0
    step = -way * math.copysign(_FIRST_STEP, best.multipliers[0])
    for _ in range(_MOST_MASSES):
        logarithm += step
        sphere = Sphere(np.exp([logarithm]), hamiltonian.grid.dx)
        before, best = best.multipliers[0], _polished(hamiltonian, sphere, best.u)
        excess = best.multipliers[0]
        if _has_no_excess(best, sphere):
            return best
        if (excess - before) * step * way > 0:
            step = float(np.clip(-excess * step / (excess - before), -_LONGEST_STEP, _LONGEST_STEP))
        else:
            step = -way * math.copysign(_FIRST_STEP, excess)
    side = "above" if hamiltonian.sign * excess > 0 else "below"
    raise InputError(
        f"doesn't exist: at every mass tried, as far as {math.exp(logarithm):.1g}, the chemical "
        f"potential stays {side} this one"
    )


def _is_lower(hamiltonian: Hamiltonian, other: Minimum, best: Minimum) -> bool:
    margin = 1e-7 * best.scale * hamiltonian.mass(best.u)
    return hamiltonian.energy(other.u) < hamiltonian.energy(best.u) - margin


def _likely_mass(hamiltonian: Hamiltonian, guess: np.ndarray) -> float:
    """The mass at which the guess's own shape has the wanted chemical potential, if any."""
    shape = guess / math.sqrt(hamiltonian.mass(guess))
    masses = 10.0 ** np.arange(-12, 24)
    excesses = [inner(shape, hamiltonian(shape * mass**0.5)) / mass**0.5 for mass in masses]
    signs = np.sign(excesses)
    # Without a change of sign: the mass at which the nonlinearity begins to count.
    has_moved = np.abs(np.subtract(excesses, excesses[0])) > 0.1 * abs(excesses[0])
    is_past = signs != signs[0] if len(set(signs)) > 1 else has_moved
    return float(masses[max(0, int(is_past.argmax()) - 1)]) if is_past.any() else 1.0


def _starts(hamiltonian: Hamiltonian, guess: np.ndarray) -> Iterator[np.ndarray]:
    """A vortex can't enter a rotating cloud by a descent, so some starts have one or many."""
    yield guess
    grid = hamiltonian.grid
    if hamiltonian.is_real or len(grid.shape) == 1 or not hamiltonian.equation.derivative_axes:
        return
    weights = np.abs(guess).sum(0) ** 2
    x, y = (each - np.average(each + 0 * weights, weights=weights) for each in grid.x[:2])
    turning = guess * (x + 1j * y), guess * (x - 1j * y)
    yield min(turning, key=lambda u: inner(u, hamiltonian(u)))
    yield guess * ripples(hamiltonian, 0)


def _off_the_saddle(hamiltonian: Hamiltonian, sphere: Sphere, best: Minimum) -> Minimum:
    """A symmetric start can end on a saddle. Ripple the state, and keep any lower minimum."""
    if _is_the_only_minimum(hamiltonian, best.u):
        return best
    for label in range(1, 1 + _MOST_ESCAPES):
        start = best.u + np.abs(best.u) * ripples(hamiltonian, label) / 10
        other = minimise(hamiltonian, sphere, start, lambda scale: _ROUGH * scale)
        if not _is_lower(hamiltonian, other, best):
            break
        best = other
    return best


def _is_the_only_minimum(hamiltonian: Hamiltonian, u: np.ndarray) -> bool:
    """With a local repulsion the energy is convex in ρ, so a state without nodes is the lowest."""
    equation = hamiltonian.equation
    if len(u) > 1 or not hamiltonian.is_real or equation.components[0].kernel is not None:
        return False
    is_repulsive = (hamiltonian.potential(1.1 * u) >= hamiltonian.potential(u)).all()
    return bool(is_repulsive and min(-u.min(), u.max()) < 1e-3 * np.abs(u).max())


def _tolerance(scale: float, sphere: Sphere) -> float:
    """Small in the user's units, beside the energies, and before the division by the norm."""
    return RESIDUAL / 4 * min(1, scale, max(sum(sphere.masses) ** -0.5, 0.01))


def _polished(hamiltonian: Hamiltonian, sphere: Sphere, start: np.ndarray) -> Minimum:
    best = minimise(hamiltonian, sphere, start, lambda scale: _tolerance(scale, sphere))
    check_exists(hamiltonian, best.u)
    # Where energies are counted in small units, rounding leaves more than the usual residual.
    largest = np.abs(hamiltonian.linear).max() + np.abs(hamiltonian.potential(best.u)).max()
    if not best.residual < max(RESIDUAL * min(1, best.scale), 1e-14 * largest):
        raise InputError(
            f"doesn't converge: the residual is still {best.residual:.1e} after {best.steps:,} "
            "steps. Many states may have nearly the same energy; try a guess, or more points"
        )
    return best
