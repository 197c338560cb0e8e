"""The stages, twiddles and layout of an FFT of a given shape."""

import math
from typing import NamedTuple

import numpy as np

from snls.kernels.fft import Plan
from snls.kernels.lanes import WIDTH, aligned, aligned_zeros

# A direct butterfly's cost grows with its radix. Beyond this prime NumPy's FFT is faster.
LARGEST_RADIX = 61
# Over more slots than this, the 16 inputs of radix 8 would all fall in one set of the cache.
_RADIX_8_SLOTS = 2048


class Layout(NamedTuple):
    """For each entry of an array in NumPy's order, the slot that holds it. Other slots hold 0."""

    slot: np.ndarray
    slots: int

    def pack(self, values: np.ndarray) -> np.ndarray:
        """A field for the kernels, from values whose last axes are the grid's."""
        leading = values.shape[: values.ndim - self.slot.ndim]
        field = np.zeros((*leading, self.slots), values.dtype)
        field[..., self.slot] = values
        return aligned(field)

    def unpack(self, field: np.ndarray) -> np.ndarray:
        """The values of real fields, or of each plane of complex ones."""
        return np.take(field, self.slot, axis=-1)

    def unpack_complex(self, field: np.ndarray) -> np.ndarray:
        values = np.empty((*field.shape[:-2], *self.slot.shape), complex)
        values.real, values.imag = self.unpack(field[..., 0, :]), self.unpack(field[..., 1, :])
        return values


def natural_layout(shape: tuple[int, ...]) -> Layout:
    size = int(np.prod(shape))
    return Layout(np.arange(size).reshape(shape), size + -size % WIDTH)


def plan_fft(shape: tuple[int, ...]) -> tuple[Plan, Layout, Layout]:
    """The plan, with the layouts of the points and of the modes."""
    lanes = max(count for count in range(1, WIDTH + 1) if shape[-1] % count == 0)
    lengths = [*shape[:-1], shape[-1] // lanes]
    slots = int(np.prod(lengths)) * WIDTH
    ends_with_four = lanes == WIDTH and lengths[-1] % 4 == 0
    radices, run = [], slots
    for axis, length in enumerate(lengths, 1):
        last = [4] * (ends_with_four and axis == len(lengths))
        radices.append([*_radices(length // math.prod(last), run), *last])
        run //= length
    scratch = aligned_zeros(2, LARGEST_RADIX * WIDTH)
    if any(radix > LARGEST_RADIX for axis in radices for radix in axis):
        layout, nothing = natural_layout(shape), aligned_zeros(2, 0)
        stages = np.zeros((0, 4), np.int64)
        return (
            Plan(stages, nothing, 0, False, nothing, nothing, np.array(shape), scratch),
            layout,
            layout,
        )

    rows = _frequencies(radices[-1])
    lane_order = _frequencies([2, 2, 2]) if lanes == WIDTH else np.arange(lanes)
    used = np.arange(WIDTH) < lanes
    lane_twiddles = _root(np.outer(rows, np.arange(WIDTH)), shape[-1]) * used
    last_axis = np.add.outer(rows, lengths[-1] * lane_order)
    if ends_with_four:
        lane_matrix = _root(np.array([[0, 1, 2, 3, 0, 1, 2, 3], [0, 1, 0, 1, 2, 3, 2, 3]]), WIDTH)
        by_frequency = np.add.outer(rows, lengths[-1] * np.arange(WIDTH))
        last_axis = by_frequency.reshape(-1, 4, 4, 2).swapaxes(1, 2)
    elif lanes == WIDTH:
        lane_matrix = _root(np.array([0, 0, 0, 0, 0, 1, 2, 3]), WIDTH)
    else:
        lane_matrix = _root(np.outer(np.arange(lanes), np.arange(WIDTH)), lanes) * used
    stages, twiddles = _stages(lengths, radices, slots)
    plan = Plan(
        stages[: len(stages) - ends_with_four],
        twiddles,
        lanes,
        ends_with_four,
        aligned(lane_twiddles.ravel()),
        aligned(lane_matrix.ravel()),
        np.array(shape),
        scratch,
    )

    points = np.arange(slots).reshape(*lengths, WIDTH)[..., :lanes].reshape(shape)
    modes = np.empty_like(points)
    modes[np.ix_(*map(_frequencies, radices[:-1]), last_axis.ravel())] = points
    return plan, Layout(points, slots), Layout(modes, slots)


def _stages(
    lengths: list[int], radices: list[list[int]], slots: int
) -> tuple[np.ndarray, np.ndarray]:
    stages, tables, run = [], [np.zeros(0, complex)], slots
    for length, axis in zip(lengths, radices, strict=True):
        run //= length
        for radix in axis:
            span = length // radix
            tables.append(_root(np.arange(radix), radix))
            stages.append((radix, span, run, sum(map(len, tables))))
            tables.append(_root(np.outer(np.arange(span), np.arange(1, radix)), length).ravel())
            length = span
    return np.array(stages, np.int64).reshape(-1, 4), aligned(np.concatenate(tables))


def _radices(length: int, slots: int) -> list[int]:
    """The factors of `length`, for an axis that spans `slots`."""
    factors = []
    for radix in range(3, LARGEST_RADIX + 1, 2):
        while length % radix == 0:
            factors.append(radix)
            length //= radix
    while length % 2 == 0:
        fits = slots // math.prod(factors) <= _RADIX_8_SLOTS
        leaves_a_two = length % 32 == 16
        factors.append(math.gcd(length, 8 if fits and not leaves_a_two else 4))
        length //= factors[-1]
    return factors if length == 1 else [*factors, length]


def _frequencies(radices: list[int]) -> np.ndarray:
    """The frequency that each position holds after decimation by these radices."""
    order = np.zeros(1, np.int64)
    for radix in reversed(radices):
        order = np.add.outer(np.arange(radix), radix * order).ravel()
    return order


def _root(power: np.ndarray, order: int) -> np.ndarray:
    """exp(−2πi power/order), from an angle of at most π/4 so that 1 and i are exact."""
    quarters = np.rint(4 * power / order).astype(np.int64)
    rest = (4 * power - quarters * order) / order
    return np.exp(-0.5j * np.pi * rest) * np.array([1, -1j, -1, 1j])[quarters % 4]
