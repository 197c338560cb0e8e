"""The values that a formula with comparisons can take, as an event's indicator takes 0 and 1."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from snls.study.formula.rounding import evaluate_fixed
from snls.study.formula.tree import COMPARISONS, OVER_THE_GRID, Node

# With more comparisons than this, only some of their combinations are tried.
_MOST_COMBINED = 8


class Switches:
    """The comparisons and signs in a formula that depend on the path.

    `fixed` has the values of the names that don't.
    """

    def __init__(self, formula: Node, fixed: Mapping[str, float]) -> None:
        self._fixed = dict(fixed)
        self._found: dict[Node, str] = {}
        self._rest = self._without_switches(formula)
        self._others = self._rest.names() - {*self._fixed, *self._found.values()}

    def __bool__(self) -> bool:
        return bool(self._found)

    def outcomes(self) -> set[float]:
        """Return all the formula's possible values, if the switches alone decide them, or none."""
        if not self or self._others or len(self._found) > _MOST_COMBINED:
            return set()
        values = np.array(list(self._values({})))
        return set() if np.iscomplexobj(values) else set(values[np.isfinite(values)].tolist())

    def is_event(self) -> bool:
        """Whether the formula can only be 0 or 1."""
        outcomes = self.outcomes()
        return bool(outcomes) and outcomes <= {0, 1}

    def jump(self, samples: Mapping[str, np.ndarray]) -> float:
        """Measure how far the switches move the value on a typical path. Unsampled names are 1."""
        values = np.array(np.broadcast_arrays(*self._values(samples)), float)
        values = values.reshape(len(values), -1)
        finite = np.isfinite(values)
        gaps = values.max(0, where=finite, initial=-np.inf) - values.min(
            0, where=finite, initial=np.inf
        )
        gaps = gaps[np.isfinite(gaps)]
        return float(np.median(gaps)) if len(gaps) else 0.0

    def _values(self, samples: Mapping[str, np.ndarray]) -> Iterator[Any]:
        """Evaluate the formula for each way that the switches can fall."""
        names = self._fixed | {name: samples.get(name, 1.0) for name in self._others}
        sides = [(-1.0, 0.0, 1.0) if each.head == "sign" else (0.0, 1.0) for each in self._found]
        combinations: Any = itertools.product(*sides)
        if len(sides) > _MOST_COMBINED:
            drawn = np.random.default_rng(0).integers(2, size=(256, len(sides)))
            combinations = [np.zeros(len(sides)), np.ones(len(sides)), *drawn]
        for combination in combinations:
            forced = dict(zip(self._found.values(), combination, strict=True))
            yield evaluate_fixed(self._rest, names | forced)

    def _without_switches(self, part: Node) -> Node:
        head, arguments = part
        if head in OVER_THE_GRID and arguments:
            return Node("#over the grid")
        is_switch = head in (*COMPARISONS, "sign", "heaviside") and arguments
        if is_switch and not part.names() <= set(self._fixed):
            return Node(self._found.setdefault(part, f"#{len(self._found)}"))
        return Node(head, tuple(map(self._without_switches, arguments)))
