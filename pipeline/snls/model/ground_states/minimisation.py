"""The descent to a minimum of the energy at fixed masses, by preconditioned L-BFGS on the sphere.

It needs only the gradient. Differences of the energy would be lost in rounding long before the
residual is small.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from snls.model.ground_states.hamiltonian import Hamiltonian, inner
from snls.model.terms import density

_MEMORY, _STEPS_PER_PRECONDITIONER = 6, 10
_LONGEST_STEP, _SHORTENINGS = 0.3, 8  # the step as a share of the norm
_MOST_STEPS, _STEPS_WITHOUT_GAIN = 20_000, 3000


class Sphere:
    """The states with one total mass, or with a mass for each component."""

    def __init__(self, masses: np.ndarray, dx: float) -> None:
        self.masses, self._dx = masses, dx

    def normalised(self, u: np.ndarray) -> np.ndarray:
        return self._times(np.sqrt(_ratios(self.masses, self._dx * self._inners(u, u))), u)

    def multipliers(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The multiples of u that v holds. For v = H(u) they are the chemical potentials."""
        return _ratios(self._inners(u, v), self.masses / self._dx)

    def tangent(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return v - self._times(self.multipliers(u, v), u)

    def _inners(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.array([inner(u, v)] if len(self.masses) == 1 else list(map(inner, u, v)))

    def _times(self, factors: np.ndarray, u: np.ndarray) -> np.ndarray:
        return factors.reshape(-1, *[1] * (u.ndim - 1)) * u


def _ratios(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(len(below)), where=below > 0)


class Minimum(NamedTuple):
    u: np.ndarray
    multipliers: np.ndarray
    residual: float  # ‖H(u) − μu‖/‖u‖
    scale: float  # a typical energy for each unit of mass
    steps: int


class _Point(NamedTuple):
    u: np.ndarray
    gradient: np.ndarray  # along the sphere


def minimise(
    hamiltonian: Hamiltonian, sphere: Sphere, start: np.ndarray, tolerance: Callable[[float], float]
) -> Minimum:
    """Descend until the residual is below `tolerance(scale)`, or no longer falls."""

    def at(u: np.ndarray) -> _Point:
        u = sphere.normalised(u)
        return _Point(u, sphere.tangent(u, hamiltonian(u)))

    point = at(hamiltonian.projected(start))
    norm, history = math.sqrt(inner(point.u, point.u)), _History()
    least, least_at = math.inf, 0
    for step in range(_MOST_STEPS + 1):
        if step % _STEPS_PER_PRECONDITIONER == 0:
            preconditioner = _Preconditioner(hamiltonian, point.u)
        residual = math.sqrt(inner(point.gradient, point.gradient)) / norm
        if residual < 0.9 * least:
            least, least_at = residual, step
        patience = 20 if residual < preconditioner.rounding else _STEPS_WITHOUT_GAIN
        if not residual > tolerance(preconditioner.scale) or step > least_at + patience:
            break
        direction = sphere.tangent(point.u, history.direction(point.gradient, preconditioner))
        moved = _moved(point, direction, norm, at)
        history.add(moved.u - point.u, moved.gradient - point.gradient, preconditioner)
        point = moved
    multipliers = sphere.multipliers(point.u, hamiltonian(point.u))
    return Minimum(point.u, multipliers, residual, preconditioner.scale, step)


def _moved(
    point: _Point, direction: np.ndarray, norm: float, at: Callable[[np.ndarray], _Point]
) -> _Point:
    """Step along a direction, and less far while the slopes at the two ends show no descent."""
    slope = inner(point.gradient, direction)
    length = min(1.0, _LONGEST_STEP * norm / (math.sqrt(inner(direction, direction)) or 1))
    for _ in range(_SHORTENINGS):
        moved = at(point.u + length * direction)
        if (end_slope := inner(moved.gradient, direction)) <= -0.8 * slope or slope >= 0:
            break
        length *= max(0.1, slope / (slope - end_slope)) if math.isfinite(end_slope) else 0.1
    return moved


class _Preconditioner:
    """About the inverse of H − μ, as a factor on the modes between two on the points."""

    def __init__(self, hamiltonian: Hamiltonian, u: np.ndarray) -> None:
        kept, inside = hamiltonian.equation.kept, hamiltonian.grid.inside
        kinetic = (hamiltonian.linear - hamiltonian.linear[kept].min()) * kept
        potential, weights = hamiltonian.potential(u), density(u) / inner(u, u)
        above = (potential - potential[:, inside].min()) * inside
        interaction = np.abs(potential - hamiltonian.potential(1e-3 * u))
        self.scale = inner(u, hamiltonian.multiplied(kinetic, u)) / inner(u, u)
        self.scale += inner(weights, above + interaction)
        self.scale = max(self.scale, kinetic[kinetic > 0].min(initial=kinetic.max())) or 1.0
        # What rounding leaves of a residual.
        largest = np.abs(hamiltonian.linear).max() + np.abs(potential).max()
        self.rounding = 30 * np.finfo(float).eps * largest
        self._hamiltonian, self._on_modes = hamiltonian, kept / (self.scale + kinetic)
        self._on_points = np.sqrt(self.scale / (self.scale + above))

    def __call__(self, v: np.ndarray) -> np.ndarray:
        smoothed = self._hamiltonian.multiplied(self._on_modes, self._on_points * v)
        return self._hamiltonian.projected(self._on_points * smoothed)


class _History:
    """The last few changes of the state and of its gradient, which show the energy's curvature."""

    def __init__(self) -> None:
        self._changes = deque[tuple[np.ndarray, np.ndarray, float]](maxlen=_MEMORY)
        self._factor, self._count = 1.0, 0

    def add(self, step: np.ndarray, change: np.ndarray, preconditioner: _Preconditioner) -> None:
        if not (curvature := inner(step, change)) > 0:  # near a saddle: go on with longer steps
            self._changes.clear()
            self._factor = min(2 * self._factor, 1e6)
            return
        # The factor changes slowly, and costs as much as a direction.
        if len(self._changes) < 2 or self._count % 4 == 0:
            self._factor = curvature / inner(change, preconditioner(change))
        self._changes.append((step, change, curvature))
        self._count += 1

    def direction(self, gradient: np.ndarray, preconditioner: _Preconditioner) -> np.ndarray:
        rest, shares = -gradient, []
        for step, change, curvature in reversed(self._changes):
            shares.append(inner(step, rest) / curvature)
            rest -= shares[-1] * change
        direction = self._factor * preconditioner(rest)
        for (step, change, curvature), share in zip(self._changes, reversed(shares), strict=True):
            direction += (share - inner(change, direction) / curvature) * step
        return direction
