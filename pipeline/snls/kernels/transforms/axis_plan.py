"""The tables and layouts of a transform that takes one axis at a time."""

import math

import numpy as np

from snls.kernels.jit.linking import Call
from snls.kernels.simd.lanes import WIDTH, aligned, aligned_zeros
from snls.kernels.simd.layout import Layout, natural_layout, padded
from snls.kernels.threads.thread_pool import ThreadPool
from snls.kernels.transforms.axes import Axes, Axis, Mix, along_each_axis, along_one_axis
from snls.kernels.transforms.fft import fft
from snls.kernels.transforms.fft_plan import (
    has_small_factors,
    plan_columns,
    plan_fft,
    suits_the_lanes,
)
from snls.kernels.transforms.fft_schedule import CACHED_SLOTS, JOBS_PER_THREAD
from snls.kernels.transforms.line_transforms import Recipe, Sparse, by_convolution, recipe_for


def plan_axes(
    shape: tuple[int, ...], boundary: str, to_points: bool, pool: ThreadPool, slots: int
) -> Call:
    recipes = [recipe_for(boundary, count, to_points) for count in shape]
    if len(shape) == 1:
        return along_one_axis(Axes([_single_axis(recipes[0], padded(shape[0]), pool)], slots))
    box = _box(shape)
    axes = [_one_of_several(each, box, n, to_points, pool) for n, each in enumerate(recipes)]
    return along_each_axis(Axes(axes[::-1] if to_points else axes, slots))


def axes_layouts(shape: tuple[int, ...]) -> tuple[Layout, Layout]:
    """The layouts of the points and of the modes."""
    if len(shape) == 1:
        return natural_layout(shape), natural_layout(shape)
    box, inside = _box(shape), tuple(map(slice, shape))
    slots = np.arange(math.prod(box))
    width = _strip_width(box[-1], len(slots) // box[-1])
    transposed = slots.reshape(-1, box[-1], width).swapaxes(1, 2)
    points, modes = (each.reshape(box)[inside] for each in (slots, transposed))
    return Layout(points, len(slots)), Layout(modes, len(slots))


def _box(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The last two axes are padded, since whole squares of lanes are transposed."""
    return (*shape[:-2], *map(padded, shape[-2:]))


def _strip_width(length: int, lines: int) -> int:
    """A width that divides the lines evenly, and lets a strip fit the cache unless too narrow."""
    widest = max(2 * WIDTH, CACHED_SLOTS // length)
    return max(width for width in range(WIDTH, widest + 1, WIDTH) if lines % width == 0)


def _single_axis(recipe: Recipe, slots: int, pool: ThreadPool) -> Axis:
    recipe, size, chirp = _with_a_fast_size(recipe, suits_the_lanes(recipe.length), 4 * WIDTH)
    plan, points, modes = plan_fft((size,), pool)
    outputs = points if len(chirp) else modes
    places = points.slot[: recipe.length]
    before = _mix(recipe.before, np.arange(slots), places, padded(places.max() + 1), points.slots)
    after = _mix(recipe.after, outputs.slot, np.arange(recipe.after.indices.shape[1]), slots, slots)
    chirp = modes.pack(chirp) if len(chirp) else aligned(chirp)
    return Axis(
        before=before,
        forward=fft(plan, back=False),
        back=fft(plan, back=True),
        chirp=chirp,
        after=after,
        strips=np.zeros(0, np.int64),
        width=0,
        stride=0,
        transposes_before=False,
        transposes_after=False,
        work=aligned_zeros(1, 2, points.slots),
        turned=aligned_zeros(1, 2, 0),
        pool=pool,
    )


def _one_of_several(
    recipe: Recipe, box: tuple[int, ...], number: int, to_points: bool, pool: ThreadPool
) -> Axis:
    length, is_last = box[number], number == len(box) - 1
    if is_last:
        stride = width = _strip_width(length, math.prod(box[:-1]))
    else:
        stride = math.prod(box[number + 1 :])
        width = _strip_width(length, stride)
    strips = np.add.outer(range(0, math.prod(box), length * stride), range(0, stride, width))
    recipe, size, chirp = _with_a_fast_size(recipe, has_small_factors(recipe.length), 4)
    plan, points, modes = plan_columns(size, width)
    outputs = points if len(chirp) else modes
    inputs, results = np.arange(recipe.length), np.arange(recipe.after.indices.shape[1])
    shares = 1 if pool.size == 1 else min(strips.size, JOBS_PER_THREAD * pool.size)
    return Axis(
        before=_mix(recipe.before, stride * np.arange(length), inputs, len(inputs), size),
        forward=fft(plan, back=False),
        back=fft(plan, back=True),
        chirp=aligned(np.repeat(modes.pack(chirp), width, axis=1) if len(chirp) else chirp),
        after=_mix(recipe.after, width * outputs.slot, results, len(results), length),
        strips=strips.ravel(),
        width=width,
        stride=stride,
        transposes_before=is_last and not to_points,
        transposes_after=is_last and to_points,
        work=aligned_zeros(shares, 2, size * width),
        turned=aligned_zeros(shares, 2, length * width if is_last else 0),
        pool=pool,
    )


def _with_a_fast_size(recipe: Recipe, is_fast: bool, unit: int) -> tuple[Recipe, int, np.ndarray]:
    """The recipe to follow, its FFT's size, and the multiplier if that serves a convolution."""
    if is_fast:
        return recipe, recipe.length, np.zeros(0, complex)
    least = 2 * recipe.length - 2
    sizes = (unit * odd << n for odd in (1, 3, 5, 9) for n in range(least.bit_length()))
    size = min(each for each in sizes if each >= least)
    recipe, multiplier = by_convolution(recipe, size)
    return recipe, size, multiplier


def _mix(sparse: Sparse, sources: np.ndarray, places: np.ndarray, count: int, length: int) -> Mix:
    """Lay out a sparse matrix, given the slots of its inputs and the places of its results."""
    # Entries without weight still read a slot, so it must be one that holds a value.
    slots = np.full((len(sparse.indices), count), sources[sparse.indices[0, 0]])
    weights = np.zeros(slots.shape, complex)
    slots[:, places], weights[:, places] = sources[sparse.indices], sparse.weights
    return Mix(slots, aligned(weights.ravel()), length, not weights.imag.any())
