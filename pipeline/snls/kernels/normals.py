"""Counter-based normal numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), Box–Muller.

These numbers are part of the stored format; storage/README.md specifies them.
"""

import numpy as np

from snls.kernels.jit.decorators import entry, inlined
from snls.kernels.simd.elementary import cis_quarters, log, unit_interval
from snls.kernels.simd.lanes import WIDTH, Bits, fill_bits, join, load, sqrt, store
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared

_WORD = 0xFFFFFFFF
# The vectors of counters that the registers hold together.
_TOGETHER = WIDTH // 2

Words = tuple[Bits, Bits, Bits, Bits]
State = tuple[Words, Words, Words, Words, int, int]  # with the two halves of the round's key


@inlined
def _round(words: Words, low_key: int, high_key: int) -> Words:
    a, b, c, d = words
    first, second = (a & _WORD) * 0xD2511F53, (c & _WORD) * 0xCD9E8D57
    return (second >> 32) ^ b ^ low_key, second, (first >> 32) ^ d ^ high_key, first


@inlined
def _rounds(state: State) -> State:
    p, q, r, s, low, high = state
    p, q = _round(p, low, high), _round(q, low, high)
    r, s = _round(r, low, high), _round(s, low, high)
    return p, q, r, s, low + 0x9E3779B9, high + 0xBB67AE85


@inlined
def _five_rounds(state: State) -> State:
    """LLVM would not unroll a loop, and would spread the keys over the lanes in every round."""
    return _rounds(_rounds(_rounds(_rounds(_rounds(state)))))


@inlined
def philox(p: Words, q: Words, r: Words, s: Words, key: int) -> tuple[Words, ...]:
    """Several vectors of counters at once, since each round has to wait for the one before.

    Each 32-bit word sits in the low half of its lane; the high halves are ignored.
    """
    return _five_rounds(_five_rounds((p, q, r, s, key & _WORD, (key >> 32) & _WORD)))[:4]


@inlined
def _counters(modes: np.ndarray, slot: int, pair: int, sample: int) -> Words:
    mode = load(modes, slot)
    return mode, mode >> 32, fill_bits(pair), fill_bits(sample)


@inlined
def _store_uniforms(out: np.ndarray, slot: int, words: Words) -> None:
    store(out, slot, join(unit_interval(words[0], words[1]), unit_interval(words[2], words[3])))


@shared
def draw_pair(
    part: int, modes: np.ndarray, key: int, sample: int, pair: int, variance: float, out: np.ndarray
) -> None:
    """One normal per mode for the steps 2 pair (in out[0]) and 2 pair + 1 (in out[1])."""
    # Three short loops overlap in the processor better than one long chain of dependencies.
    start, stop = bounds_of(part, len(modes))
    last = stop - WIDTH
    for a in range(start, stop, _TOGETHER * WIDTH):
        b, c, d = min(a + WIDTH, last), min(a + 2 * WIDTH, last), min(a + 3 * WIDTH, last)
        p, q = _counters(modes, a, pair, sample), _counters(modes, b, pair, sample)
        r, s = _counters(modes, c, pair, sample), _counters(modes, d, pair, sample)
        p, q, r, s = philox(p, q, r, s, key)
        _store_uniforms(out, a, p)
        _store_uniforms(out, b, q)
        if _TOGETHER == 4:
            _store_uniforms(out, c, r)
            _store_uniforms(out, d, s)
    radii, turns = out[0], out[1]
    for slot in range(start, stop, WIDTH):
        store(radii, slot, log(load(radii, slot)) * (-2 * variance))
    for a in range(start, stop, 2 * WIDTH):
        b = min(a + WIDTH, last)
        first_radius, second_radius = sqrt(load(radii, a)), sqrt(load(radii, b))
        first, second = cis_quarters(load(turns, a), load(turns, b), 4.0)
        store(out, a, first * first_radius)
        store(out, b, second * second_radius)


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
