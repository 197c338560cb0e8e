"""A condition as a number, which is above 0 where it holds and rises on the way there."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.study.formula.tree import COMPARISONS, Node, evaluate

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
# The parser writes `and` as min, and `or` as max.
_JOINTS = {"min": "min", "*": "min", "max": "max"}
# Added where equality counts, as it does for a number of vortices.
_TINY = Node(1e-300)
_FAR = 1e300
TIME = "t"


class Score(NamedTuple):
    """A formula in saved numbers and the time, at the end or at its largest after any step."""

    formula: Node
    anytime: bool

    def by_time(self, saved: Mapping[str, np.ndarray], times: np.ndarray) -> np.ndarray:
        """Take numbers by (path, time). The result is NaN where one of them has no value."""
        values = {name: saved[name] for name in self.names()}
        scores = evaluate(self.formula, values | {TIME: times})
        is_sound = np.isfinite(saved["mass"])
        for each in values.values():
            is_sound &= np.isfinite(each)
        return np.where(is_sound, scores, np.nan)

    def names(self) -> set[str]:
        return self.formula.names() - {TIME}

    def as_lists(self) -> list[Any]:
        """For JSON."""
        return [_as_lists(self.formula), self.anytime]

    @classmethod
    def from_lists(cls, lists: list[Any]) -> "Score":
        return cls(_as_node(lists[0]), lists[1])


def _as_lists(formula: Node) -> list[Any]:
    return [formula.head, *map(_as_lists, formula.arguments)]


def _as_node(lists: list[Any]) -> Node:
    return Node(lists[0], tuple(map(_as_node, lists[1:])))


def is_condition(formula: Node) -> bool:
    head, parts = formula
    if head in _JOINTS and parts:
        return all(map(is_condition, parts))
    return head in COMPARISONS


def margin(condition: Node, is_negated: bool = False) -> Node:
    """A > B gives A − B. Of two conditions, `and` takes the lesser margin and `or` the larger."""
    head, (left, right) = str(condition.head), condition.arguments
    if head in _JOINTS:
        is_and = (_JOINTS[head] == "min") != is_negated
        parts = margin(left, is_negated), margin(right, is_negated)
        return Node("min" if is_and else "max", parts)
    if is_negated:
        head = _OPPOSITES[head]
    if head in ("==", "!=") and is_condition(left) and right == Node(0.0):  # as `not` is read
        return margin(left, is_negated=head == "==")
    if condition.names() <= {TIME}:  # no noise brings it closer, so it must not cap the others
        return Node("where", (Node(head, (left, right)), Node(_FAR), Node(-_FAR)))
    gap = Node("-", (right, left) if head in ("<", "<=") else (left, right))
    if head == "==":
        return Node("-", (_TINY, Node("abs", (gap,))))
    if head == "!=":
        return Node("abs", (gap,))
    return Node("+", (gap, _TINY)) if head in ("<=", ">=") else gap
