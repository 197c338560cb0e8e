"""Transforms that take one axis at a time: sines, cosines, and lengths with a large prime factor.

Each mixes a few entries of a line into each input of an FFT, and a few of its outputs into each
result. With several axes, the lanes run over neighbouring lines, a strip of which stays in the
cache. Lines along the last axis are transposed for that, and their modes stay transposed.
"""

from typing import NamedTuple

import numpy as np

from snls.kernels.access import gather, load_rows, scalar, store_rows
from snls.kernels.fft import Plan, fft
from snls.kernels.fieldwise import multiply
from snls.kernels.jit import apart, inlined
from snls.kernels.lanes import WIDTH, join, load, store
from snls.kernels.shuffles import transposed


class Mix(NamedTuple):
    """Entry j is Σ_t weights[t, j] × the entry at slots[t, j], over at most three terms."""

    slots: np.ndarray
    weights: np.ndarray  # complex, with the terms one after another
    length: int  # entries beyond those of the tables are 0


class Axis(NamedTuple):
    """One direction along one axis. Built by `axis_plan`."""

    before: Mix
    plan: Plan
    chirp: np.ndarray  # if not empty, the FFT's result is multiplied by it and transformed back
    after: Mix
    strips: np.ndarray  # the first slot of each
    width: int  # of a strip; 0 on a grid with one axis, where the lanes run along the line
    stride: int  # between the entries of a line
    transposes_before: bool
    transposes_after: bool
    work: np.ndarray  # scratch
    turned: np.ndarray  # likewise


@apart
def _mix_line(mix: Mix, source: np.ndarray, out: np.ndarray) -> None:
    slots, weights = mix.slots, mix.weights
    terms, count = slots.shape
    for slot in range(0, count, WIDTH):
        value = gather(source, slots, slot) * load(weights, slot)
        if terms > 1:
            value = value + gather(source, slots, count + slot) * load(weights, count + slot)
        if terms > 2:
            at = 2 * count + slot
            value = value + gather(source, slots, at) * load(weights, at)
        store(out, slot, value)
    for slot in range(count, mix.length, WIDTH):
        store(out, slot, join(0.0, 0.0))


@apart
def _mix_strip(
    mix: Mix, source: np.ndarray, start: int, out: np.ndarray, to: int, stride: int, width: int
) -> None:
    """From the strip at `start` to the one at `to`, whose rows are `stride` apart."""
    slots, weights = mix.slots, mix.weights
    terms, count = slots.shape
    second, third = min(1, terms - 1), terms - 1
    for row in range(count):
        a, b, c = start + slots[0, row], start + slots[second, row], start + slots[third, row]
        p, q = scalar(weights, row), scalar(weights, second * count + row)
        r = scalar(weights, third * count + row)
        for slot in range(0, width, WIDTH):
            value = load(source, a + slot) * p
            if terms > 1:
                value = value + load(source, b + slot) * q
            if terms > 2:
                value = value + load(source, c + slot) * r
            store(out, to + row * stride + slot, value)
    for row in range(count, mix.length):
        for slot in range(0, width, WIDTH):
            store(out, to + row * stride + slot, join(0.0, 0.0))


@inlined
def _convolve_or_transform(axis: Axis) -> None:
    fft(axis.plan, axis.work, axis.work, np.bool_(False))  # a literal would compile a second copy
    if axis.chirp.shape[1]:
        multiply(axis.work, axis.chirp, axis.work)
        fft(axis.plan, axis.work, axis.work, np.bool_(True))


@apart
def _transpose(axis: Axis, field: np.ndarray, start: int, to_field: bool) -> None:
    """Between the lines from `start` on and `axis.turned`, whose columns they are."""
    turned, width = axis.turned, axis.width
    line = turned.shape[1] // width
    for column in range(0, width, WIDTH):
        for row in range(0, line, WIDTH):
            there, here = start + column * line + row, row * width + column
            if to_field:
                store_rows(field, there, line, transposed(load_rows(turned, here, width, WIDTH)))
            else:
                store_rows(turned, here, width, transposed(load_rows(field, there, line, WIDTH)))


@apart
def along(axis: Axis, field: np.ndarray, out: np.ndarray) -> None:
    """`out` may be `field`."""
    work, turned, width, zero = axis.work, axis.turned, axis.width, np.int64(0)
    if width == 0:
        _mix_line(axis.before, field, work)
        _convolve_or_transform(axis)
        _mix_line(axis.after, work, out)
        return
    for index in range(len(axis.strips)):
        start = axis.strips[index]
        if axis.transposes_before:
            _transpose(axis, field, start, np.bool_(False))
            _mix_strip(axis.before, turned, zero, work, zero, width, width)
        else:
            _mix_strip(axis.before, field, start, work, zero, width, width)
        _convolve_or_transform(axis)
        if axis.transposes_after:
            _mix_strip(axis.after, work, zero, turned, zero, width, width)
            _transpose(axis, out, start, np.bool_(True))
        else:
            _mix_strip(axis.after, work, zero, out, start, axis.stride, width)
