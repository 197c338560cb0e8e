"""Counter-based normal numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), Box–Muller.

These numbers are part of the stored format; storage/README.md specifies them.
"""

import numpy as np

from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.jit.linking import entry
from snls.kernels.simd.access import local_field
from snls.kernels.simd.elementary import cis_near, log_from, log_parts, turned
from snls.kernels.simd.lanes import WIDTH, Bits, Real, as_bits, as_real, join, load, sqrt, store
from snls.kernels.simd.words import (
    WORD_COUNT,
    Words,
    fill_words,
    load_halves,
    product,
    store_halves,
    swapped,
)
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared

# So many slots go through all the loops together, and stay in the first cache.
_TILE = 256
_ONE = 0x3FF << 52  # the bits of 1.0
_EIGHTH_TURN = 1 << 61

State = tuple[Words, Words, Words, Words, int, int]  # with the two halves of the round's key


def counter_table(counters: np.ndarray) -> np.ndarray:
    """A table of modes for `draw_pair`, which reads past its end to fill its vectors."""
    return np.pad(counters, (0, WORD_COUNT))[: len(counters)]


@inlined
def _round(state: State) -> State:
    a, b, c, d, low_key, high_key = state
    upper_a, lower_a = product(a, 0xD2511F53)
    upper_c, lower_c = product(c, 0xCD9E8D57)
    a, c = upper_c ^ b ^ fill_words(low_key), upper_a ^ d ^ fill_words(high_key)
    return a, lower_c, c, lower_a, low_key + 0x9E3779B9, high_key + 0xBB67AE85


@inlined
def _five_rounds(state: State) -> State:
    """LLVM would not unroll a loop, and would spread the keys over the lanes in every round."""
    return _round(_round(_round(_round(_round(state)))))


@inlined
def philox(a: Words, b: Words, c: Words, d: Words, key: int) -> tuple[Words, Words, Words, Words]:
    # Each round swaps the order of a and c. So b and d, which are a round behind, fit them.
    state = a, swapped(b), c, swapped(d), key, key >> 32
    a, b, c, d, _, _ = _five_rounds(_five_rounds(state))
    return a, swapped(b), c, swapped(d)


@inlined
def _unit_interval(bits: Bits) -> Real:
    """(n + ½) / 2^52, for n the top 52 bits: never 0 or 1."""
    return as_real((bits >> 12) | _ONE) - (1 - 2.0**-53)


@inlined
def _past_the_quarter(bits: Bits) -> Real:
    """4 `_unit_interval(bits)`, less the nearest whole number."""
    fraction = ((bits + _EIGHTH_TURN) >> 10) & (2**52 - 4)
    return as_real(fraction | (_ONE + 2)) - 1.5  # the 2 stands for the ½


@routine
def _draw_tile(
    modes: np.ndarray, key: int, sample: int, pair: int, variance: float, out: np.ndarray
) -> None:
    """Four short loops overlap in the processor better than one long chain of dependencies."""
    bits = local_field(_TILE)
    radius_bits, angle_bits, first, second = bits[0], bits[1], out[0], out[1]
    for slot in range(0, len(modes), WORD_COUNT):
        upper, lower = load_halves(modes, slot)
        a, b, c, d = philox(lower, upper, fill_words(pair), fill_words(sample), key)
        store_halves(radius_bits, slot, a, b)
        store_halves(angle_bits, slot, c, d)
    for slot in range(0, len(modes), WIDTH):
        ratio, exponent = log_parts(_unit_interval(as_bits(load(radius_bits, slot))))
        store(out, slot, join(ratio, exponent))
    for slot in range(0, len(modes), WIDTH):
        squared_radius = log_from(load(first, slot), load(second, slot)) * (-2 * variance)
        rest = _past_the_quarter(as_bits(load(angle_bits, slot)))
        store(out, slot, join(squared_radius, rest))
    for slot in range(0, len(modes), WIDTH):
        quarters = (as_bits(load(angle_bits, slot)) + _EIGHTH_TURN) >> 62
        direction = turned(cis_near(load(second, slot)), quarters)
        store(out, slot, direction * sqrt(load(first, slot)))


@shared
def draw_pair(
    part: int, modes: np.ndarray, key: int, sample: int, pair: int, variance: float, out: np.ndarray
) -> None:
    """One normal per mode for the steps 2 pair (in out[0]) and 2 pair + 1 (in out[1])."""
    start, stop = bounds_of(part, len(modes))
    for first in range(start, stop, _TILE):
        _draw_tile(modes[first : first + _TILE], key, sample, pair, variance, out[:, first:])


@entry
def draw_pairs(
    pool: ThreadPool,
    modes: np.ndarray,
    key: int,
    sample: int,
    first_pair: int,
    variance: float,
    out: np.ndarray,
) -> None:
    for index in range(len(out)):
        pair = first_pair + index
        draw_pair(pool, parts_in(len(modes)), modes, key, sample, pair, variance, out[index])
