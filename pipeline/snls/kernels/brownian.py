"""One finest step of a Brownian path, added into the increments of every coarser step."""

from typing import NamedTuple

import numpy as np

from snls.kernels.fieldwise import add_scaled, copy
from snls.kernels.jit import pasted, routine
from snls.kernels.lanes import WIDTH, join, load, store
from snls.kernels.normals import draw_pair


class Source(NamedTuple):
    """What is the same for every path. Level 0 is the finest step."""

    modes: np.ndarray  # each slot's part of the Philox counter
    # One key for each stream: β, then ξ₁ and ξ₂ for the exact convolution; with a second
    # family of Brownian motions, all of these again.
    keys: np.ndarray
    families: int
    finest: float
    ratios: np.ndarray  # each level's step in finest steps
    parents: np.ndarray  # the coarsest level whose steps make up its own
    # Unless these are empty, an increment is own β + other β[partner]; otherwise it is β.
    own: np.ndarray
    other: np.ndarray
    partner: np.ndarray
    factors: np.ndarray  # of the three streams in the exact convolution; empty without it
    flows: np.ndarray  # the linear flow over one step of each level's parent
    gathered: np.ndarray  # scratch


@routine
def _mix(
    source: Source, first: np.ndarray, second: np.ndarray, factor: int, out: np.ndarray
) -> None:
    """Set `out` to the increment. With `factor` ≥ 0, weigh it by that factor and sum up."""
    for slot in range(len(source.partner)):
        source.gathered[slot] = second[source.partner[slot]]
    for slot in range(0, len(first), WIDTH):
        if len(source.partner):
            value = load(source.own, slot) * load(first, slot)
            value = value + load(source.other, slot) * load(source.gathered, slot)
        else:
            value = join(load(first, slot), 0.0)
        if factor >= 0:
            value = value * load(source.factors[factor], slot)
        store(out, slot, value + load(out, slot) if factor > 0 else value)


@routine
def _carry(flow: np.ndarray, addition: np.ndarray, integral: np.ndarray) -> None:
    for slot in range(0, integral.shape[1], WIDTH):
        store(integral, slot, load(integral, slot) * load(flow, slot) + load(addition, slot))


@pasted
def draw_step(
    source: Source,
    sample: int,
    step: int,
    pairs: np.ndarray,
    sums: np.ndarray,
    integrals: np.ndarray,
) -> None:
    """Afterwards, each level whose step ends with this one holds that step's whole increment."""
    streams, parity = len(source.keys), step & 1
    if parity == 0:
        for stream in range(streams):
            key = source.keys[stream]
            draw_pair(source.modes, key, sample, step >> 1, source.finest, pairs[stream])
    second = streams - streams // source.families
    if not len(source.partner):
        copy(pairs[0, parity], sums[0, 0])
    for factor in range(-1 if len(source.partner) else 0, len(source.factors)):
        stream, out = max(factor, 0), sums[0] if factor < 0 else integrals[0]
        _mix(source, pairs[stream, parity], pairs[second + stream, parity], factor, out)

    for level in range(1, len(source.ratios)):
        parent = source.parents[level]
        if (step + 1) % source.ratios[parent]:
            continue
        starts = step % source.ratios[level] < source.ratios[parent]
        for plane in range(sums.shape[1]):
            if starts:
                copy(sums[parent, plane], sums[level, plane])
            else:
                add_scaled(sums[level, plane], sums[parent, plane], 1.0, sums[level, plane])
        if len(source.factors) and starts:
            copy(integrals[parent, 0], integrals[level, 0])
            copy(integrals[parent, 1], integrals[level, 1])
        elif len(source.factors):
            _carry(source.flows[level], integrals[parent], integrals[level])
