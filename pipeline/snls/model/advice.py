"""Warnings that need no simulation: what has no effect, and fields that look like slips."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from snls.errors import InputError
from snls.model.equation import grid_of, wiener_of
from snls.model.unused import without_effect
from snls.study.formula import parse
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.study import Study, cases
from snls.study.values import real_value, written_points


def advise(study: Study) -> list[str]:
    """Distinct messages, each starting with its key."""
    every_case = cases(study)
    messages = [*without_effect(study, every_case), *_sizes_meant_as_a_sweep(study)]
    for case in every_case:
        with suppress(InputError):  # whoever builds the equation reports that
            messages += [*_centred_kernel(case), *_growing_gamma(case)]
    return list(dict.fromkeys(messages))


def _sizes_meant_as_a_sweep(study: Study) -> Iterator[str]:
    problem, points = study.problem, study.problem.points
    rising = len(points) > 1 and all(map(int.__lt__, points, points[1:]))
    if not rising or len(problem.domain) > 1 or study.sweep:
        return
    for field in problem.initial, problem.potential, problem.kernel, study.noise.gamma:
        if field is not None and not isinstance(field, str):
            return
        if field and parse(field).names() & {*SPACE[1:], *WAVE_NUMBERS, "white"}:
            return
    yield (
        f"problem.points: {written_points(points)} is one grid in {len(points)}-D, though no "
        f'formula uses y; to compare grids, write "problem.points" = {list(points)} under [sweep]'
    )


def _growing_gamma(case: Study) -> Iterator[str]:
    if real_value(case.noise.alpha, case.parameters) == 0:
        return
    grid = grid_of(case.problem, case.parameters)
    gamma = np.abs(wiener_of(case.noise, grid, case.parameters).gamma)
    names = ("k",) if gamma.ndim == 1 else WAVE_NUMBERS
    consequence = "so the finest modes get the most noise and the result depends on the grid"
    # The other axes' largest wave numbers flatten the rise along this one.
    rises = partial(_rises, by=1.05 ** (1 / gamma.ndim), largest=gamma.max())
    for axis, (name, k) in enumerate(zip(names, map(np.ravel, grid.k), strict=False)):
        profile = np.moveaxis(gamma, axis, 0).reshape(len(k), -1).max(axis=1)
        positive, negative = profile[k > 0], profile[k < 0][::-1]
        if rises(positive) and (grid.dirichlet or rises(negative)):
            yield f"noise.gamma: grows with |k| up to the edge of the grid, {consequence}"
            return
        for side, own, other in ("negative", negative, positive), ("positive", positive, negative):
            if rises(own) and own[-1] > 2 * other[-1]:
                yield (
                    f"noise.gamma: grows towards {side} {name}, {consequence}; "
                    f"{name} is signed: did you mean abs({name})?"
                )
                return


def _rises(outwards: np.ndarray, by: float, largest: float) -> bool:
    """All through the outer half of the modes, which a ring or a band does not."""
    outer = outwards[(len(outwards) - 1) // 2 :]
    if len(outer) < 2 or not (np.diff(outer) > 0).all():
        return False
    return bool(outer[-1] > by * outer[0] > 0 and outer[-1] >= largest / 2)


def _centred_kernel(case: Study) -> Iterator[str]:
    if not isinstance(kernel := case.problem.kernel, np.ndarray) or kernel.size < 4:
        return
    size = np.abs(kernel)
    middle = tuple(slice(3 * n // 8, 5 * n // 8 + 1) for n in size.shape)
    in_middle = size[middle].max() == size.max()
    is_narrow = (size > size.max() / 2).mean() < 0.4
    # In the right order, x^2 is largest in the middle too.
    rises_from_zero = size.flat[0] == 0 < size.flat[1]
    if in_middle and is_narrow and size.flat[0] < size.max() / 4 and not rises_from_zero:
        yield (
            "problem.kernel: the array peaks in its middle, but its first entry is the "
            "displacement 0; if it is centred on the box, pass numpy.fft.ifftshift(kernel)"
        )
