"""The linear operations: sums of fields times coefficients, copies and transforms."""

from typing import NamedTuple

import numpy as np

from snls.kernels import field_loops
from snls.kernels.field_loops import plus_product, plus_scaled
from snls.kernels.jit.decorators import inlined
from snls.kernels.jit.linking import Call, invoke
from snls.kernels.operations.frame import OPERATION, address
from snls.kernels.simd.access import field_at, reals_at
from snls.kernels.simd.lanes import WIDTH, fill, join, load, squared_modulus, store, total
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, shared

MOST_COMPLEX_TERMS = 3


class Summand(NamedTuple):
    """A field times a complex coefficient, each by its place."""

    field: int
    coefficient: int
    length: int  # of the coefficient: a whole field, or one vector that serves every slot
    mask: int  # −1 for the former, and 0 for the latter


class Combination(NamedTuple):
    """out = the sum of `complex_count` complex summands, and perhaps one whose field is real."""

    first: Summand
    second: Summand
    third: Summand
    real: Summand
    complex_count: int
    has_real: bool
    out: int  # which may be one of the fields
    slots: int
    is_result: bool  # whether Σ|out|² counts towards the step's
    squares: np.ndarray  # scratch, for each part of a field
    pool: ThreadPool


@inlined
def _sweep(part: int, fixed: Combination, frame: np.void, count: int, has_real: bool) -> None:
    p, q, r, s, slots = fixed.first, fixed.second, fixed.third, fixed.real, fixed.slots
    a = field_at(address(frame, p.coefficient), p.length)
    b = field_at(address(frame, q.coefficient), q.length)
    c = field_at(address(frame, r.coefficient), r.length)
    d = field_at(address(frame, s.coefficient), s.length)
    x, y = field_at(address(frame, p.field), slots), field_at(address(frame, q.field), slots)
    z, w = field_at(address(frame, r.field), slots), reals_at(address(frame, s.field), slots)
    out, squares = field_at(address(frame, fixed.out), slots), fill(0.0)
    start, stop = bounds_of(part, slots)
    for slot in range(start, stop, WIDTH):
        value = load(a, slot & p.mask) * load(x, slot) if count > 0 else join(0.0, 0.0)
        if count > 1:
            value = plus_product(value, load(b, slot & q.mask), load(y, slot))
        if count > 2:
            value = plus_product(value, load(c, slot & r.mask), load(z, slot))
        if has_real:
            value = plus_scaled(value, load(w, slot), load(d, slot & s.mask))
        store(out, slot, value)
        squares = squares + squared_modulus(value)
    fixed.squares[part] = total(squares)


@shared
def _combine_part(part: int, fixed: Combination, frame: np.void) -> None:
    # The usual cases get copies of their own, without branches. Literals would be compiled apart.
    count, yes, no = fixed.complex_count, np.bool_(True), np.bool_(False)
    if count == 1 and fixed.has_real:
        _sweep(part, fixed, frame, np.int64(1), yes)
    elif count == 2 and fixed.has_real:
        _sweep(part, fixed, frame, np.int64(2), yes)
    elif count == 1:
        _sweep(part, fixed, frame, np.int64(1), no)
    elif count == 2:
        _sweep(part, fixed, frame, np.int64(2), no)
    else:
        _sweep(part, fixed, frame, count, fixed.has_real)


@OPERATION
def combine(fixed: Combination, frame: np.void) -> None:
    parts = len(fixed.squares)
    _combine_part(fixed.pool, parts, fixed, frame)
    if fixed.is_result:
        for part in range(parts):
            frame["squares"] += fixed.squares[part]


class Copy(NamedTuple):
    source: int
    out: int
    length: int  # in real numbers


@OPERATION
def copy(fixed: Copy, frame: np.void) -> None:
    source = reals_at(address(frame, fixed.source), fixed.length)
    field_loops.copy(source, reals_at(address(frame, fixed.out), fixed.length))


class Transform(NamedTuple):
    direction: Call  # one of a basis's two
    source: int
    out: int


@OPERATION
def transform(fixed: Transform, frame: np.void) -> None:
    invoke(fixed.direction, address(frame, fixed.source), address(frame, fixed.out))
    frame["transforms"] += 1
