"""What a study does at its grid's highest modes and beyond, and so whether more points help."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.fields.checked_values import is_drawn_by_point
from snls.model.fields.sampling import Sampling
from snls.model.noise import NoiseTerm
from snls.study.names import WAVE_NUMBERS
from snls.study.study import Study

# A splitting resonates once a mode turns by π in a step (Weideman and Herbst, 1986).
_LARGEST_TURN = 3.0
# Spectra are compared with those of a grid this many times as fine.
_FAR = 1024
# A peak is looked for up to this many times the grid's number of modes.
_REACH = 32


def step_without_resonance(equation: Equation, tau: Fraction, points: tuple[int, ...]) -> Fraction:
    """Halve `tau` until no mode of a grid with these `points` can resonate with it.

    Beyond the equation's own grid, L is taken to grow as |k|², unless a projector bounds it.
    """
    if not (equation.terms() or equation.is_nonlinear or equation.noises_in("V")):
        return tau  # nothing couples the modes
    by_component = zip(equation.strongest_symbol.imag, equation.kept, strict=True)
    turn = float(tau) * max(np.ptp(rates[kept]) for rates, kept in by_component)
    if not equation.is_projected:
        turn *= max(size / own for size, own in zip(points, equation.grid.shape, strict=True)) ** 2
    return tau / 2 ** math.ceil(math.log2(max(turn / _LARGEST_TURN, 1)))


def white_noises(study: Study, equation: Equation) -> list[NoiseTerm]:
    """Find the noises with no finite trace, to which each finer grid adds as much again."""
    found = []
    for noise in equation.noises:
        if not noise.is_on:
            continue
        keys = [key for key in equation.sources.sources if key.startswith(f"{noise.key}.gamma")]
        for key in keys:
            near, far = (_power_of_octave(study, equation, key, factor) for factor in (1, _FAR))
            if far >= near / 2 and far > 0:
                found.append(noise)
                break
    return found


def white_noise_advice(keys: list[str]) -> str:
    return (
        f"The cause is {' and '.join(f'{key}.gamma' for key in keys)}: the noise is white, so more "
        "points only add more of it. Limit it by a gamma that falls or by a projector; or set "
        "checks.grid = false if the grid is meant to"
    )


class Peak(NamedTuple):
    k: float
    share: float  # of the solution's norm, that it would bring


def peak_beyond(study: Study, equation: Equation, key: str, axis: int, points: int) -> Peak | None:
    """Find a peak of `initial_k` or of a gamma beyond the modes of `points` along `axis`."""
    grid = equation.grid
    top = points if grid.has_walls else points / 2
    count = min(grid.shape[axis] * _REACH, 2**15)
    numbers = np.arange(1 if grid.has_walls else -count, count + 1)
    power, reach = _spectrum_along(study, equation, key, axis, numbers, grid.kmax), abs(numbers)
    # A spectrum that only falls, or never does, has no peak there.
    is_compared = ((reach > top / 2) & (reach <= top)) | (reach == count)
    beyond = np.where(reach > top, power, 0)
    if beyond.max() <= 2 * power[is_compared].max():
        return None
    mass, lost = float(equation.mass(equation.initial())), float(beyond.sum())
    for noise in equation.noises:
        if key.startswith(f"{noise.key}."):
            lost = mass_from(noise, lost, study, equation, mass)
    k = reach[beyond.argmax()] * (1 if grid.has_walls else 2) * np.pi / grid.lengths[axis]
    return Peak(k, math.sqrt(lost / (mass + lost)) if lost else 0.0)


def mass_from(
    noise: NoiseTerm, trace: float, study: Study, equation: Equation, mass: float
) -> float:
    """Estimate the mass that a noise's modes with this `trace` add or scatter by the end."""
    per_trace = mass / math.prod(equation.grid.lengths) if noise.entry.multiplies_u else 1
    return max(each**2 for each in noise.alphas) * trace * per_trace * float(study.ensemble.t_end)


def _spectrum_along(
    study: Study, equation: Equation, key: str, axis: int, numbers: np.ndarray, kmax: float
) -> np.ndarray:
    """Evaluate |P f|² of a field over modes, at the mode `numbers` along one axis.

    It is zero where the field has no values, as an array has none beyond its grid.
    """
    grid, sources = equation.grid, equation.sources.sources
    turn = np.pi if grid.has_walls else 2 * np.pi
    lowest = np.full(len(numbers), 1 if grid.dirichlet else 0)
    coordinates = {
        name: (numbers if each == axis else lowest) * turn / length
        for each, (name, length) in enumerate(zip(WAVE_NUMBERS, grid.lengths, strict=False))
    }
    modulus = np.sqrt(sum(each**2 for each in coordinates.values()))
    coordinates["k"] = coordinates["kx"] if len(grid.shape) == 1 else modulus

    def power(key: str) -> np.ndarray:
        source = sources[key]
        if equation.sources.is_tied_to_the_grid(key) or is_drawn_by_point(source):
            return np.zeros(len(numbers))
        names = {"kmax": kmax}
        if isinstance(source, str):
            names["dx"] = grid.dx * (grid.kmax / kmax if kmax else 1) ** len(grid.shape)
        extras = equation.sources.names_for(key, grid) | names | study.parameters
        try:
            with np.errstate(all="ignore"):
                squares = np.abs(Sampling(source, coordinates, extras).values()) ** 2
        except InputError:
            return np.zeros(len(numbers))
        return np.nan_to_num(squares, posinf=1e200)

    projectors = [name for name in sources if name.startswith("problem.projector")]
    kept = np.max([power(each) for each in projectors], axis=0) if projectors else 1
    return power(key) * kept


def _power_of_octave(study: Study, equation: Equation, key: str, factor: int) -> float:
    """Estimate Σ|γ|² over the upper half of the modes of a grid `factor` times as fine."""
    grid, total = equation.grid, 0.0
    for axis, size in enumerate(grid.shape):
        top = factor * (size if grid.has_walls else size // 2)
        numbers = np.unique(np.linspace(top // 2, max(top - 1, 0), 16).round())
        total += _spectrum_along(study, equation, key, axis, numbers, factor * grid.kmax).mean()
    return total * float(factor) ** len(grid.shape)
