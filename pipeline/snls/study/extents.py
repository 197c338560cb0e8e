"""What a formula varies over: points or modes, and along which axes.

Most functions act point by point. Those of `OVER_THE_GRID` don't, and are checked here.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from snls.errors import InputError
from snls.study.formula.parser import spelled
from snls.study.formula.tree import OVER_THE_GRID, Node
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.text import shortened


class FormulaExtent(NamedTuple):
    space: str = ""  # "x" for points, "k" for modes, and "" for a number
    axes: tuple[int, ...] = ()  # by their numbers, from 0


class _Dependence(NamedTuple):
    """As `FormulaExtent`, but x alone counts for its own axis only."""

    space: str = ""
    axes: frozenset[int] = frozenset()
    has_lost_axes: bool = False  # to an `integral` or an `at`


def axis_names(space: str, count: int) -> tuple[str, ...]:
    """Name the dimensions of a field or a spectrum on a grid of `count` axes."""
    if space == "k":
        return ("k",) if count == 1 else WAVE_NUMBERS[:count]
    return SPACE[:count]


class Extents:
    """The extents of formulas on one grid."""

    def __init__(self, spaces: Mapping[str, str], count: int) -> None:
        """`spaces` has "x" or "k" for each name that varies over the grid of `count` axes."""
        self._spaces, self._count = spaces, count
        self._axes = {name: axis for axis, name in enumerate(SPACE[:count])}
        self._axes |= {name: axis for axis, name in enumerate(WAVE_NUMBERS[:count])}
        self._axes |= {name: axis for axis, name in enumerate(axis_names("k", count))}

    def of(self, formula: Node) -> FormulaExtent:
        space, axes, has_lost_axes = self._dependence(formula)
        if not space:
            return FormulaExtent()
        return FormulaExtent(space, tuple(sorted(axes) if has_lost_axes else range(self._count)))

    def of_operand(self, call: Node) -> FormulaExtent:
        """The extent of the f in a call. A number counts as a field if an axis is named."""
        first, *named = call.arguments
        extent = self.of(first)
        if call.head == "integral" and named and not extent.space:
            return FormulaExtent(
                self._spaces.get(str(named[0].head), "x"), tuple(range(self._count))
            )
        return extent

    def summed_axes(self, call: Node) -> tuple[int, ...]:
        """The axes that an integral, an extreme or a winding number is taken along."""
        (space, axes), named = self.of_operand(call), call.arguments[1:]
        if not named:
            return axes or tuple(range(self._count))
        summed = [self._axis(each, space) for each in named]
        for each, axis in zip(named, summed, strict=True):
            if axis not in axes:
                raise InputError(
                    f"integral(f, …) takes the names of f's axes, {self._listed(space, axes)}, "
                    f"and not {shortened(spelled(each))}"
                )
        if len(set(summed)) < len(summed):
            raise InputError("integral(f, …) names an axis twice")
        return tuple(axis for axis in axes if axis in summed)

    def positions(self, call: Node) -> dict[int, Node]:
        """Where an `at` looks, by axis. An axis that is given by its own name stays."""
        (space, axes), given = self.of_operand(call), call.arguments[1:]
        if not space:
            raise InputError("at(f, …) needs a field or a spectrum, and this f is a number")
        if len(given) != len(axes):
            raise InputError(f"at(f, …) needs a value for each of {self._listed(space, axes)}")
        pairs = zip(axes, given, strict=True)
        return {axis: each for axis, each in pairs if self._axis(each, space) != axis}

    def check_calls(self, formula: Node, parameters: Collection[str], boundary: str) -> None:
        """Refuse a function over the grid that doesn't fit its arguments, or this grid."""
        for call in formula.walk():
            if call.head not in OVER_THE_GRID or not call.arguments:
                continue
            extent = self.of_operand(call)
            if call.head == "at":
                self._check_point(call, parameters)
            elif call.head == "winding" and (self._count, boundary) != (1, "periodic"):
                raise InputError("winding needs a ring: one axis, with a periodic boundary")
            elif call.head == "vortices" and self._count != 2:
                raise InputError(f"vortices needs a plane, and this grid is {self._count}-D")
            elif call.head in ("winding", "vortices") and extent != self.of(Node("x")):
                raise InputError(f"{call.head} needs a field over all points, as u is")
            else:
                self.summed_axes(call)

    def _check_point(self, call: Node, parameters: Collection[str]) -> None:
        for position in self.positions(call).values():
            if others := position.names() - set(parameters):
                raise InputError(
                    f"the point of at(f, …) may use numbers and parameters, and not {min(others)}"
                )
        if self._holds_cells(call.arguments[0]):
            raise InputError("vortices has a value for each cell, and none at a point")

    def _holds_cells(self, part: Node) -> bool:
        if part.head == "vortices" and part.arguments:
            return True
        return bool(self.of(part).space) and any(map(self._holds_cells, part.arguments))

    def _dependence(self, part: Node) -> _Dependence:
        name = str(part.head)
        if not part.arguments:
            if name not in self._spaces:
                return _Dependence()
            axes = [self._axes[name]] if name in self._axes else range(self._count)
            return _Dependence(self._spaces[name], frozenset(axes))
        if name == "vortices":
            return _Dependence("x", frozenset(range(self._count)))
        if name in OVER_THE_GRID:
            return self._left_by(part)
        inner = [each for each in map(self._dependence, part.arguments) if each.space]
        if len({each.space for each in inner}) > 1:
            raise InputError("mixes values at points (x, u, rho) with values at modes (k, u_k)")
        return _Dependence(
            inner[0].space if inner else "",
            frozenset(axis for each in inner for axis in each.axes),
            any(each.has_lost_axes for each in inner),
        )

    def _left_by(self, call: Node) -> _Dependence:
        if len(call.arguments) == 1:
            return _Dependence()
        space, axes = self.of_operand(call)
        gone = self.positions(call) if call.head == "at" else self.summed_axes(call)
        left = frozenset(axes).difference(gone)
        return _Dependence(space, left, has_lost_axes=True) if left else _Dependence()

    def _axis(self, part: Node, space: str) -> int | None:
        """The number of the axis that a part of a formula names, if it names one of this space."""
        is_name = not part.arguments and self._spaces.get(str(part.head)) == space
        return self._axes.get(str(part.head)) if is_name else None

    def _listed(self, space: str, axes: tuple[int, ...]) -> str:
        return ", ".join(axis_names(space, self._count)[axis] for axis in axes)
