"""One finest step of a sample's Brownian paths, added into the increments of every coarser step."""

from typing import NamedTuple

import numpy as np

from snls.kernels.field_loops import add_scaled, copy
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.normals import draw_pair
from snls.kernels.simd.lanes import ABSENT, WIDTH, join, load, store
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared

# The Brownian motions of one noise, or of one component of it. Its streams are β, then ξ₁ and ξ₂
# for the exact convolution; with a second family of Brownian motions, all of these again.
DRIVER = np.dtype(
    [
        ("first_stream", "i8"),
        ("families", "i8"),
        ("slots", "i8"),  # one vector, for a scalar
        # An increment is β, or β + iβ′. With these weights it is own β + other β[partner].
        ("weights", "i8"),
    ]
)


class Brownian(NamedTuple):
    """What is the same for every path. Level 0 is the finest step."""

    drivers: np.ndarray
    modes: np.ndarray  # each slot's part of the Philox counter; slot 0 has the mode 0
    keys: np.ndarray  # by stream
    finest: float
    ratios: np.ndarray  # each level's step in finest steps
    parents: np.ndarray  # the coarsest level whose steps make up its own
    weights: np.ndarray  # pairs of (own, other)
    partner: np.ndarray
    # By driver, for the exact convolution; empty without it.
    factors: np.ndarray  # of its three streams
    flows: np.ndarray  # the linear flow over one step of each level's parent
    gathered: np.ndarray  # scratch
    pool: ThreadPool


@routine
def _mirror(source: Brownian, weights: np.ndarray, normals: np.ndarray, out: np.ndarray) -> None:
    own, other = weights[0], weights[1]
    for slot in range(len(source.partner)):
        source.gathered[slot] = normals[source.partner[slot]]
    for slot in range(0, len(normals), WIDTH):
        mirrored = load(other, slot) * load(source.gathered, slot)
        store(out, slot, load(own, slot) * load(normals, slot) + mirrored)


@routine
def _weigh(
    factor: np.ndarray, first: np.ndarray, second: np.ndarray, is_first: bool, out: np.ndarray
) -> None:
    """Sum up factor (first + i second). `second` may be empty."""
    for slot in range(0, len(first), WIDTH):
        if len(second):
            value = load(factor, slot) * join(load(first, slot), load(second, slot))
        else:
            value = load(factor, slot) * load(first, slot)
        store(out, slot, value if is_first else value + load(out, slot))


@routine
def _carry(flow: np.ndarray, addition: np.ndarray, integral: np.ndarray) -> None:
    for slot in range(0, integral.shape[1], WIDTH):
        store(integral, slot, load(integral, slot) * load(flow, slot) + load(addition, slot))


@shared
def _keep(part: int, first: np.ndarray, second: np.ndarray, slots: int, out: np.ndarray) -> None:
    """out = first + i second. `second` may be empty."""
    start, stop = bounds_of(part, slots)
    for plane in range(2 if len(second) else 1):
        normals, kept = second if plane else first, out[plane]
        for slot in range(start, stop, WIDTH):
            store(kept, slot, load(normals, slot))


@inlined
def _finest_increment(
    source: Brownian,
    index: int,
    pairs: np.ndarray,
    parity: int,
    out: np.ndarray,
    integral: np.ndarray,
) -> None:
    """The increment itself comes last, so `out` can be scratch."""
    driver, parts = source.drivers[index], 3 if len(source.factors) else 1
    for part in range(parts - 1, -1, -1):
        first = pairs[driver["first_stream"] + part, parity]
        second = pairs[driver["first_stream"] + part + parts * (driver["families"] - 1), parity]
        second = second[: len(second) * (driver["families"] - 1)]
        if driver["weights"] != ABSENT:
            _mirror(source, source.weights[driver["weights"]], first, out)
            first, second = out[0], out[1]
        elif part == 0:
            slots = driver["slots"]
            _keep(source.pool, parts_in(slots), first, second, slots, out)
        if parts > 1:
            _weigh(source.factors[index, part], first, second, part == 2, integral)


@inlined
def draw_step(
    source: Brownian,
    sample: int,
    step: int,
    pairs: np.ndarray,
    sums: np.ndarray,
    integrals: np.ndarray,
) -> None:
    """Afterwards, each level whose step ends with this one holds that step's whole increment."""
    is_exact = len(source.factors) > 0
    for index in range(len(source.drivers)):
        driver = source.drivers[index]
        slots, first = driver["slots"], driver["first_stream"]
        streams = driver["families"] * (3 if is_exact else 1)
        for stream in range(first, first + (0 if step & 1 else streams)):
            modes, key, pair = source.modes[:slots], source.keys[stream], pairs[stream]
            draw_pair(
                source.pool, parts_in(slots), modes, key, sample, step >> 1, source.finest, pair
            )
        _finest_increment(source, index, pairs, step & 1, sums[0, index], integrals[0, index])

        for level in range(1, len(source.ratios)):
            parent = source.parents[level]
            if (step + 1) % source.ratios[parent]:
                continue
            starts = step % source.ratios[level] < source.ratios[parent]
            for plane in range(2 if driver["weights"] != ABSENT else driver["families"]):
                addition, out = sums[parent, index, plane], sums[level, index, plane, :slots]
                if starts:
                    copy(addition, out)
                else:
                    add_scaled(out, addition, 1.0, out)
            if is_exact and starts:
                copy(integrals[parent, index], integrals[level, index])
            elif is_exact:
                _carry(
                    source.flows[index, level], integrals[parent, index], integrals[level, index]
                )
