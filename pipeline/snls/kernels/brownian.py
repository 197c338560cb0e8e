"""One finest step of a sample's Brownian paths, added into the increments of every coarser step."""

from typing import NamedTuple

import numpy as np
from numba import types

from snls.kernels.field_loops import add_scaled, copy
from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.jit.linking import Call, Interface, invoke, is_present
from snls.kernels.normals import draw_pair
from snls.kernels.simd.access import array_at
from snls.kernels.simd.lanes import ABSENT, WIDTH, join, load, store
from snls.kernels.threads.thread_pool import ThreadPool, bounds_of, parts_in, shared

# Takes a sample and a step, and the addresses of the path's arrays that `draw_step` names.
DRAWING = Interface("Drawing", *[types.int64] * 6)
# The Brownian motions of one noise, or of one component of it. Its streams are β, then ξ₁ and ξ₂
# for the exact convolution; with a second family of Brownian motions, all of these again. A
# coloured one has the streams that `colouring.py` lists, and draws the last only at the start.
DRIVER = np.dtype(
    [
        ("first_stream", "i8"),
        ("first_normal", "i8"),  # in a whole noise, among those for one pair of steps
        ("families", "i8"),
        ("streams", "i8"),  # that are drawn for every step
        ("is_coloured", "i8"),
        ("slots", "i8"),  # one vector, for a scalar
        ("first_mode", "i8"),  # in the tables of the modes that are drawn
        ("drawn", "i8"),  # fewer than the slots, if many modes need no normals
        # An increment is β, or β + iβ′. With these weights it is own β + other β[partner].
        ("weights", "i8"),
    ]
)


class Brownian(NamedTuple):
    """What is the same for every path. Level 0 is the finest step."""

    drivers: np.ndarray
    modes: np.ndarray  # each drawn mode's part of the Philox counter
    places: np.ndarray  # and its slot
    normals: np.ndarray  # scratch, for two steps
    keys: np.ndarray  # by stream
    finest: float
    ratios: np.ndarray  # each level's step in finest steps
    phases: np.ndarray  # how many of those it has behind it; the caller keeps count
    rows: int  # of increments: one for each level, and then for parts of steps
    slots: int
    parents: np.ndarray  # the coarsest level whose steps make up its own
    weights: np.ndarray  # pairs of (own, other)
    partner: np.ndarray
    # By driver, for the exact convolution; empty without it.
    factors: np.ndarray  # of its three streams
    flows: np.ndarray  # the linear flow over one step of each level's parent
    gathered: np.ndarray  # scratch
    # The drivers beyond so many only fill in the bridges that `parts` needs.
    own_drivers: int
    parts: Call  # sums the increments over parts of steps; absent if no scheme needs one
    colour: Call  # absent if every noise is white
    pool: ThreadPool


@routine
def _mirror(brownian: Brownian, weights: np.ndarray, normals: np.ndarray, out: np.ndarray) -> None:
    own, other = weights[0], weights[1]
    for slot in range(len(brownian.partner)):
        brownian.gathered[slot] = normals[brownian.partner[slot]]
    for slot in range(0, len(normals), WIDTH):
        mirrored = load(other, slot) * load(brownian.gathered, slot)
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
    brownian: Brownian,
    index: int,
    pairs: np.ndarray,
    parity: int,
    out: np.ndarray,
    integral: np.ndarray,
) -> None:
    """Fill in a driver's increment and convolution. The former comes last, so `out` is scratch."""
    driver, parts = brownian.drivers[index], 3 if len(brownian.factors) else 1
    for part in range(parts - 1, -1, -1):
        first = pairs[driver["first_stream"] + part, parity]
        second = first[:0]
        if driver["families"] == 2:
            second = pairs[driver["first_stream"] + part + parts, parity]
        if driver["weights"] != ABSENT:
            _mirror(brownian, brownian.weights[driver["weights"]], first, out)
            first, second = out[0], out[1]
        elif part == 0:
            slots = driver["slots"]
            _keep(brownian.pool, parts_in(slots), first, second, slots, out)
        if parts > 1:
            _weigh(brownian.factors[index, part], first, second, part == 2, integral)


@inlined
def streams_drawn(driver: np.void, pair: int) -> int:
    has_start = driver["is_coloured"] and pair == 0
    return driver["streams"] + (driver["families"] if has_start else 0)


@inlined
def place_of_normals(driver: np.void, stream: int, parity: int) -> int:
    """Where a stream's normals for the even or the odd step start, in a row of a whole noise."""
    before = 2 * (stream - driver["first_stream"]) + parity
    return driver["first_normal"] + before * driver["drawn"]


@routine
def _spread(brownian: Brownian, driver: np.void, normals: np.ndarray, out: np.ndarray) -> None:
    """Put the normals of the drawn modes into their slots. The other slots stay 0."""
    if driver["drawn"] == driver["slots"]:
        copy(normals, out[: driver["slots"]])
        return
    places = brownian.places[driver["first_mode"] :]
    for index in range(driver["drawn"]):
        out[places[index]] = normals[index]


@inlined
def _draw_two_steps(
    brownian: Brownian, driver: np.void, sample: int, pair: int, given: int, pairs: np.ndarray
) -> None:
    modes, first = brownian.modes[driver["first_mode"] :][: driver["drawn"]], driver["first_stream"]
    is_sparse = driver["drawn"] < driver["slots"]
    for stream in range(first, first + streams_drawn(driver, pair)):
        normals = brownian.normals if is_sparse else pairs[stream]
        if given:
            normals = array_at(given + 8 * place_of_normals(driver, stream, 0), (2, len(modes)))
        else:
            key, parts = brownian.keys[stream], parts_in(len(modes))
            draw_pair(brownian.pool, parts, modes, key, sample, pair, brownian.finest, normals)
        if given or is_sparse:
            for parity in range(2):
                _spread(brownian, driver, normals[parity], pairs[stream, parity])


@inlined
def _add_to_levels(brownian: Brownian, index: int, sums: np.ndarray, integrals: np.ndarray) -> None:
    driver, ratios, phases = brownian.drivers[index], brownian.ratios, brownian.phases
    planes, slots = 2 if driver["weights"] != ABSENT else driver["families"], driver["slots"]
    is_exact = len(brownian.factors) > 0
    for level in range(1, len(ratios)):
        parent = brownian.parents[level]
        if phases[parent] + 1 < ratios[parent]:
            continue
        starts = phases[level] < ratios[parent]
        for plane in range(planes):
            addition, out = sums[parent, index, plane], sums[level, index, plane, :slots]
            if starts:
                copy(addition, out)
            else:
                add_scaled(out, addition, 1.0, out)
        if is_exact and starts:
            copy(integrals[parent, index], integrals[level, index])
        elif is_exact:
            _carry(brownian.flows[index, level], integrals[parent, index], integrals[level, index])


@DRAWING
def draw_step(
    brownian: Brownian,
    sample: int,
    step: int,
    given: int,
    pairs_at: int,
    sums_at: int,
    integrals_at: int,
) -> None:
    """Afterwards, each level whose step ends with this one holds that step's whole increment.

    The normals are the sample's own, unless `given` is the address of a row of a whole noise.
    """
    count, slots = len(brownian.drivers), brownian.slots
    pairs = array_at(pairs_at, (len(brownian.keys), 2, slots))
    sums = array_at(sums_at, (brownian.rows, count, 2, slots))
    convolved_slots = slots if len(brownian.factors) else 0
    integrals = array_at(integrals_at, (len(brownian.ratios), count, 2, convolved_slots))
    for index in range(count):
        driver = brownian.drivers[index]
        if step & 1 == 0:  # an odd step's normals came with those of the step before
            _draw_two_steps(brownian, driver, sample, step >> 1, given, pairs)
            if driver["is_coloured"]:
                first = driver["first_stream"]
                streams = pairs[first : first + streams_drawn(driver, 0)]
                invoke(brownian.colour, index, driver["slots"], streams, step)
        _finest_increment(brownian, index, pairs, step & 1, sums[0, index], integrals[0, index])
        if index < brownian.own_drivers:
            _add_to_levels(brownian, index, sums, integrals)
    if is_present(brownian.parts):
        invoke(brownian.parts, sums, step)
