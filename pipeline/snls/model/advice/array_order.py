"""Warnings for an array that seems to be in another order than the one that it is read in.

A bare array doesn't say where its k = 0 is. Tables and exports have it in the middle, and snls
reads it first, as `numpy.fft` does. So these tests go by what each key usually looks like.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from snls.model.equation import Equation
from snls.model.grid import Grid
from snls.study.named_fields import uses_bare_data
from snls.study.sources import home, plain_key
from snls.study.study import Study

_SYMBOLS = ("problem.linear", "problem.nonlinear_k", "noise.symbol")
_SHIFT = (
    "the array seems to be by rising k, with k = 0 in its middle, but it is read in "
    "numpy.fft.fftfreq order, with k = 0 first; numpy.fft.ifftshift(array) reorders it"
)
_WALLS = (
    "the array seems to run over negative and positive k, but between walls it is read in the "
    "order of rising k = n pi/L, for n = 0, 1, 2, …"
)


def misordered_arrays(case: Study, equation: Equation) -> Iterator[str]:
    """Yield a warning for each array that seems out of order, starting with its key."""
    grid = equation.grid
    for key, source in equation.sources.sources.items():
        if uses_bare_data(source, case.fields):
            source = equation.fields.get(key)
        if not isinstance(source, np.ndarray) or not source.ndim:
            continue
        name = plain_key(key)
        if is_misordered(key, source, grid):
            yield f"{key}: {_SHIFT if _has_signed_modes(key, grid) else _WALLS}"
        elif name == "problem.kernel" and _peaks_in_the_middle(source):
            yield (
                f"{key}: the array peaks in its middle, but its first entry is the "
                "displacement 0; if it is centred on the box, pass numpy.fft.ifftshift(kernel)"
            )
        elif name == "problem.kernel_k" and _peaks_in_the_middle(np.fft.ifftn(source)):
            yield (
                f"{key}: its kernel peaks at the largest displacement; a kernel must be in "
                "numpy.fft.fftfreq order before its transform, which numpy.fft.ifftshift gives"
            )
        elif name == "problem.initial_k" and _counts_from_the_start(source, grid):
            yield (
                f"{key}: its pulse lies across the edge of the box. The modes are exp(ikx) in "
                "numpy.fft.fftfreq order, while numpy.fft.fft counts x from the box's start a; "
                "multiply its result by exp(-i*k*a), or give the values as problem.initial"
            )


def is_misordered(key: str, source: Any, grid: Grid) -> bool:
    """Whether a source is an array over modes that seems out of order along some axis."""
    if not isinstance(source, np.ndarray) or "wave number" not in home(key):
        return False
    values = source.astype(complex)
    for axis, size in enumerate(values.shape):
        lines = np.moveaxis(values, axis, 0).reshape(size, -1)
        if size < 8 or (lines == lines[0]).all():
            continue
        if not _has_signed_modes(key, grid):
            found = _is_mirrored(np.abs(lines))
        elif plain_key(key) in _SYMBOLS:
            found = _is_rising_symbol(lines[:, 0], plain_key(key) == "problem.linear")
        elif plain_key(key) == "problem.projector":
            found = _drops_the_longest_waves(np.abs(lines).max(axis=1) > 0)
        else:
            found = _weighs_most_in_the_middle((np.abs(lines / np.abs(lines).max()) ** 2).sum(1))
        if found:
            return True
    return False


def _has_signed_modes(key: str, grid: Grid) -> bool:
    """Whether a key's modes have both signs, as those of a convolution do between walls too."""
    return not grid.has_walls or plain_key(key) == "problem.kernel_k"


def _is_mirrored(sizes: np.ndarray) -> bool:
    """Whether an array is symmetric and not constant, as f(|k|) is over signed modes."""
    tolerance = 1e-9 * sizes.max()
    return any(
        np.ptp(part, axis=0).max() > tolerance and np.abs(part - part[::-1]).max() <= tolerance
        for part in (sizes, sizes[1:])
    )


def _weighs_most_in_the_middle(power: np.ndarray) -> bool:
    """Whether a spectrum is largest in its middle, where the highest modes belong."""
    is_high = np.abs(np.fft.fftfreq(len(power))) > 0.25
    return bool(power[is_high].mean() > 4 * power[~is_high].mean())


def _drops_the_longest_waves(kept: np.ndarray) -> bool:
    """Whether a projector keeps the shortest waves, and drops more long ones than k = 0."""
    return bool(kept[len(kept) // 2] and not kept[0] and not (kept[1] and kept[-1]))


def _is_rising_symbol(line: np.ndarray, may_be_gain: bool) -> bool:
    """Whether a multiplier seems to be ordered by rising k.

    In the right order it is smooth at its start, and has a corner where the largest k and −k meet.
    """
    middle = len(line) // 2
    corner_first, corner_in_middle = _has_corner(line, 0), _has_corner(line, middle)
    if corner_first and not _is_narrow_cusp(line):
        # |k| has a corner at both places, and is small at the right one.
        return not corner_in_middle or bool(abs(line[0]) > 2 * abs(line[middle]))
    if corner_first or corner_in_middle:
        return False
    # It is smooth all round, as a filter is. That favours long waves and has its shape there.
    if may_be_gain and np.ptp(line.imag) > np.ptp(line.real):
        return bool(line[middle].imag > line[0].imag)
    return _weighs_most_in_the_middle(np.abs(np.roll(line, -1) - np.roll(line, 1)) ** 2)


def _has_corner(line: np.ndarray, place: int) -> bool:
    """Whether the line, closed to a ring, bends much more at `place` than beside it."""
    bends = np.abs(np.roll(line, 1) - 2 * line + np.roll(line, -1))
    near = np.take(bends, [place - 1, place, place + 1], mode="wrap").max()
    beside = np.take(bends, [place - 3, place - 2, place + 2, place + 3], mode="wrap").max()
    return bool(near > 2.5 * beside and near > 1e-9 * np.abs(line).max())


def _is_narrow_cusp(line: np.ndarray) -> bool:
    """Whether nearly all of a line's change is near k = 0, as for exp(−|k|) or sign(k)."""
    side = line[1 : len(line) // 2]
    changes = np.abs(np.diff(side))
    return len(side) > 12 and bool(changes[len(changes) // 4 :].sum() <= 0.09 * changes.sum())


def _peaks_in_the_middle(kernel: np.ndarray) -> bool:
    if kernel.size < 4:
        return False
    size = np.abs(kernel)
    middle = tuple(slice(3 * n // 8, 5 * n // 8 + 1) for n in size.shape)
    in_middle = size[middle].max() == size.max()
    is_narrow = (size > size.max() / 2).mean() < 0.4
    # In the right order, x^2 is largest in the middle too.
    rises_from_zero = size.flat[0] == 0 and size.flat[1] > 1e-14 * size.max()
    return bool(in_middle and is_narrow and size.flat[0] < size.max() / 4 and not rises_from_zero)


def _counts_from_the_start(coefficients: np.ndarray, grid: Grid) -> bool:
    """Whether the pulse meets the box's edge as it is read, and not as `numpy.fft` means it."""
    if grid.has_walls or not coefficients.any():
        return False

    def share_at_the_edge(modes: np.ndarray) -> float:
        size = np.abs(grid.to_values(modes))
        return max(np.take(size, 0, axis).max() for axis in grid.axes) / size.max()

    as_read, as_meant = map(share_at_the_edge, (coefficients * grid.unit_modes, coefficients))
    return as_read > max(1e-3, 100 * as_meant)
