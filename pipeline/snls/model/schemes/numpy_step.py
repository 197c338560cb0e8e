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

    def _multiply(self, f: Callable[[np.ndarray], Any], v: np.ndarray) -> np.ndarray:
        multiplier = multiplier_values(f, self._equation, self.tau)
        return self._grid.to_values(multiplier * self._grid.to_modes(v))

    def _potential(self, v: np.ndarray, at: float) -> np.ndarray:
        return self._equation.potential(v, self._time(at))

    def _force(self, v: np.ndarray, at: float) -> np.ndarray:
        forcing = self._equation.forcing(v, self._time(at))
        return -1j * self.tau * (self._potential(v, at) * v + forcing)

    def _flow(self, v: np.ndarray, part: Part, at: float) -> np.ndarray:
        """docs/schemes.md derives the predictor and the reflection."""
        equation, time, duration = self._equation, self._time(at), part.length * self.tau
        share = (at - part.start) / part.length  # of the part that lies before `at`
        state, reflected = v, 0
        if share != 0:
            ahead = -1j * share * duration
            guess = np.exp(ahead * self._potential(v, at)) * v + ahead * equation.forcing(v, time)
            state = self._project(guess)
            reflected = (guess - state) / share
        exponent = -1j * duration * self._potential(state, at)
        exponent = exponent + self._multiplicative(part, at, is_ito=False)
        push = -1j * duration * equation.forcing(state, time) - reflected
        return np.exp(share * exponent) * (np.exp((1 - share) * exponent) * v + push)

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
                total += -1j * self._size(noise, at) * self._increment(number, part)
        if "V" in taken:
            total += self._multiplicative(part, at, is_ito) * v
        if "L" in taken and self._equation.noises_in("L"):
            total += self._by_matrix(self._dispersion(part, at, is_ito), v)
        return total

    def _convolution(self) -> np.ndarray:
        total = self._field(0)
        for number, noise in self._equation.noises_in("F"):
            total += -1j * self._size(noise, 0) * self._step_noise.convolution(number)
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

    def _size(self, noise: NoiseTerm, at: float) -> np.ndarray:
        """α b, by (component, *grid)."""
        rows = []
        for alpha, envelope in zip(noise.alphas, noise.envelopes, strict=True):
            values = envelope({"t": self._time(at)}) if envelope else 1.0
            rows.append(alpha * np.broadcast_to(values, self._grid.shape))
        return np.stack(rows)

    def _multiplicative(self, part: Part, at: float, is_ito: bool) -> np.ndarray:
        """−i Σ α b δW, with the drift that turns each noise's calculus into the given one."""
        total = self._field(0)
        for number, noise in self._equation.noises_in("V"):
            size = self._size(noise, at)
            variance = part.length * self.tau * np.stack([w.square_rate() for w in noise.wieners])
            total += -1j * size * self._increment(number, part)
            total += _correction_sign(noise, is_ito) * size**2 * variance / 2
        return self._field(total)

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
            total += _correction_sign(noise, is_ito) * rate @ rate * part.length * self.tau / 2
        return total

    def _by_matrix(self, matrices: np.ndarray, v: np.ndarray) -> np.ndarray:
        modes = np.einsum("...rc,c...->r...", matrices, self._grid.to_modes(v))
        return self._grid.to_values(modes)


def _correction_sign(noise: NoiseTerm, scheme_is_ito: bool) -> int:
    """The sign of the drift between the noise's calculus and the scheme's; 0 if they agree."""
    if noise.is_ito == scheme_is_ito:
        return 0
    return 1 if noise.is_ito else -1
