"""Tables that differ from path to path, as a random potential does.

Calls refer to a table by its address. Each path keeps its own values, and the kernel copies them
there when it turns to that path, so a step costs what it does with a fixed table.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from snls.kernels.simd.lanes import aligned_zeros
from snls.model.equation import Equation
from snls.model.fields.named_values import Draw


class Drawn:
    """What one sample has drawn. It is computed alone, so no bit depends on its batch."""

    def __init__(self, equation: Equation, draw: Draw) -> None:
        self.draw, self._equation = draw, equation

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        return {name: part.values(self.draw) for name, part in self._equation.drawn_parts.items()}

    @cached_property
    def static_potential(self) -> np.ndarray:
        return replace(self._equation, drawn=self.parts).potential(
            np.zeros(self._equation.kept.shape)
        )


class PathTables:
    def __init__(self) -> None:
        self._tables: list[tuple[Callable[[], np.ndarray], Callable[[Drawn], np.ndarray]]] = []

    def add(self, place: Callable[[], np.ndarray], values: Callable[[Drawn], np.ndarray]) -> None:
        """`place` gives the table once all memory is laid out, and `values` fills it for a path."""
        self._tables.append((place, values))

    @cached_property
    def destinations(self) -> np.ndarray:
        """The address and the length of each table."""
        tables = (place() for place, _ in self._tables)
        return np.array([(each.ctypes.data, each.size) for each in tables], np.int64).reshape(-1, 2)

    def packed(self, paths: list[Drawn]) -> np.ndarray:
        """A row for each path, with all its tables one after another."""
        rows = aligned_zeros(len(paths), int(self.destinations[:, 1].sum()))
        with np.errstate(all="ignore"):
            for row, drawn in zip(rows, paths if self._tables else (), strict=False):
                np.concatenate([values(drawn).ravel() for _, values in self._tables], out=row)
        return rows
