"""The part of L that depends on t, and its integral over a stretch of time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from snls.model.terms import Term
from snls.study.formula.tree import Node

# Gauss's rule on [0, 1], of order 8. No node is at an end, so L may jump there.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
GAUSS_NODES, GAUSS_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# A product of sums is multiplied out only up to so many summands.
_MOST_SUMMANDS = 8


class Product(NamedTuple):
    """A factor that depends on t, times values over the modes.

    Most often the factor is a formula in t alone, and then only numbers need integrating.
    """

    factor: Term
    table: np.ndarray


@dataclass(frozen=True, eq=False)
class MovingLinear:
    products: tuple[tuple[Product, ...], ...]  # that add up to it, by component
    inside: np.ndarray  # whether each mode exists
    times: np.ndarray  # some that are spread over the run

    def at(self, time: float) -> np.ndarray:
        """Evaluate it, by (component, *grid)."""
        total = np.zeros((len(self.products), *self.inside.shape), complex)
        with np.errstate(all="ignore"):
            for row, products in zip(total, self.products, strict=True):
                for factor, table in products:
                    row += np.where(self.inside, factor({"t": np.float64(time)}) * table, 0)
        return total

    def mean(self, start: float, end: float) -> np.ndarray:
        """Average it over the times from `start` to `end`."""
        values = [self.at(start + node * (end - start)) for node in GAUSS_NODES]
        return np.tensordot(GAUSS_WEIGHTS, values, 1)

    @property
    def is_real(self) -> bool:
        products = (each for row in self.products for each in row)
        return all(factor.is_real() and not table.imag.any() for factor, table in products)


def separated(term: Term) -> tuple[Any, list[Product]]:
    """Split a term in k and t into the values that don't depend on t, and a sum of products."""
    tables: dict[Node | None, Any] = {None: 0.0}
    with np.errstate(all="ignore"):
        for factor, table in _summands(term.formula, term.constants):
            tables[factor] = tables.get(factor, 0.0) + table
    moving = [Product(Term(f, term.constants), table) for f, table in tables.items() if f]
    return tables[None], moving


def _summands(part: Node, constants: Mapping[str, Any]) -> list[tuple[Node | None, Any]]:
    """Write a part as a sum of (factor, values). A factor of None is 1."""
    head, arguments = part
    if head in constants:
        return [(None, constants[str(head)])]
    holds_k = any(np.ndim(constants.get(name, 0)) for name in part.names())
    if not holds_k or head not in ("+", "-", "*", "/"):
        return [(part, 1.0)]
    left, right = (_summands(each, constants) for each in arguments)
    if head in ("+", "-"):
        return left + [(factor, table if head == "+" else -table) for factor, table in right]
    if len(left) * len(right) > _MOST_SUMMANDS or (head == "/" and len(right) > 1):
        return [(part, 1.0)]
    if head == "*":
        return [(_product(f, g), a * b) for f, a in left for g, b in right]
    ((divisor, values),) = right
    if divisor is None:
        return [(factor, table / values) for factor, table in left]
    inverse = Node("/", (Node(1.0), divisor))
    return [(_product(factor, inverse), table / values) for factor, table in left]


def _product(first: Node | None, second: Node | None) -> Node | None:
    return Node("*", (first, second)) if first and second else first or second
