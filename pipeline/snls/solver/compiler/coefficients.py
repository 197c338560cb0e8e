"""The coefficients of linear combinations: a number, perhaps times a table over the grid."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class GridTable:
    """Complex values by (component, *grid). `Coefficients` makes equal ones the same object."""

    values: np.ndarray


class Coefficient(NamedTuple):
    number: complex = 1
    table: GridTable | None = None

    def scaled(self, factor: complex) -> "Coefficient":
        return Coefficient(self.number * factor, self.table)


class Coefficients:
    """Their arithmetic, for one track."""

    def __init__(self, inside: np.ndarray) -> None:
        self._inside = inside
        self._tables: dict[bytes, GridTable] = {}
        self._products: dict[tuple[GridTable, GridTable], Coefficient] = {}

    def of(self, values: np.ndarray) -> Coefficient:
        """A plain number if the values are all the same, since that needs no transform."""
        if ((values == values.flat[-1]) | ~self._inside).all():
            return Coefficient(complex(values.flat[-1]))
        values = np.ascontiguousarray(values, complex) + 0.0  # which turns −0 into 0
        key = hashlib.sha256(values.data).digest()
        return Coefficient(1, self._tables.setdefault(key, GridTable(values)))

    def product(self, first: Coefficient, second: Coefficient) -> Coefficient:
        number = first.number * second.number
        if first.table is None or second.table is None:
            return Coefficient(number, first.table or second.table)
        if (pair := (first.table, second.table)) not in self._products:
            self._products[pair] = self.of(first.table.values * second.table.values)
        return self._products[pair].scaled(number)

    def sum(self, first: Coefficient, second: Coefficient) -> Coefficient:
        if first.table is second.table:
            return Coefficient(first.number + second.number, first.table)
        return self.of(values_of(first) + values_of(second))


def values_of(coefficient: Coefficient) -> np.ndarray:
    number, table = coefficient
    return np.asarray(number, complex) if table is None else number * table.values
