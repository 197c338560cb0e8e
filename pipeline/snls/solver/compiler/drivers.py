"""An equation's noises as the Brownian paths that the kernel draws, and the increments of those."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from snls.kernels.brownian import DRIVER, Brownian
from snls.kernels.colouring import COLOURING, Colours, colour
from snls.kernels.normals import counter_table
from snls.kernels.partial_increments import SUMMAND, SUMMING, PartialIncrements, sum_parts
from snls.kernels.simd.lanes import ABSENT, WIDTH, aligned, aligned_zeros
from snls.kernels.simd.layout import Layout, padded
from snls.kernels.threads.thread_pool import ThreadPool
from snls.model.equation import Equation
from snls.model.noise import Colouring, NoiseTerm, Wiener, convolution_factors
from snls.model.schemes.step import Part
from snls.solver.noise_stream import mode_counters, stream_key

# With more of the modes to draw, putting them in their places takes what leaving out saves.
_SPARSE_SHARE = 0.75


class Driver(NamedTuple):
    """The Brownian motions of one noise, or of one component of it."""

    noise: int
    component: int
    wiener: Wiener
    bridge: int = 0  # from 1 on, the further normals that fill in its path within a finest step

    @property
    def is_mirrored(self) -> bool:
        """Whether the kernel weighs its increments itself, since each mixes two modes' β."""
        return self.wiener.field == "real" and not self.wiener.grid.has_walls

    @property
    def planes(self) -> int:
        return 2 if self.is_mirrored or self.wiener.field == "complex" else 1

    @property
    def weights(self) -> np.ndarray:
        """What the kernel's increment is still to be multiplied by, to give δŴ."""
        return np.ones(self.wiener.grid.shape) if self.is_mirrored else self.wiener.mode_weights()


def additive_weights(noise: NoiseTerm) -> np.ndarray:
    """The factors that turn the kernel's increments into −iα δŴ; 0 where that needs the grid."""
    rows = []
    for index, (alpha, wiener) in enumerate(zip(noise.alphas, noise.wieners, strict=True)):
        size = 0 if noise.needs_the_grid(index) else alpha
        rows.append(-1j * size * Driver(0, index, wiener).weights)
    return np.stack(rows)


class Drivers:
    """The drivers, and the rows of their increments: one for each step size, then for parts."""

    def __init__(self, equation: Equation, layout: Layout, taus: list[Fraction]) -> None:
        self._equation, self._layout, self.taus = equation, layout, taus
        self.all = [
            Driver(number, index, wiener)
            for number, noise in enumerate(equation.noises)
            for index, wiener in enumerate(noise.wieners)
            if noise.is_on and noise.owner(index) == index
        ]
        self._own = len(self.all)
        self.has_convolutions = False
        self.normals_per_pair = 0  # of steps; known once the drivers are laid out
        self._part_rows: dict[tuple[int, Part, tuple[float, ...]], int] = {}
        self._summands: dict[tuple[int, int], list[tuple]] = {}  # by row and driver

    @property
    def rows(self) -> int:
        return len(self.taus) + len(self._part_rows)

    def index(self, number: int, component: int) -> int:
        """The driver of a noise in one component."""
        owner = number, self._equation.noises[number].owner(component)
        return [driver[:2] for driver in self.all].index(owner)

    def row_of_part(self, driver: int, level: int, part: Part, cuts: tuple[float, ...]) -> int:
        """Have the kernel sum that increment. `cuts` are all shares at which the step is cut."""
        row = self._part_rows.setdefault((level, part, cuts), self.rows)
        if (row, driver) not in self._summands:
            ratio, slots = int(self.taus[level] / self.taus[0]), self._slots(self.all[driver])
            # Within a finest step, the integral of a coloured noise goes along the chord.
            is_white = not self._equation.noises[self.all[driver].noise].correlation_time
            pieces = [
                (self._bridge(driver, bridge), first, end, sign * weight)
                for sign, share in ((1, part.end), (-1, part.start))
                for bridge, first, end, weight in _path_up_to(share, ratio, cuts)
                if is_white or not bridge
            ]
            self._summands[row, driver] = [
                (row, driver, source, slots, ratio, first, end, weight, index == 0)
                for index, (source, first, end, weight) in enumerate(pieces)
            ]
        return row

    def _bridge(self, driver: int, bridge: int) -> int:
        wanted = self.all[driver]._replace(bridge=bridge)
        if wanted not in self.all:
            self.all.append(wanted)
        return self.all.index(wanted)

    def _slots(self, driver: Driver) -> int:
        return WIDTH if driver.wiener.field == "scalar" else self._layout.slots

    def _slots_to_draw(self, driver: Driver, is_traced: bool) -> np.ndarray:
        """The slots that need normals, in whole vectors."""
        wiener, noise = driver.wiener, self._equation.noises[driver.noise]
        every_slot, kept = np.arange(self._slots(driver)), self._equation.kept[driver.component]
        if wiener.field == "scalar":  # slot 0 has the mode 0
            return every_slot
        needed = wiener.significant_modes(kept)
        # Decided apart, so that no scheme's rounding depends on which others run beside it.
        needed |= needed.mean() > _SPARSE_SHARE
        if is_traced and noise.taken_with == "F" and not noise.needs_the_grid(driver.component):
            needed &= kept | wiener.grid.mirrored(kept) if driver.is_mirrored else kept
        slots = np.sort(self._layout.slot[needed])
        if not 0 < padded(len(slots)) <= _SPARSE_SHARE * len(every_slot):
            return every_slot
        return np.resize(slots, padded(len(slots)))

    def brownian(self, pool: ThreadPool, is_traced: bool) -> Brownian:
        """Lay the drivers out for the kernel, after every increment has been asked for.

        If every scheme `is_traced`, none sees additive noise in the modes that a projector removes.
        """
        equation, layout, taus, exact = (
            self._equation,
            self._layout,
            self.taus,
            self.has_convolutions,
        )
        pack, ratios = layout.pack, [int(tau / taus[0]) for tau in taus]
        parents = [
            max((finer for finer in range(level) if ratio % ratios[finer] == 0), default=0)
            for level, ratio in enumerate(ratios)
        ]
        keys: list[int] = []
        weights: list[np.ndarray] = []
        rows, factors, flows = [], [], []
        partner = np.zeros(0, np.int64)
        places = np.zeros(0, np.int64)
        colours = np.zeros((len(self.all), len(Colouring._fields)))
        for index, driver in enumerate(self.all):
            wiener, noise = driver.wiener, equation.noises[driver.noise]
            families = 2 if wiener.field == "complex" else 1
            parts, is_coloured = 3 if exact else 1, noise.correlation_time > 0
            streams = [(family, part) for family in range(families) for part in range(parts)]
            drawn = len(streams)
            if is_coloured:
                colours[index] = Colouring.of(noise.correlation_time, float(taus[0]))
                streams = [(family, part) for part in range(3) for family in range(families)]
                drawn = 2 * families
            mirrored = len(weights) if driver.is_mirrored else ABSENT
            slots, firsts = self._slots(driver), (len(keys), self.normals_per_pair)
            own_places = self._slots_to_draw(driver, is_traced)
            modes = len(places), len(own_places)
            rows.append((*firsts, families, drawn, is_coloured, slots, *modes, mirrored))
            places = np.concatenate([places, own_places])
            self.normals_per_pair += 2 * len(own_places) * len(streams)
            owner = driver.noise, noise.stream(driver.component)
            keys += [
                stream_key(equation.seed, family, 3 * driver.bridge + part, *owner)
                for family, part in streams
            ]
            if driver.is_mirrored:
                own, other, mirror = wiener.mirrored_weights()
                weights.append(pack(np.stack([own, other])))
                partner = pack(layout.slot.ravel()[mirror])
            if exact:
                symbol = equation.symbol[driver.component]
                factors.append(pack(convolution_factors(float(taus[0]) * symbol)))
                flows.append(
                    pack(np.stack([np.exp(float(taus[each]) * symbol) for each in parents]))
                )

        def stacked(fields: list[np.ndarray]) -> np.ndarray:
            return aligned(np.stack(fields)) if fields else aligned_zeros(0, 0, 2, layout.slots)

        summands = np.array([each for own in self._summands.values() for each in own], SUMMAND)
        return Brownian(
            drivers=np.array(rows, DRIVER),
            modes=counter_table(pack(mode_counters(equation.grid))[places]),
            places=places.astype(np.uint32),
            normals=aligned_zeros(2, layout.slots),
            keys=np.array(keys, np.int64),
            finest=float(taus[0]),
            ratios=np.array(ratios),
            phases=np.zeros(len(ratios), np.int64),
            rows=self.rows,
            slots=layout.slots,
            parents=np.array(parents),
            weights=stacked(weights),
            partner=partner,
            factors=stacked(factors),
            flows=stacked(flows),
            gathered=aligned_zeros(len(partner)),
            own_drivers=self._own,
            parts=sum_parts(PartialIncrements(summands)) if len(summands) else SUMMING.absent,
            colour=colour(Colours(colours, pool)) if colours.any() else COLOURING.absent,
            pool=pool,
        )


def _path_up_to(
    share: float, ratio: int, cuts: tuple[float, ...]
) -> list[tuple[int, int, int, float]]:
    """W at that share of a step of `ratio` finest steps, less W at its start.

    Each summand is (bridge, first, end, weight): that weight times the increments of the path
    itself (bridge 0) or of further normals, over the finest steps from `first` up to `end`.
    """
    if not 0 < share < 1:  # beyond its step, the path goes on along the chord
        return [(0, 0, ratio, share)]
    position, fraction = _position(share, ratio)
    if fraction == 0:
        return [(0, 0, position, 1.0)]
    # The Brownian bridge at the cuts within this finest step, each given the one before.
    places = {_position(cut, ratio) for cut in cuts if 0 < cut < 1}
    fractions = sorted(f for at, f in places if at == position and 0 < f <= fraction)
    summands = [(0, 0, position, 1.0), (0, position, position + 1, fraction)]
    for bridge, (before, own) in enumerate(zip([0, *fractions], fractions, strict=False), 1):
        deviation = math.sqrt((own - before) * (1 - own) / (1 - before))
        summands.append((bridge, position, position + 1, deviation * (1 - fraction) / (1 - own)))
    return summands


def _position(share: float, ratio: int) -> tuple[int, float]:
    """The finest step that a share lies in, and how far in. Rounding makes no cut of its own."""
    position, fraction = divmod(round(share * ratio, 9), 1)
    return int(position), fraction
