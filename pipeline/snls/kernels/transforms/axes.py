"""Transforms that take one axis at a time: sines, cosines, and lengths with a large prime factor.

Each mixes a few entries of a line into each input of an FFT, and a few of its outputs into each
result. With several axes, the lanes run over neighbouring lines, a strip of which stays in the
cache. Lines along the last axis are transposed for that, and their modes stay transposed.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import multiply, plus_product, plus_scaled
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.jit.linking import Call, invoke
from snls.kernels.simd.access import address_of, field_at, gather, load_rows, scalar, store_rows
from snls.kernels.simd.lanes import WIDTH, Complex, join, load, real, store
from snls.kernels.simd.shuffles import transposed
from snls.kernels.threads.thread_pool import ThreadPool, shared
from snls.kernels.transforms.fft import TRANSFORM

# The first slots of a strip and of its result, the distance between the result's rows, the width.
Strip = tuple[int, int, int, int]


class Mix(NamedTuple):
    """Entry j is Σ_t weights[t, j] × the entry at slots[t, j], over at most three terms."""

    slots: np.ndarray
    weights: np.ndarray  # complex, with the terms one after another
    length: int  # entries beyond those of the tables are 0
    is_real: bool


class Axis(NamedTuple):
    """One direction along one axis. Built by `axis_plan`."""

    before: Mix
    forward: Call  # the FFT of a line or a strip
    back: Call
    chirp: np.ndarray  # if not empty, the FFT's result is multiplied by it and transformed back
    after: Mix
    strips: np.ndarray  # the first slot of each
    width: int  # of a strip; 0 on a grid with one axis, where the lanes run along the line
    stride: int  # between the entries of a line
    transposes_before: bool
    transposes_after: bool
    work: np.ndarray  # scratch, for each share of the strips
    turned: np.ndarray  # likewise
    pool: ThreadPool


@routine
def _mix_line(mix: Mix, source: np.ndarray, out: np.ndarray) -> None:
    slots, weights = mix.slots, mix.weights
    terms, count = slots.shape
    for slot in range(0, count, WIDTH):
        value = gather(source, slots, slot) * load(weights, slot)
        if terms > 1:
            at = count + slot
            value = plus_product(value, load(weights, at), gather(source, slots, at))
        if terms > 2:
            at = 2 * count + slot
            value = plus_product(value, load(weights, at), gather(source, slots, at))
        store(out, slot, value)
    for slot in range(count, mix.length, WIDTH):
        store(out, slot, join(0.0, 0.0))


@inlined
def _mix_rows(
    mix: Mix, source: np.ndarray, out: np.ndarray, strip: Strip, terms: int, is_real: bool
) -> None:
    (start, to, stride, width), slots, weights = strip, mix.slots, mix.weights
    count, second, third = slots.shape[1], min(1, terms - 1), terms - 1
    for row in range(count):
        a, b, c = start + slots[0, row], start + slots[second, row], start + slots[third, row]
        p, q = scalar(weights, row), scalar(weights, second * count + row)
        r = scalar(weights, third * count + row)
        slot = 0
        while slot < width:
            first = load(source, a + slot)
            value = first * real(p) if is_real else first * p
            if terms > 1:
                value = _plus(value, q, load(source, b + slot), is_real)
            if terms > 2:
                value = _plus(value, r, load(source, c + slot), is_real)
            store(out, to + row * stride + slot, value)
            slot += WIDTH


@inlined
def _plus(first: Complex, weight: Complex, second: Complex, is_real: bool) -> Complex:
    if is_real:
        return plus_scaled(first, real(weight), second)
    return plus_product(first, weight, second)


@routine
def _mix_strip(mix: Mix, source: np.ndarray, out: np.ndarray, strip: Strip) -> None:
    # The usual cases get copies of their own, without branches. Literals would be compiled apart.
    terms, yes, no = len(mix.slots), np.bool_(True), np.bool_(False)
    if mix.is_real and terms == 1:
        _mix_rows(mix, source, out, strip, np.int64(1), yes)
    elif mix.is_real and terms == 3:
        _mix_rows(mix, source, out, strip, np.int64(3), yes)
    elif terms == 2:
        _mix_rows(mix, source, out, strip, np.int64(2), no)
    else:
        _mix_rows(mix, source, out, strip, terms, no)
    _, to, stride, width = strip
    for row in range(mix.slots.shape[1], mix.length):
        for slot in range(0, width, WIDTH):
            store(out, to + row * stride + slot, join(0.0, 0.0))


@inlined
def _convolve_or_transform(axis: Axis, work: np.ndarray) -> None:
    invoke(axis.forward, address_of(work), address_of(work))
    if axis.chirp.shape[1]:
        multiply(work, axis.chirp, work)
        invoke(axis.back, address_of(work), address_of(work))


@routine
def _transpose(
    turned: np.ndarray, width: int, field: np.ndarray, start: int, to_field: bool
) -> None:
    """Copy the lines from `start` on into the columns of `turned`, or back `to_field`."""
    line = turned.shape[1] // width
    for column in range(0, width, WIDTH):
        for row in range(0, line, WIDTH):
            there, here = start + column * line + row, row * width + column
            if to_field:
                store_rows(field, there, line, transposed(load_rows(turned, here, width, WIDTH)))
            else:
                store_rows(turned, here, width, transposed(load_rows(field, there, line, WIDTH)))


@shared
def _along_strips(share: int, axis: Axis, field: np.ndarray, out: np.ndarray) -> None:
    work, turned, width, zero = axis.work[share], axis.turned[share], axis.width, np.int64(0)
    count, shares = len(axis.strips), len(axis.work)
    for index in range(count * share // shares, count * (share + 1) // shares):
        start = axis.strips[index]
        if axis.transposes_before:
            _transpose(turned, width, field, start, np.bool_(False))
            _mix_strip(axis.before, turned, work, (zero, zero, width, width))
        else:
            _mix_strip(axis.before, field, work, (start, zero, width, width))
        _convolve_or_transform(axis, work)
        if axis.transposes_after:
            _mix_strip(axis.after, work, turned, (zero, zero, width, width))
            _transpose(turned, width, out, start, np.bool_(True))
        else:
            _mix_strip(axis.after, work, out, (zero, start, axis.stride, width))


class Axes(NamedTuple):
    axes: list[Axis]  # in the order in which they are taken
    slots: int


@TRANSFORM
def along_one_axis(fixed: Axes, source: int, out: int) -> None:
    axis = fixed.axes[0]
    _mix_line(axis.before, field_at(source, fixed.slots), axis.work[0])
    _convolve_or_transform(axis, axis.work[0])
    _mix_line(axis.after, axis.work[0], field_at(out, fixed.slots))


@TRANSFORM
def along_each_axis(fixed: Axes, source: int, out: int) -> None:
    field, result = field_at(source, fixed.slots), field_at(out, fixed.slots)
    for index in range(len(fixed.axes)):
        axis = fixed.axes[index]
        _along_strips(axis.pool, len(axis.work), axis, field, result)
        field = result
