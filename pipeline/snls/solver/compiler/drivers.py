"""An equation's noises as the Brownian paths that the kernel draws."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from snls.kernels.brownian import DRIVER, Brownian
from snls.kernels.simd.lanes import ABSENT, WIDTH, aligned, aligned_zeros
from snls.kernels.simd.layout import Layout
from snls.kernels.threads.thread_pool import ThreadPool
from snls.model.equation import Equation
from snls.model.noise import Wiener, convolution_factors
from snls.solver.noise_stream import mode_counters, stream_key


class Driver(NamedTuple):
    noise: int
    component: int
    wiener: Wiener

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


def drivers_of(equation: Equation) -> list[Driver]:
    return [
        Driver(number, index, wiener)
        for number, noise in enumerate(equation.noises)
        for index, wiener in enumerate(noise.wieners)
        if noise.is_on and noise.owner(index) == index
    ]


def source_of(
    equation: Equation,
    drivers: list[Driver],
    layout: Layout,
    taus: list[Fraction],
    exact: bool,
    pool: ThreadPool,
) -> Brownian:
    pack, ratios = layout.pack, [int(tau / taus[0]) for tau in taus]
    parents = [
        max((finer for finer in range(level) if ratio % ratios[finer] == 0), default=0)
        for level, ratio in enumerate(ratios)
    ]
    keys: list[int] = []
    weights: list[np.ndarray] = []
    rows, factors, flows = [], [], []
    partner = np.zeros(0, np.int64)
    for driver in drivers:
        wiener, noise = driver.wiener, equation.noises[driver.noise]
        families = 2 if wiener.field == "complex" else 1
        slots = WIDTH if wiener.field == "scalar" else layout.slots
        rows.append((len(keys), families, slots, len(weights) if driver.is_mirrored else ABSENT))
        stream = driver.noise, noise.stream(driver.component)
        keys += [
            stream_key(equation.seed, family, part, *stream)
            for family in range(families)
            for part in range(3 if exact else 1)
        ]
        if driver.is_mirrored:
            own, other, mirror = wiener.mirrored_weights()
            weights.append(pack(np.stack([own, other])))
            partner = pack(layout.slot.ravel()[mirror])
        if exact:
            symbol = equation.symbol[driver.component]
            factors.append(pack(convolution_factors(float(taus[0]) * symbol)))
            flows.append(pack(np.stack([np.exp(float(taus[each]) * symbol) for each in parents])))

    def stacked(fields: list[np.ndarray]) -> np.ndarray:
        return aligned(np.stack(fields)) if fields else aligned_zeros(0, 0, 2, layout.slots)

    return Brownian(
        np.array(rows, DRIVER),
        pack(mode_counters(equation.grid)),
        np.array(keys, np.int64),
        float(taus[0]),
        np.array(ratios),
        np.array(parents),
        stacked(weights),
        partner,
        stacked(factors),
        stacked(flows),
        aligned_zeros(len(partner)),
        pool,
    )
