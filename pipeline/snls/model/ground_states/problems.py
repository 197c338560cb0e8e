"""From a field's keys to its ground state, which a study and its copies find only once."""

import hashlib
import json
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.fields.interpolation import spectrally_moved
from snls.model.ground_states.existence import check_has_energy, share_at_the_edge
from snls.model.ground_states.hamiltonian import Hamiltonian, inner
from snls.model.ground_states.minimisation import Minimum, Sphere
from snls.model.ground_states.search import at_chemical_potential, at_mass, refined, usual_guess
from snls.study.data.measured import Data
from snls.study.derived_studies import equation_at_rest
from snls.study.field_kinds import GroundStateField, names_in
from snls.study.field_records import recorded
from snls.study.sources import sources_of
from snls.study.study import Study
from snls.study.values import blame, listed, real_value

_SMALL_GRID, _FEWEST_POINTS_TO_HALVE = 2**12, 48
_TILTS = (1.3, 7.1, 4.3, 2.9)  # along the components, x, y and z


class GroundState(NamedTuple):
    u: np.ndarray  # by (component, *grid); real if it can be
    energy: float
    chemical_potential: np.ndarray  # one for all components, or one for each
    residual: float


class GroundProblem:
    def __init__(
        self,
        study: Study,
        name: str,
        equation_of: Callable[[Study], Equation],
        users: tuple[str, ...] = (),
    ) -> None:
        """`study` has no sweep. `users` are the ground states whose equations need this one."""
        if name in users:
            circle = " → ".join((*users[users.index(name) :], name))
            raise InputError(f"is defined through itself: {circle}", f"fields.{name}")
        self._study, self._name, self._equation_of, self._users = study, name, equation_of, users
        self._field: GroundStateField = study.fields[name]

    def solution(self) -> GroundState:
        known = self._study._solved.by_key
        if self.key not in known or not self._still_holds(known[self.key]):
            at_rest = self._at_rest
            with blame(f"fields.{self._name}"), np.errstate(all="ignore"):
                known[self.key] = self._solved(at_rest)
        return known[self.key]

    def with_those_it_uses(self) -> dict[str, GroundState]:
        """Return the solution by its key, and those of the ground states in its equation."""
        states = {self.key: self.solution()}
        for other in self._others.values():
            states |= other.with_those_it_uses()
        return states

    def share_at_the_edge(self) -> tuple[float, int]:
        return share_at_the_edge(self._equation_of(self._at_rest), self.solution().u)

    def adopt(self, state: GroundState) -> None:
        """Take a state that was found earlier. Another processor might find other bits."""
        self._study._solved.by_key[self.key] = state

    @cached_property
    def key(self) -> str:
        """A digest of what decides the state, so that the cases of a sweep can share one."""
        study = self._at_rest
        sources = {key: each for key, each in sources_of(dict(study)).items() if not callable(each)}
        ends = [end for pair in study.problem.domain for end in pair]
        texts = [each for each in (*sources.values(), *ends) if isinstance(each, str)]
        names = {name for each in (*texts, *study.fields.values()) for name in names_in(each)}
        parameters = {n: v for n, v in study.parameters.items() if n in names or self._has_function}
        grid = ends, study.problem.points, study.problem.boundary, study.problem.components
        inputs = [sources, parameters, study.fields, grid, self._targets, self._field.mass is None]
        return hashlib.sha256(json.dumps(recorded(inputs, {})).encode()).hexdigest()

    @cached_property
    def _at_rest(self) -> Study:
        """Its equation, in which any other ground state is the one that the study itself has."""
        values = {
            f"fields.{name}": Data(other.solution().u, leading=("component",))
            for name, other in self._others.items()
        }
        return self._as_written.replace(values) if values else self._as_written

    @cached_property
    def _as_written(self) -> Study:
        return equation_at_rest(self._study, self._name)

    @cached_property
    def _others(self) -> dict[str, "GroundProblem"]:
        users = (*self._users, self._name)
        return {
            name: GroundProblem(self._study, name, self._equation_of, users)
            for name, field in self._as_written.fields.items()
            if isinstance(field, GroundStateField)
        }

    @cached_property
    def _targets(self) -> np.ndarray:
        """The masses, or else the chemical potentials."""
        key = "chemical_potential" if self._field.mass is None else "mass"
        with blame(f"fields.{self._name}.{key}"):
            given = listed(getattr(self._field, key))
            values = np.array([real_value(each, self._study.parameters) for each in given])
            if key == "mass" and not (values.min() >= 0 and 1e-100 < values.sum() < 1e100):
                raise InputError(f"must be positive and moderate, not {values.min():g}")
        return values

    @cached_property
    def _has_function(self) -> bool:
        return any(map(callable, sources_of(dict(self._at_rest)).values()))

    def _still_holds(self, state: GroundState) -> bool:
        """A function is no part of the key, since its digest may be another on a worker."""
        if not self._has_function:
            return True
        shape = (-1, *[1] * (state.u.ndim - 1))
        shifted = Hamiltonian(
            self._equation_of(self._at_rest), state.chemical_potential.reshape(shape)
        )
        rest = shifted(state.u)
        return inner(rest, rest) <= (100 * state.residual + 1e-12) ** 2 * inner(state.u, state.u)

    def _solved(self, study: Study) -> GroundState:
        equation = self._equation_of(study)
        plain, best = Hamiltonian(equation), self._minimum(study, equation)
        potentials, residual = plain.sign * best.multipliers, best.residual
        if self._field.mass is None:
            potentials, residual = self._targets, math.hypot(residual, best.multipliers[0])
        u = _with_usual_phase(best.u, len(potentials))
        return GroundState(u, plain.sign * plain.energy(best.u), potentials, residual)

    def _minimum(self, study: Study, equation: Equation) -> Minimum:
        targets, grid = self._targets, equation.grid
        masses = None if self._field.mass is None else targets
        offsets = targets.reshape(-1, *[1] * len(grid.shape)) if masses is None else 0.0
        hamiltonian = Hamiltonian(equation, offsets)
        start = self._from_a_coarser_grid(study, hamiltonian)
        if start is not None and (best := refined(hamiltonian, masses, start)):
            return best
        guess, is_own = self._guess(Hamiltonian(equation)), self._field.guess is not None
        typical = guess if masses is None else Sphere(masses, grid.dx).normalised(guess)
        check_has_energy(hamiltonian, typical, by_component=len(targets) > 1)
        if masses is None:
            return at_chemical_potential(hamiltonian, guess, is_own)
        return at_mass(hamiltonian, masses, guess, is_own)

    def _from_a_coarser_grid(self, study: Study, hamiltonian: Hamiltonian) -> np.ndarray | None:
        """On a large grid, most of the search can often be done with half the points."""
        grid = hamiltonian.grid
        if grid.size <= _SMALL_GRID or min(grid.shape) < _FEWEST_POINTS_TO_HALVE:
            return None
        try:
            coarser = study.replace({"problem.points": [size // 2 for size in grid.shape]})
            equation = self._equation_of(coarser)
            u = spectrally_moved(self._minimum(coarser, equation).u, equation.grid, grid)
        except InputError:  # an array fits one grid only, and a state may need all the points
            return None
        return np.array(u.real) if hamiltonian.is_real else u

    def _guess(self, hamiltonian: Hamiltonian) -> np.ndarray:
        if self._field.guess is None:
            guess = usual_guess(hamiltonian)
        else:
            guess = hamiltonian.equation.initial()
            sizes = np.abs(guess).reshape(len(guess), -1).max(1)
            if not sizes.any() or (len(self._targets) > 1 and not sizes[self._targets != 0].all()):
                raise InputError("is 0 everywhere", "guess")
        return np.abs(guess) if hamiltonian.is_real else guess.astype(complex)


def _with_usual_phase(u: np.ndarray, groups: int) -> np.ndarray:
    """Turn the state so that a weighted sum of it is positive, which every grid agrees on.

    The weights have no symmetry, so the sum isn't 0 even for a vortex.
    """
    shares = np.ix_(*(np.arange(size) / size for size in u.shape))
    weights = np.exp(sum(rate * share for rate, share in zip(_TILTS, shares, strict=False)))
    sums = (weights * np.abs(u) * u).reshape(groups, -1).sum(1, keepdims=True)
    u = (u.reshape(groups, -1) * np.conj(np.sign(sums))).reshape(u.shape)
    return np.array(u.real) if np.abs(u.imag).max() <= 1e-14 * np.abs(u).max() else u
