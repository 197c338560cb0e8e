"""The passes, twiddles and layout of an FFT of a given shape."""

import math

import numpy as np

from snls.kernels.simd.lanes import HALVINGS, WIDTH, aligned, aligned_zeros
from snls.kernels.simd.layout import Layout, padded
from snls.kernels.threads.thread_pool import ThreadPool, new_thread_pool
from snls.kernels.transforms.fft import BY_BUTTERFLIES, BY_COLUMNS, WITH_RADIX_4, FftPlan, fft
from snls.kernels.transforms.fft_lanes import LONGEST_ROW, STRIP_SLOTS, Across
from snls.kernels.transforms.fft_schedule import Stage, schedule
from snls.kernels.transforms.fft_stages import LARGEST_RADIX

# Over more slots than this, the 16 inputs of radix 8 would all fall in one set of the cache.
# With four lanes they don't fit the registers.
_RADIX_8_SLOTS = 2048 if WIDTH == 8 else 0
# What a step costs, relative to one on a power of two: for each strip of a pass by columns, for
# each point of a direct butterfly, and with transforms by convolution.
_STRIP_COST, _DIRECT_COST, _CONVOLUTION_COST = 0.5, 0.035, 3.5


def has_small_factors(length: int) -> bool:
    return max(_radices(length, 0), default=1) <= LARGEST_RADIX


def suits_the_lanes(length: int, lines: int = 1) -> bool:
    """Whether `plan_fft` is the fastest way for so many lines of this length."""
    cost = _cost(length, _row_length(length, lines), lines)
    return length < WIDTH or (has_small_factors(length) and cost < _CONVOLUTION_COST)


def plan_fft(shape: tuple[int, ...], pool: ThreadPool) -> tuple[FftPlan, Layout, Layout]:
    """The plan, with the layouts of the points and of the modes. Factors must be small."""
    row = _row_length(shape[-1], math.prod(shape[:-1]))
    lengths = [*shape[:-1], shape[-1] // row]
    slots = math.prod(lengths) * padded(row)
    if row != WIDTH:
        kind = BY_COLUMNS
    elif lengths[-1] % 4 == 0:
        kind = WITH_RADIX_4
    else:
        kind = BY_BUTTERFLIES
    radices, run = [], slots
    for axis, length in enumerate(lengths, 1):
        last = [4] if kind == WITH_RADIX_4 and axis == len(lengths) else []
        radices.append([*_radices(length // math.prod(last), run), *last])
        run //= length
    stages, twiddles = _stages(lengths, radices, slots)
    if kind == WITH_RADIX_4:  # which does the last stage's work too
        stages.pop()
    stages.append(Stage(kind, 1, padded(row), 0))
    across, last_axis = _across(kind, row, _frequencies(radices[-1]))
    passes, jobs, rounds = schedule(stages, slots, pool.size)
    is_across = passes["radix"] == kind
    passes["twiddles"][is_across] = passes["start"][is_across] % across.twiddles.shape[1]

    points = np.arange(slots).reshape(*lengths, padded(row))[..., :row].reshape(shape)
    modes = np.empty_like(points)
    modes[np.ix_(*map(_frequencies, radices[:-1]), last_axis.ravel())] = points
    plan = FftPlan(passes, twiddles, across, jobs, rounds, pool, slots)
    if kind == BY_COLUMNS:
        strip = plan_columns(row, WIDTH)[0]._replace(slots=STRIP_SLOTS)
        plan = plan._replace(columns=fft(strip, False), columns_back=fft(strip, True))
    return plan, Layout(points, slots), Layout(modes, slots)


def plan_columns(length: int, width: int) -> tuple[FftPlan, Layout, Layout]:
    """The plan for the columns of a strip that is `width` slots wide. Layouts count its rows."""
    radices = _radices(length, length * width)
    stages, twiddles = _stages([length], [radices], length * width)
    passes, jobs, rounds = schedule(stages, length * width, 1)
    nothing = aligned_zeros(2, 0)
    across, alone = Across(0, nothing, nothing), new_thread_pool()
    plan = FftPlan(passes, twiddles, across, jobs, rounds, alone, slots=length * width)
    modes = np.argsort(_frequencies(radices))
    return plan, Layout(np.arange(length), length), Layout(modes, length)


def _row_length(length: int, lines: int) -> int:
    """The best length of a row, for so many lines along the last axis."""
    if length % WIDTH == 0:
        return WIDTH
    divisors = (row for row in range(1, LONGEST_ROW + 1) if length % row == 0)
    return min(divisors, key=lambda row: _cost(length, row, lines))


def _cost(length: int, row: int, lines: int) -> float:
    """The relative time of a step with rows of this length. Unused slots cost as the others do."""
    cost, rows = 1 + _direct_cost(length // row), lines * length // row
    if row != WIDTH:
        cost += (_STRIP_COST + _direct_cost(row)) * padded(rows) / rows
    return padded(row) / row * cost


def _direct_cost(length: int) -> float:
    return _DIRECT_COST * sum(radix for radix in _radices(length, 0) if radix > 5 and radix % 2)


def _across(kind: int, row: int, rows: np.ndarray) -> tuple[Across, np.ndarray]:
    """The last pass for rows with these frequencies, and the frequency that ends in each place."""
    lanes = np.arange(padded(row))
    twiddles = root_of_unity(np.outer(rows, lanes), len(rows) * row) * (lanes < row)
    frequencies = np.add.outer(rows, len(rows) * np.arange(row))
    if kind == WITH_RADIX_4:
        eighths = root_of_unity(np.array([[0, 1, 2, 3, 0, 1, 2, 3], [0, 1, 0, 1, 2, 3, 2, 3]]), 8)
        frequencies = frequencies.reshape(-1, 4, 4, WIDTH // 4).swapaxes(1, 2)
    elif kind == BY_BUTTERFLIES:
        eighths = root_of_unity(np.array([0, 0, 0, 0, 0, 1, 2, 3]), 8)
        frequencies = frequencies[:, _frequencies([2] * len(HALVINGS))]
    else:
        eighths = np.zeros(0, complex)
        frequencies = frequencies[:, _frequencies(_radices(row, row * WIDTH))]
    return Across(row, aligned(twiddles.ravel()), aligned(eighths.ravel())), frequencies


def _stages(
    lengths: list[int], radices: list[list[int]], slots: int
) -> tuple[list[Stage], np.ndarray]:
    stages, tables, run = [], [np.zeros(0, complex)], slots
    for length, axis in zip(lengths, radices, strict=True):
        run //= length
        for radix in axis:
            span = length // radix
            tables.append(root_of_unity(np.arange(radix), radix))
            stages.append(Stage(radix, span, run, sum(map(len, tables))))
            powers = np.outer(np.arange(span), np.arange(1, radix))
            tables.append(root_of_unity(powers, length).ravel())
            length = span
    return stages, aligned(np.concatenate(tables))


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


def root_of_unity(power: np.ndarray, order: int) -> np.ndarray:
    """exp(−2πi power/order), from an angle of at most π/4 so that 1 and i are exact."""
    quarters = np.rint(4 * power / order).astype(np.int64)
    rest = (4 * power - quarters * order) / order
    return np.exp(-0.5j * np.pi * rest) * np.array([1, -1j, -1, 1j])[quarters % 4]
