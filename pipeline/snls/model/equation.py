"""The equation of one study on its grid, with every field checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.fields import is_random, random_names, real_part, sample_field, without_poles
from snls.model.grid import Grid
from snls.model.noise import Wiener
from snls.model.potential import Potential, density
from snls.model.remedies import grid_without_poles
from snls.model.sampling import Sampling
from snls.study.faults import fault_at
from snls.study.formula import parse, scope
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
        extras = self.initial_names(self.grid, sample)
        with blame("problem.initial"):
            points, inside = _points(self.grid), self.grid.inside
            values = sample_field(self.initial_source, points, extras, inside=inside)
            values = values.astype(complex)
            with np.errstate(over="ignore"):
                if not np.isfinite(self.grid.integrate(density(values))):
                    raise InputError("its mass is not finite")
        return values

    def initial_names(self, grid: Grid, sample: int) -> dict[str, Any]:
        """What the initial value may use besides the coordinates."""
        drawn = random_names(self.seed, sample, grid.shape) if self.has_random_initial else {}
        return {**self.potential.parameters, **drawn}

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

    grid = grid_of(study.problem, parameters)
    equation = Equation(
        grid=grid,
        dispersion=number("problem.dispersion", study.problem.dispersion),
        damping=number("problem.damping", study.problem.damping),
        potential=_potential(study.problem, grid, parameters),
        alpha=number("noise.alpha", study.noise.alpha),
        wiener=wiener_of(study.noise, grid, parameters),
        multiplicative=study.noise.kind == "multiplicative",
        initial_source=study.problem.initial,
        seed=study.ensemble.seed,
    )
    with blame("problem.initial"):
        problem = study.problem
        _on_points(problem.initial, problem, grid, lambda each: equation.initial_names(each, 0))
    _check_local(equation.potential, density(equation.initial()))
    return equation


def grid_of(problem: Problem, parameters: dict[str, float]) -> Grid:
    pairs = problem.domain * (len(problem.points) // len(problem.domain))
    with blame("problem.domain"):
        ends = [[real_value(end, parameters) for end in pair] for pair in pairs]
        for start, end in ends:
            if not 1e-50 < end - start < 1e50:
                raise InputError(f"[{start:g}, {end:g}] must have a positive, moderate length")
    starts, lengths = tuple(a for a, _ in ends), tuple(b - a for a, b in ends)
    return Grid(problem.points, starts, lengths, problem.boundary == "dirichlet")


def _points(grid: Grid) -> dict[str, np.ndarray]:
    return dict(zip(SPACE, grid.x, strict=False))


def _on_points(
    source: Any, problem: Problem, grid: Grid, names_on: Callable[[Grid], dict[str, Any]]
) -> np.ndarray:
    def field_on(each: Grid) -> Sampling:
        return Sampling(source, _points(each), names_on(each), each.inside)

    return without_poles(field_on(grid), lambda: grid_without_poles(problem, grid, field_on))


def _potential(problem: Problem, grid: Grid, parameters: dict[str, float]) -> Potential:
    external = kernel = None
    if problem.potential is not None:
        with blame("problem.potential"):
            external = real_part(_on_points(problem.potential, problem, grid, lambda _: parameters))
    if problem.kernel is not None:
        with blame("problem.kernel"):
            displacements = dict(zip(SPACE, grid.displacements, strict=False))
            kernel = real_part(without_poles(Sampling(problem.kernel, displacements, parameters)))
    local = None if problem.local is None else parse(problem.local)
    return Potential(grid, external, kernel, local, parameters)


def _check_local(potential: Potential, rho: np.ndarray) -> None:
    if potential.local is None:
        return
    with blame("problem.local"):
        if any(node.head == "i" for node in potential.local.walk()):
            raise InputError("must be real, so it can't hold i")
        if not (finite := np.isfinite(potential.local_term(rho))).all():
            first = rho[~finite][0]
            fault = fault_at(potential.local, scope({"rho": first}, potential.parameters))
            raise InputError(
                f"is not finite at rho = {first:.6g}, an initial density: {fault.reason}"
            )


def wiener_of(noise: Noise, grid: Grid, parameters: dict[str, float]) -> Wiener:
    k = grid.k[0] if len(grid.shape) == 1 else np.sqrt(grid.k_squared)
    coordinates = {"k": k} | dict(zip(WAVE_NUMBERS, grid.k, strict=False))
    with blame("noise.gamma"):
        source = "0" if noise.gamma is None else noise.gamma
        gamma = without_poles(Sampling(source, coordinates, parameters, grid.inside))
        if np.abs(gamma).max() > 1e50:
            raise InputError(f"reaches {np.abs(gamma).max():.3g}, too large to compute with")
        if noise.field == "real":
            gamma = real_part(gamma, 'a complex gamma is not supported with field = "real"')
    return Wiener(grid, gamma, noise.field)
