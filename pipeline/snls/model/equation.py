"""The equation of one study on its grid, with every field checked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.fields import is_random, random_names, real_part, sample_field
from snls.model.grid import Grid
from snls.model.noise import Wiener
from snls.model.potential import Potential, density
from snls.study.formula import evaluate, parse
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.sections import Noise, Problem
from snls.study.study import Study
from snls.study.values import blame, real_value


@dataclass(frozen=True)
class Equation:
    """i du = a Δu dt + V[u] u dt − iλ u dt + α dW, or with α u∘dW when `multiplicative`."""

    grid: Grid
    dispersion: float
    damping: float
    potential: Potential
    alpha: float
    wiener: Wiener
    multiplicative: bool
    initial_source: Any
    seed: int

    @cached_property
    def symbol(self) -> np.ndarray:
        """The linear flow multiplies mode k by exp(t symbol)."""
        return 1j * self.dispersion * self.grid.k_squared - self.damping

    @property
    def mass_input_rate(self) -> float:
        """The trace formula is d/dt E M = mass_input_rate − 2λ E M."""
        return 0.0 if self.multiplicative else self.alpha**2 * self.wiener.trace

    @property
    def has_random_initial(self) -> bool:
        return is_random(self.initial_source)

    def initial(self, sample: int = 0) -> np.ndarray:
        extras: dict[str, Any] = dict(self.potential.parameters)
        if self.has_random_initial:
            extras |= random_names(self.seed, sample, self.grid.shape)
        with blame("problem.initial"):
            values = _on_points(self.initial_source, self.grid, extras).astype(complex)
            with np.errstate(over="ignore"):
                if not np.isfinite(self.grid.integrate(density(values))):
                    raise InputError("its mass is not finite")
        return values

    def fields(self) -> dict[str, np.ndarray]:
        """The fields by their study keys. A random initial value is that of sample 0."""
        fields = {
            "problem.initial": self.initial(),
            "problem.potential": self.potential.external,
            "problem.kernel": self.potential.kernel,
            "noise.gamma": self.wiener.gamma,
        }
        return {key: values for key, values in fields.items() if values is not None}


def equation_of(study: Study) -> Equation:
    """Evaluate a study that has no sweep. Whatever is wrong with its fields shows here."""
    parameters = study.parameters

    def number(key: str, value: float | str) -> float:
        with blame(key):
            if abs(result := real_value(value, parameters)) > 1e100:
                raise InputError(f"{result:g} is too large to compute with")
        return result

    grid = _grid(study.problem, parameters)
    equation = Equation(
        grid=grid,
        dispersion=number("problem.dispersion", study.problem.dispersion),
        damping=number("problem.damping", study.problem.damping),
        potential=_potential(study.problem, grid, parameters),
        alpha=number("noise.alpha", study.noise.alpha),
        wiener=_wiener(study.noise, grid, parameters),
        multiplicative=study.noise.kind == "multiplicative",
        initial_source=study.problem.initial,
        seed=study.ensemble.seed,
    )
    _check_local(equation.potential, density(equation.initial())[grid.inside])
    return equation


def _grid(problem: Problem, parameters: dict[str, float]) -> Grid:
    pairs = problem.domain * (len(problem.points) // len(problem.domain))
    with blame("problem.domain"):
        ends = [[real_value(end, parameters) for end in pair] for pair in pairs]
        for start, end in ends:
            if not 1e-50 < end - start < 1e50:
                raise InputError(f"[{start:g}, {end:g}] must have a positive, moderate length")
    starts, lengths = tuple(a for a, _ in ends), tuple(b - a for a, b in ends)
    return Grid(problem.points, starts, lengths, problem.boundary == "dirichlet")


def _on_points(source: Any, grid: Grid, extras: dict[str, Any]) -> np.ndarray:
    return sample_field(source, dict(zip(SPACE, grid.x, strict=False)), extras, inside=grid.inside)


def _potential(problem: Problem, grid: Grid, parameters: dict[str, float]) -> Potential:
    external = kernel = None
    if problem.potential is not None:
        with blame("problem.potential"):
            external = real_part(_on_points(problem.potential, grid, parameters))
    if problem.kernel is not None:
        with blame("problem.kernel"):
            displacements = dict(zip(SPACE, grid.displacements, strict=False))
            kernel = real_part(sample_field(problem.kernel, displacements, parameters))
    local = None if problem.local is None else parse(problem.local)
    return Potential(grid, external, kernel, local, parameters)


def _check_local(potential: Potential, rho: np.ndarray) -> None:
    if potential.local is None:
        return
    with blame("problem.local"):
        if any(node.head == "i" for node in potential.local.walk()):
            raise InputError("must be real, so it can't hold i")
        values = evaluate(potential.local, {**potential.parameters, "rho": rho})
        if not (finite := np.isfinite(values + 0 * rho)).all():
            raise InputError(f"is not finite at rho = {rho[~finite][0]:.6g}, an initial density")


def _wiener(noise: Noise, grid: Grid, parameters: dict[str, float]) -> Wiener:
    k = grid.k[0] if len(grid.shape) == 1 else np.sqrt(grid.k_squared)
    coordinates = {"k": k} | dict(zip(WAVE_NUMBERS, grid.k, strict=False))
    with blame("noise.gamma"):
        source = "0" if noise.gamma is None else noise.gamma
        gamma = sample_field(source, coordinates, parameters, inside=grid.inside)
        if np.abs(gamma).max() > 1e50:
            raise InputError(f"reaches {np.abs(gamma).max():.3g}, too large to compute with")
        if noise.field == "real":
            gamma = real_part(gamma, 'a complex gamma is not supported with field = "real"')
    return Wiener(grid, gamma, noise.field)
