"""Schemes that are, on a study's equation, not the ones that their names suggest."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from snls.errors import InputError
from snls.model.building import equation_of
from snls.model.equation import Equation
from snls.model.noise import convolution_factors
from snls.model.schemes.built_in import RATIONAL
from snls.model.schemes.common_form import resolve
from snls.model.schemes.numpy_step import NumpyStep, StepNoise
from snls.model.schemes.step import Part
from snls.model.schemes.tracing import outline_of
from snls.study.study import Study
from snls.study.user_code.declarations import TracedScheme

_LARGE_GRID = 4096


class _TrialStep(NumpyStep):
    most_iterations = 3  # enough to tell an implicit scheme from any other


def twin_schemes(case: Study, equation: Equation) -> list[tuple[str, ...]]:
    """Group the study's schemes that give the same numbers, by trying each in NumPy."""
    schemes = [s for s in map(resolve, case.ensemble.schemes) if isinstance(s, TracedScheme)]
    # On a large grid the trial is slow, and a small one rules out most pairs.
    if len(schemes) > 1 and equation.grid.size > _LARGE_GRID:
        with suppress(InputError):  # an array fits one grid only
            small = case.replace({"problem.points": [min(n, 12) for n in case.problem.points]})
            suspects = {
                name for group in _alike(schemes, small, equation_of(small)) for name in group
            }
            schemes = [each for each in schemes if each.name in suspects]
    return _alike(schemes, case, equation) if len(schemes) > 1 else []


def _alike(schemes: list[TracedScheme], case: Study, equation: Equation) -> list[tuple[str, ...]]:
    trial, groups = _Trial(case, equation), list[tuple[np.ndarray, list[str]]]()
    for scheme in schemes:
        try:
            result = trial.result_of(scheme)
        except InputError:  # at a step of our choosing, which says nothing of the study's
            continue
        for other, names in groups:
            if np.abs(result - other).max() <= 1e-13 * np.abs(other).max() < np.inf:
                names.append(scheme.name)
                break
        else:
            groups.append((result, [scheme.name]))
    return [tuple(names) for _, names in groups if len(names) > 1]


class _Trial:
    """A rough state and noise, and a step that is long enough to show any difference."""

    def __init__(self, case: Study, equation: Equation) -> None:
        self._equation, grid = equation, equation.grid
        normals = np.random.default_rng(0).normal(size=(3, *equation.kept.shape))
        size, rough = (
            np.abs(equation.initial()).max() or 1.0,
            1 + (normals[0] + 1j * normals[1]) / 4,
        )
        self._u = grid.to_values(equation.kept * grid.to_modes(size / 2 * rough))
        self._pattern = normals[2]
        with np.errstate(all="ignore"):
            rate = np.nan_to_num(np.abs(equation.potential(self._u))).max()
        self._tau = 0.5 / max(rate, 1 / float(case.ensemble.t_end))

    def result_of(self, scheme: TracedScheme) -> np.ndarray:
        trace = outline_of(scheme, self._tau, self._equation.parameters)
        u, kept = self._u, dict[str, np.ndarray]()
        for number in range(2 if trace.kept else 1):  # a memory shows only in the second step
            noise = StepNoise(self._increment, self._convolution)
            step = _TrialStep(trace, self._equation, (number + 0.3) * self._tau, noise, kept)
            u, kept = step.advance(u), step.kept
        return u

    def _increment(self, number: int, part: Part) -> np.ndarray:
        noise = self._equation.noises[number]
        change = (part.end**2 - part.start**2) * 0.3 / max(map(abs, noise.alphas))
        is_scalar = noise.wieners[0].field == "scalar"
        return change * (np.ones_like(self._pattern) if is_scalar else self._pattern)

    def _convolution(self, number: int) -> np.ndarray:
        grid, factors = self._equation.grid, convolution_factors(self._tau * self._equation.symbol)
        return grid.to_values(factors.sum(0) * grid.to_modes(self._increment(number, Part(0, 1))))


def twins_warning(names: tuple[str, ...], equation: Equation) -> str:
    fixed = equation.fixed_potential()
    absent = {
        "L": not equation.has_linear_part,
        "V or F": fixed is not None and not fixed.any(),
        "additive noise": not equation.noises_in("F"),
    }
    lacks = " and no ".join(term for term, is_absent in absent.items() if is_absent)
    return (
        f"ensemble.schemes: {', '.join(names[:-1])} and {names[-1]} are one scheme on this "
        f"equation{f', which has no {lacks}' if lacks else ''}, so they give the same numbers"
    )


def unlike_the_literature(case: Study, equation: Equation) -> Iterator[str]:
    used = list(case.ensemble.schemes)
    if case.ensemble.reference:
        used.append(case.ensemble.reference.scheme)
    names = [name for name in RATIONAL if name in used]
    if names and equation.noises_in("L"):
        yield (
            f"ensemble.schemes: in {', '.join(names)}, dispersion noise is an exact exponential "
            "factor. The literature's schemes of such names put its increment beside L, as in a "
            "Cayley factor, and have other errors; write those as a StepScheme"
        )
