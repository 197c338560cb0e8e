"""What a user's own step or observable is given to work with."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation


class Context:
    """The last argument of a user's step or observable. docs/extending.md lists its members."""

    def __init__(self, equation: Equation, tau: float, time: float, is_step: bool = False) -> None:
        grid, self._equation = equation.grid, equation
        self.tau = tau
        self.time = time
        self.alpha = by_noise([self._by_component(noise.alphas) for noise in equation.noises])
        self.parameters = dict(equation.parameters)
        self.x, self.y, self.z = (*grid.x, None, None)[:3]
        self.dx = grid.dx
        self.k_squared = grid.k_squared
        # For a step, exp(tau*symbol) is the linear flow even if L depends on t.
        symbol = equation.mean_symbol(time, time + tau) if is_step else equation.symbol_at(time)
        self.symbol = equation.for_users(symbol)
        self.projector = equation.for_users(equation.kept)
        self.integrate = grid.integrate
        self.to_modes = grid.to_modes
        self.to_values = grid.to_values

    def potential(self, u: np.ndarray, time: float | None = None) -> np.ndarray:
        return self._at(self._equation.potential, u, time)

    def forcing(self, u: np.ndarray, time: float | None = None) -> np.ndarray:
        return self._at(self._equation.forcing, u, time)

    @property
    def nonlinear_k(self) -> np.ndarray:
        values = self._equation.nonlinear_k
        return self._equation.for_users(
            np.ones(self._equation.kept.shape) if values is None else values
        )

    def envelope_at(self, u: np.ndarray) -> Any:
        equation, found = self._equation, []
        for noise in equation.noises:
            values = equation.values_of(
                noise.envelopes, equation.from_users(u), self.time, default=1
            )
            found.append(equation.for_users(values))
        return by_noise(found)

    @property
    def envelope(self) -> Any:
        if any(noise.reads_solution for noise in self._equation.noises):
            raise InputError("an envelope depends on u, so use context.envelope_at(u)")
        names = {"t": self.time, **self._equation.drawn}
        return self._of_noises(
            lambda noise, n: noise.envelopes[n](names) if noise.envelopes[n] else 1.0
        )

    @property
    def variance_rate(self) -> Any:
        def rate(noise: Any, index: int) -> np.ndarray:
            wiener = noise.wieners[index]
            if noise.taken_with == "F" and wiener.field != "scalar":
                wiener = replace(wiener, field="real")
            return wiener.square_rate() * noise.variance_share(self.tau)

        return self._of_noises(rate)

    def _at(self, term: Callable[..., np.ndarray], u: np.ndarray, time: float | None) -> np.ndarray:
        equation = self._equation
        return equation.for_users(term(equation.from_users(u), self.time if time is None else time))

    def _of_noises(self, field: Callable[[Any, int], Any]) -> Any:
        equation, found = self._equation, []
        for noise in equation.noises:
            own = [field(noise, index) for index in range(len(equation.components))]
            # A field that is drawn for each sample has a row for each path.
            shape = np.broadcast_shapes(equation.grid.shape, *map(np.shape, own))
            spread = [np.broadcast_to(each, shape) for each in own]
            found.append(equation.for_users(np.stack(spread, -1 - len(equation.grid.shape))))
        return by_noise(found)

    def _by_component(self, numbers: tuple[float, ...]) -> Any:
        if len(set(numbers)) == 1:
            return numbers[0]
        return np.reshape(numbers, (-1, *[1] * len(self._equation.grid.shape)))


def by_noise(values: list[Any]) -> Any:
    """Give a user's code the one noise's value, or a tuple if there are several noises."""
    return values[0] if len(values) == 1 else tuple(values)
