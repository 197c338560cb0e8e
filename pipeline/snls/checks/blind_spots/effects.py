"""Roughly how far the solution moves if a run misses part of a formula, as a share of its norm.

Each estimate is of first order, and errs towards too much. Arrays go by (t, x, y, z).
"""

import math
from collections.abc import Callable, Hashable

import numpy as np

from snls.checks.blind_spots.quadrature import CellAverages, FormulaSamples
from snls.model.equation import Equation
from snls.model.noise import NoiseTerm
from snls.model.terms import density
from snls.study.sources import plain_key
from snls.study.term_kinds import terms_adding_to

# Which part of the averages counts: `CellAverages.hidden` or `CellAverages.missed`.
Part = Callable[[CellAverages], np.ndarray]

# Where a run misses this much of a formula, the solution is taken to get there.
_LARGE_SHARE = 0.25
_NEARBY_CELLS = 6


class Effects:
    def __init__(self, equation: Equation, duration: float) -> None:
        self._equation, self._duration = equation, duration
        initial = density(equation.initial()).sum(0)
        with np.errstate(all="ignore"):
            self._dispersion = (
                np.abs(equation.strongest_symbol.imag).max() / equation.grid.k_squared.max()
            )
        self._mean_density = float(initial.mean())
        # A solution that grows from nothing may be anywhere, and of any size.
        self.density = initial if initial.any() else np.ones_like(initial)
        self._density_hash = hash(self.density.tobytes())
        self.typical_density = float((self.density**2).sum() / self.density.sum())
        spectrum = density(equation.grid.to_modes(equation.initial())).sum(0)
        spectrum = spectrum if spectrum.any() else 1.0 * equation.grid.inside
        # Along each axis, the root mean square of the wave number.
        self.typical_k = [
            np.sqrt(np.average(k**2 + 0 * spectrum, weights=spectrum)) for k in equation.grid.k
        ]

    def inputs(self, key: str) -> Hashable:
        """Everything but its samples that a key's estimate depends on, to cache it by."""
        equation, noise = self._equation, self._noise_of(key)
        of_noise = noise and (noise.entry, noise.alphas, self._variance_rate(noise))
        solution = self._density_hash, self._mean_density, equation.is_projected, *self.typical_k
        return equation.grid, self._duration, self._dispersion, solution, of_noise

    def _noise_of(self, key: str) -> NoiseTerm | None:
        return next(
            (each for each in self._equation.noises if key.startswith(f"{each.key}.")), None
        )

    def of(self, key: str, samples: FormulaSamples, part: Part) -> float:
        name = plain_key(key).partition(".")[2]
        with np.errstate(all="ignore"):
            if noise := self._noise_of(key):
                effect = self._of_envelope(noise, samples, part)
            else:
                estimates = {"initial": self._of_initial, "kernel": self._of_kernel}
                estimates |= {kind.name: self._of_forcing for kind in terms_adding_to("F")}
                effect = estimates.get(name, self._of_potential)(samples, part)
        return 0.0 if math.isnan(effect) else min(float(effect), 1.0)

    def _of_potential(self, samples: FormulaSamples, part: Part) -> float:
        rate = part(samples.means) + self._rate_of_ripples(samples, part)
        return self._duration * self._weighted_mean(rate, samples, samples.sizes)

    def _of_forcing(self, samples: FormulaSamples, part: Part) -> float:
        push = part(samples.means) + self._rate_of_ripples(samples, part)
        sizes = samples.sizes
        driven = self._duration * sizes.mean()
        amplitude = np.sqrt((self.typical_density if self._mean_density else 0) + driven**2)
        return self._duration * self._weighted_mean(push, samples, sizes) / amplitude

    def _of_kernel(self, samples: FormulaSamples, part: Part) -> float:
        grid = self._equation.grid
        volume = math.prod(grid.convolution_shape) * grid.dx
        return self._duration * self.typical_density * part(samples.means).mean() * volume

    def _of_initial(self, samples: FormulaSamples, part: Part) -> float:
        densities = samples.squares
        squares = np.mean(part(samples.means) ** 2)
        if not self._equation.is_projected:  # or else short waves are meant to be lost
            squares = max(squares, part(densities).mean())
        return np.sqrt(squares / max(densities.true.mean(), self._mean_density))

    def _of_envelope(self, noise: NoiseTerm, samples: FormulaSamples, part: Part) -> float:
        """Estimate how much of the noise's standard deviation is missed."""
        squares = samples.squares
        rate = max(each**2 for each in noise.alphas) * self._variance_rate(noise) * self._duration
        if not noise.entry.multiplies_u:
            missed, whole = (rate * each.mean() for each in (part(squares), squares.true))
            return missed / np.sqrt(max(whole, missed) * (self._mean_density + whole))
        felt = (
            self._weighted_mean(each, samples, squares.true)
            for each in (part(squares), squares.true)
        )
        missed, whole = (rate * each for each in felt)
        return missed / np.sqrt(max(whole, missed))

    def _variance_rate(self, noise: NoiseTerm) -> float:
        equation = self._equation
        if noise.symbols is None:
            return max(each.trace for each in noise.wieners) / math.prod(equation.grid.lengths)
        spectrum = density(equation.grid.to_modes(equation.initial()))
        return (density(noise.symbols) * spectrum).sum() / (spectrum.sum() or 1)

    def _rate_of_ripples(self, samples: FormulaSamples, part: Part) -> np.ndarray | float:
        """The effect of a fast oscillation with no mean, from its integral over half a period."""
        examined = [index for index, axis in enumerate(samples.axes) if axis.dense]
        if len(examined) > 1:
            return 0.0
        pairs = zip(samples.squares, samples.means, strict=True)
        variance = part(CellAverages(*(squares - density(means) for squares, means in pairs)))
        height, width = np.sqrt(variance), samples.axes[examined[0]].width
        integral = np.fmin(
            variance / np.sqrt(samples.mean_square_slope(examined[0])), height * width
        )
        if examined == [0]:  # in time, it is a phase
            return integral / self._duration
        # In space it gives Kapitza's effective potential, unless there is no dispersion.
        return np.fmin(integral**2 / self._dispersion, height)

    def _weighted_mean(
        self, values: np.ndarray, samples: FormulaSamples, sizes: np.ndarray
    ) -> float:
        """Average the values over time, and over space with the solution's density as weight."""
        mass, room = self.density, np.ones(self.density.shape)
        for index, axis in enumerate(samples.axes[1:]):
            # Each sampled cell stands for the stretch up to halfway to the next.
            halfway = (axis.cells[1:] + axis.cells[:-1] + 1) / 2 * axis.width
            edges = np.concatenate([[0], halfway / self._equation.grid.lengths[index], [1]])
            mass, room = (_regrouped(each, edges, index) for each in (mass, room))
        for index, axis in enumerate(samples.axes):  # a jump counts with its higher side
            shifts = (-_NEARBY_CELLS, 0, _NEARBY_CELLS) if axis.dense else (0,)
            sizes = np.max([np.roll(sizes, shift, index) for shift in shifts], axis=0)
        weights = np.where(values > _LARGE_SHARE * sizes, self.density.max() * room, mass)
        space = tuple(range(1, values.ndim))
        by_time = np.minimum((values * weights).sum(space) / mass.sum(), values.max(space))
        return float(by_time.mean())


def _regrouped(values: np.ndarray, edges: np.ndarray, axis: int) -> np.ndarray:
    """Sum the values between `edges`, which are shares of the axis and may cut through cells."""
    lines = np.moveaxis(values, axis, -1)
    totals = np.concatenate([0 * lines[..., :1], np.cumsum(lines, -1)], -1)
    places = edges * lines.shape[-1]
    cells = np.minimum(places.astype(int), lines.shape[-1] - 1)
    at_edges = totals[..., cells] + (places - cells) * lines[..., cells]
    return np.moveaxis(np.diff(at_edges), -1, axis)
