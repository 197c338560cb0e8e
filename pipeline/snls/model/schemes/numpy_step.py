"""A scheme's step on NumPy arrays. This defines the operators, and tests hold the kernel to it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from snls.model.equation import Equation
from snls.model.noise import NoiseTerm
from snls.model.schemes.step import (
    MOST_ITERATIONS,
    TOLERANCE,
    WHOLE_STEP,
    Part,
    Step,
    multiplier_values,
    predicted_share,
)
from snls.model.schemes.tracing import Trace
from snls.study.term_kinds import AddsTo


class StepNoise(NamedTuple):
    """The noise of one step. Each function takes a noise's number, and gives (component, *grid)."""

    increment: Callable[[int, Part], np.ndarray]  # δW over a part of the step
    convolution: Callable[[int], np.ndarray]  # ∫ S(t + τ − s) dW(s)


class NumpyStep(Step):
    """One step of one path. Its fields are arrays by (component, *grid)."""

    most_iterations = MOST_ITERATIONS

    def __init__(
        self,
        trace: Trace,
        equation: Equation,
        time: float,
        noise: StepNoise,
        previous: dict[str, np.ndarray],
    ) -> None:
        """The trace only says which operator takes which noise. `previous` is the last `kept`."""
        super().__init__(trace.tau, time, equation.parameters)
        self._trace, self._equation, self._grid = trace, equation, equation.grid
        self._step_noise, self._previous_fields = noise, previous
        self.kept: dict[str, np.ndarray] = {}
        self.has_converged = True

    def advance(self, u: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._take(self._trace.scheme.function, u.copy())

    def _field(self, v: Any) -> np.ndarray:
        return np.where(self._grid.inside, v + np.zeros(self._equation.kept.shape, complex), 0)

    def _project(self, v: np.ndarray) -> np.ndarray:
        if not self._equation.is_projected:
            return v
        return self._grid.to_values(self._equation.kept * self._grid.to_modes(v))

    def _propagate(self, v: np.ndarray, part: Part) -> np.ndarray:
        return self._multiply(lambda z: np.exp(part.length * z), v, part)

    def _multiply(
        self, f: Callable[[np.ndarray], Any], v: np.ndarray, part: Part = WHOLE_STEP
    ) -> np.ndarray:
        z = self.tau * self._equation.mean_symbol(*map(self._time, part))
        multiplier = multiplier_values(f, z, self._equation)
        return self._grid.to_values(multiplier * self._grid.to_modes(v))

    def _potential(self, v: np.ndarray, at: float) -> np.ndarray:
        return self._equation.potential(v, self._time(at))

    def _force(self, v: np.ndarray, at: float) -> np.ndarray:
        forcing = self._equation.forcing(v, self._time(at))
        force = -1j * self.tau * (self._potential(v, at) * v + forcing)
        if self._equation.nonlinear_k is None:
            return force
        return self._grid.to_values(self._equation.nonlinear_k * self._grid.to_modes(force))

    def _flow(self, v: np.ndarray, part: Part, at: float) -> np.ndarray:
        """docs/schemes.md derives the predictor and the reflection."""
        equation = self._equation
        if equation.is_advective:
            return self._flow_by_stages(v, part, at)
        share, state, reflected = predicted_share(equation, part, at), v, 0
        if share != 0:
            exponent, push = self._rates(v, part, at, with_noise=equation.has_nonlinear_noise)
            guess = np.exp(share * exponent) * v + share * push
            state = self._project(guess)
            reflected = (guess - state) / share
        exponent, push = self._rates(state, part, at, with_noise=True)
        return np.exp(share * exponent) * (np.exp((1 - share) * exponent) * v + push - reflected)

    def _rates(self, v: np.ndarray, part: Part, at: float, with_noise: bool) -> tuple[Any, Any]:
        """What multiplies u over that part, and what adds to it, if the terms are held at v."""
        factor = -1j * part.length * self.tau
        exponent = factor * self._potential(v, at)
        push = factor * self._equation.forcing(v, self._time(at))
        if with_noise:
            noises = self._pointwise_noises(v, part, at, is_ito=False)
            exponent, push = exponent + noises["V"], push + noises["F"]
        return exponent, push

    def _flow_by_stages(self, v: np.ndarray, part: Part, at: float) -> np.ndarray:
        """One step of the classical Runge–Kutta method, where no exponential is the flow."""

        def change(state: np.ndarray) -> np.ndarray:
            noises = self._pointwise_noises(state, part, at, is_ito=False)
            total = part.length * self._force(state, at) + noises["V"] * state + noises["F"]
            return self._project(total)

        k1 = change(v)
        k2 = change(v + k1 / 2)
        k3 = change(v + k2 / 2)
        k4 = change(v + k3)
        return v + (k1 + 2 * k2 + 2 * k3 + k4) / 6

    def _disperse(self, v: np.ndarray, part: Part, at: float) -> np.ndarray:
        if not self._equation.noises_in("L"):
            return v.copy()
        from scipy.linalg import expm  # slow to import, and only this noise needs it

        return self._by_matrix(expm(self._dispersion(part, at, is_ito=False)), v)

    def _noise(self, v: np.ndarray, part: Part, at: float, kinds: tuple[AddsTo, ...]) -> np.ndarray:
        taken = [kind for kind in kinds if self._trace.operator_for(kind) == "noise"]
        total, is_ito = np.zeros_like(v), self._trace.noise_is_ito
        if "F" in taken:
            for number, noise in self._equation.noises_in("F"):
                total += -1j * self._size(noise, v, at) * self._increment(number, part)
        if "V" in taken:
            noises = self._pointwise_noises(v, part, at, is_ito)
            total += noises["V"] * v + noises["F"]
        if "L" in taken and self._equation.noises_in("L"):
            total += self._by_matrix(self._dispersion(part, at, is_ito), v)
        return total

    def _convolution(self) -> np.ndarray:
        total = self._field(0)
        for number, noise in self._equation.noises_in("F"):
            total += -1j * self._size(noise, self._u, 0) * self._step_noise.convolution(number)
        return total

    def _solve(self, f: Callable[[Any], Any], guess: tuple[Any, ...]) -> tuple[Any, ...]:
        for _ in range(self.most_iterations):
            old, guess = np.array(guess), f(guess)
            if np.linalg.norm(guess - old) <= TOLERANCE * np.linalg.norm(guess) < np.inf:
                return guess
        self.has_converged = False
        return guess

    def _previous(self, name: str, first: np.ndarray) -> np.ndarray:
        return self._previous_fields.get(name, first)

    def _keep(self, name: str, value: np.ndarray) -> None:
        self.kept[name] = value

    def _time(self, at: float) -> float:
        return self.time + at * self.tau

    def _increment(self, number: int, part: Part) -> np.ndarray:
        if self._trace.scheme.increments == "even":
            return part.length * self._step_noise.increment(number, WHOLE_STEP)
        return self._step_noise.increment(number, part)

    def _size(self, noise: NoiseTerm, v: np.ndarray, at: float) -> np.ndarray:
        """α b, by (component, *grid)."""
        alphas = np.reshape(noise.alphas, (-1, *[1] * len(self._grid.shape)))
        return alphas * self._equation.values_of(noise.envelopes, v, self._time(at), default=1)

    def _pointwise_noises(
        self, v: np.ndarray, part: Part, at: float, is_ito: bool
    ) -> dict[AddsTo, np.ndarray]:
        """−i Σ α b δW of the noises that depend on u, with the drift into the given calculus.

        What multiplies u comes under "V", and the rest under "F".
        """
        totals: dict[AddsTo, np.ndarray] = {"V": self._field(0), "F": self._field(0)}
        for number, noise in self._equation.noises_in("V"):
            size = self._size(noise, v, at)
            change = -1j * size * self._increment(number, part)
            if variance := self._correction(noise, part, is_ito):
                change += 1j * variance * self._equation.values_of(noise.drifts, v, self._time(at))
                if noise.entry.multiplies_u:
                    rates = np.stack([each.square_rate() for each in noise.wieners])
                    change += variance * size**2 * rates / 2
            totals[noise.entry.adds_to] += self._field(change)
        return totals

    def _correction(self, noise: NoiseTerm, part: Part, scheme_is_ito: bool) -> float:
        """The variance of δβ, signed as the drift from the noise's calculus to the scheme's."""
        if noise.is_ito == scheme_is_ito:
            return 0.0
        duration = part.length * self.tau
        return (duration if noise.is_ito else -duration) * noise.variance_share(duration)

    def _dispersion(self, part: Part, at: float, is_ito: bool) -> np.ndarray:
        """The same for dispersion noise: a matrix over the components for each mode."""
        count = len(self._equation.components)
        total = np.zeros((*self._grid.shape, count, count), complex)
        for number, noise in self._equation.noises_in("L"):
            rate = np.zeros_like(total)
            for (row, column), values in noise.generator().items():
                envelope = noise.envelopes[row]
                factor = envelope({"t": self._time(at)}) if envelope else 1.0
                rate[..., row, column] = np.ravel(factor)[-1] * values
            total += -1j * rate * self._increment(number, part).flat[-1]
            total += self._correction(noise, part, is_ito) * rate @ rate / 2
        return total

    def _by_matrix(self, matrices: np.ndarray, v: np.ndarray) -> np.ndarray:
        modes = np.einsum("...rc,c...->r...", matrices, self._grid.to_modes(v))
        return self._grid.to_values(modes)
