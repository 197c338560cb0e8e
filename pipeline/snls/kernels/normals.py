"""Counter-based normal numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), Box–Muller.

These numbers are part of the stored format; storage/README.md specifies them.
"""

import numpy as np

from snls.kernels.elementary import cis_quarters, log, unit_interval
from snls.kernels.jit import entry, inlined, routine
from snls.kernels.lanes import WIDTH, Bits, fill_bits, join, load, sqrt, store

_WORD = 0xFFFFFFFF


Words = tuple[Bits, Bits, Bits, Bits]


@inlined
def _round(words: Words, low_key: int, high_key: int) -> Words:
    a, b, c, d = words
    first, second = (a & _WORD) * 0xD2511F53, (c & _WORD) * 0xCD9E8D57
    return (second >> 32) ^ b ^ low_key, second, (first >> 32) ^ d ^ high_key, first


@inlined
def philox(p: Words, q: Words, r: Words, s: Words, key: int) -> tuple[Words, ...]:
    """Four vectors of counters at once, since each round has to wait for the one before.

    Each 32-bit word sits in the low half of its lane; the high halves are ignored.
    """
    low, high = key & _WORD, (key >> 32) & _WORD
    for _ in range(10):
        p, q = _round(p, low, high), _round(q, low, high)
        r, s = _round(r, low, high), _round(s, low, high)
        low, high = low + 0x9E3779B9, high + 0xBB67AE85
    return p, q, r, s


@inlined
def _counters(modes: np.ndarray, slot: int, pair: int, sample: int) -> Words:
    mode = load(modes, slot)
    return mode, mode >> 32, fill_bits(pair), fill_bits(sample)


@inlined
def _store_uniforms(out: np.ndarray, slot: int, words: Words) -> None:
    store(out, slot, join(unit_interval(words[0], words[1]), unit_interval(words[2], words[3])))


@routine
def draw_pair(
    modes: np.ndarray, key: int, sample: int, pair: int, variance: float, out: np.ndarray
) -> None:
    """One normal per mode for the steps 2 pair (in out[0]) and 2 pair + 1 (in out[1])."""
    # Three short loops overlap in the processor better than one long chain of dependencies.
    last = len(modes) - WIDTH
    for a in range(0, len(modes), 4 * WIDTH):
        b, c, d = min(a + WIDTH, last), min(a + 2 * WIDTH, last), min(a + 3 * WIDTH, last)
        p, q = _counters(modes, a, pair, sample), _counters(modes, b, pair, sample)
        r, s = _counters(modes, c, pair, sample), _counters(modes, d, pair, sample)
        p, q, r, s = philox(p, q, r, s, key)
        _store_uniforms(out, a, p)
        _store_uniforms(out, b, q)
        _store_uniforms(out, c, r)
        _store_uniforms(out, d, s)
    radii, turns = out[0], out[1]
    for slot in range(0, len(modes), WIDTH):
        store(radii, slot, log(load(radii, slot)) * (-2 * variance))
    for slot in range(0, len(modes), WIDTH):
        store(out, slot, cis_quarters(load(turns, slot), 4.0) * sqrt(load(radii, slot)))


@entry
def draw_pairs(
    modes: np.ndarray, key: int, sample: int, first_pair: int, variance: float, out: np.ndarray
) -> None:
    for index in range(len(out)):
        draw_pair(modes, key, sample, first_pair + index, variance, out[index])
