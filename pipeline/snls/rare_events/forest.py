"""The rounds of trees on one ladder, and the probability with its interval."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from snls.rare_events.chains import States, joined
from snls.rare_events.ladder import Ladder
from snls.rare_events.trees import Harvest, Plan

# The roots of the first round take about so long, as smaller batches would wait for Python.
_FIRST_ROUND_SECONDS, _FIRST_ROUND_TREES = 0.04, (512, 4096)
# A last level that most paths pass would leave each tree few leaves.
_LEAST_LAST_SPLIT = 5
# What the pilot's shares count for, beside the trees', in states.
_PILOT_STATES = 250
# A round has several blocks, so that it keeps several workers busy, unless they would be too short.
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 256
_BLOCK_SECONDS, _LARGEST_BLOCK = (0.06, 1.0), 2**15


class Tail(NamedTuple):
    """The probability of being above each mark, by (level, mark). The last is the event's."""

    probability: np.ndarray
    stderr: np.ndarray
    low: np.ndarray
    high: np.ndarray


def _power_of_two_within(number: float) -> int:
    return 1 << max(int(number).bit_length() - 1, 0)


class Forest:
    def __init__(self, ladder: Ladder) -> None:
        self.ladder = ladder
        roots = _FIRST_ROUND_SECONDS / ladder.path_seconds
        fitting = 0 if ladder.fault else _power_of_two_within(roots)
        self._first_round = int(np.clip(fitting, *_FIRST_ROUND_TREES))
        self.trees = self.paths = 0
        self.is_overgrown, self._lost = False, 0.0
        self._sums, self._squares, self._largest = np.zeros((3, *ladder.marks.shape))
        self._tried = np.full(len(ladder.levels), float(_PILOT_STATES))
        self._passed = self._tried * [level.share for level in ladder.levels]
        self._leaves: list[tuple[States, float]] = []
        self.plan = self._first_plan = self._renewed_plan()

    @property
    def round_size(self) -> int:
        """The trees that each round adds until the next renewal: a quarter of a power of two."""
        return max(self._first_round, _power_of_two_within(self.trees) // 4)

    @property
    def next_renewal(self) -> int:
        """The splits stay as they are until the trees have doubled."""
        return max(self._first_round, 2 * _power_of_two_within(self.trees))

    @property
    def growth_in_cost(self) -> float:
        """What a tree costs by the present plan, over what the pilot planned."""
        return self.plan.paths_per_tree / self._first_plan.paths_per_tree

    @property
    def block(self) -> int:
        """The trees in each block, until the next renewal."""
        size, tree_seconds = self.round_size, self.ladder.path_seconds * self.plan.paths_per_tree
        least, most = (_power_of_two_within(each / tree_seconds) for each in _BLOCK_SECONDS)
        fitting = min(max(size // _FEWEST_BLOCKS, least), most)
        return min(max(fitting, size // _MOST_BLOCKS), size, _LARGEST_BLOCK)

    def next_round(self) -> list[range]:
        starts = range(self.trees, self.trees + self.round_size, self.block)
        return [range(start, start + self.block) for start in starts]

    def add(self, harvests: list[Harvest]) -> None:
        """Take a whole round. Leaving out its slow trees would leave out the probability."""
        is_dear = sum(each.paths for each in harvests) > self.plan.most_paths(self.round_size)
        if is_dear or any(each.is_overgrown for each in harvests):
            self.is_overgrown = True
            return
        for each in harvests:
            self._sums += each.sums
            self._squares += each.squares
            self._largest = np.maximum(self._largest, each.largest)
            self._tried += each.tried
            self._passed += each.passed
            self._lost += float(each.lost)
            self.paths += int(each.paths)
            self._leaves.append((each.leaves, self.plan.weights[-1]))
        renewal = self.next_renewal
        self.trees += self.round_size
        if self.trees == renewal:
            self.plan = self._renewed_plan()

    @property
    def probability(self) -> float:
        return float(self._sums[-1, -1]) / self.trees if self.trees else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        tail = self.tail()
        return float(tail.low[-1, -1]), float(tail.high[-1, -1])

    @property
    def relative_error(self) -> float:
        has_leaves = self.probability > 0
        return float(self.tail().stderr[-1, -1]) / self.probability if has_leaves else math.inf

    @property
    def largest_share(self) -> float:
        """Of the probability, that one tree holds."""
        return float(self._largest[-1, -1] / self._sums[-1, -1]) if self.probability > 0 else 0.0

    @property
    def lost(self) -> float:
        """Roughly, the probability of the paths that were seen to end too early."""
        return self._lost / max(self.trees, 1)

    @property
    def trees_with_leaves(self) -> int:
        return sum(len(np.unique(leaves.lineages.samples)) for leaves, _ in self._leaves)

    def leaves(self) -> tuple[States, np.ndarray]:
        """All that reached the event, tree by tree, and what each adds to its tree's value."""
        weights = [np.full(leaves.size, weight) for leaves, weight in self._leaves]
        return joined([leaves for leaves, _ in self._leaves]), np.concatenate([[], *weights])

    def tail(self) -> Tail:
        """The interval is the gamma interval of a weighted sum of Poisson counts."""
        # Slow to import, so workers first.
        from snls.reductions.statistics.estimators import TAIL, proportion_interval

        if not (count := self.trees):
            unknown = np.full(self._sums.shape, np.nan)
            return Tail(unknown, unknown, np.zeros_like(unknown), np.ones_like(unknown))
        mean, largest = self._sums / count, self._largest / count
        variance = self._squares / count**2
        low = np.where(mean > 0, _gamma_point(mean, variance, TAIL), 0)
        high = np.where(mean > 0, _gamma_point(mean + largest, variance + largest**2, 1 - TAIL), 1)
        low[0], high[0] = proportion_interval(self._sums[0], count)  # roots are independent
        # Where no tree got to, the marks below still bound the probability.
        bound = np.minimum.accumulate(high.ravel()).reshape(high.shape)
        stderr = np.sqrt(np.maximum(variance - mean**2 / count, 0))
        return Tail(mean, stderr, low, np.minimum(np.where(mean > 0, high, bound), 1))

    def _renewed_plan(self) -> Plan:
        """Split each state into as many as it takes for one to pass the next level."""
        splits = self._tried[1:] / self._passed[1:]
        if self.ladder.fault:  # no split would lead to the event
            splits[-1:] = 0
        splits[-1:] = np.maximum(splits[-1:], _LEAST_LAST_SPLIT)
        return Plan(self.ladder, splits)


def _gamma_point(mean: np.ndarray, variance: np.ndarray, share: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        return gammaincinv(mean**2 / variance, share) * variance / mean
