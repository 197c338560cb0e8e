"""Counter-based normal numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), Box–Muller.

These numbers are part of the stored format; storage/README.md specifies them.
"""

import numpy as np

from snls.kernels.elementary import cis_turns, log, unit_interval
from snls.kernels.jit import entry, inlined, routine
from snls.kernels.lanes import WIDTH, Bits, fill_bits, join, load, sqrt, store

_WORD = 0xFFFFFFFF


@inlined
def philox(a: Bits, b: Bits, c: Bits, d: Bits, key: int) -> tuple[Bits, Bits, Bits, Bits]:
    """Each 32-bit word sits in the low half of its lane; the high halves are ignored."""
    low_key, high_key = key & _WORD, (key >> 32) & _WORD
    for _ in range(10):
        first, second = (a & _WORD) * 0xD2511F53, (c & _WORD) * 0xCD9E8D57
        a, b, c, d = (second >> 32) ^ b ^ low_key, second, (first >> 32) ^ d ^ high_key, first
        low_key, high_key = low_key + 0x9E3779B9, high_key + 0xBB67AE85
    return a, b, c, d


@routine
def draw_pair(
    modes: np.ndarray, key: int, sample: int, pair: int, variance: float, out: np.ndarray
) -> None:
    """One normal per mode for the steps 2 pair (in out[0]) and 2 pair + 1 (in out[1])."""
    # Three short loops overlap in the processor better than one long chain of dependencies.
    for slot in range(0, len(modes), WIDTH):
        mode = load(modes, slot)
        a, b, c, d = philox(mode, mode >> 32, fill_bits(pair), fill_bits(sample), key)
        store(out, slot, join(unit_interval(a, b), unit_interval(c, d)))
    radii, turns = out[0], out[1]
    for slot in range(0, len(modes), WIDTH):
        store(radii, slot, log(load(radii, slot)) * (-2 * variance))
    for slot in range(0, len(modes), WIDTH):
        store(out, slot, cis_turns(load(turns, slot)) * sqrt(load(radii, slot)))


@entry
def draw_pairs(
    modes: np.ndarray, key: int, sample: int, first_pair: int, variance: float, out: np.ndarray
) -> None:
    for index in range(len(out)):
        draw_pair(modes, key, sample, first_pair + index, variance, out[index])
