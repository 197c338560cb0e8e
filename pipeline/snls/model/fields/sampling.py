"""A formula, array or function at given coordinates, before any check of its values."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.fields.poles import may_have_poles, poles_of_formula, poles_of_function
from snls.study.formula.parser import parse
from snls.study.formula.rounding import evaluate_fixed, evaluate_ideally
from snls.study.formula.tree import Node, scope

# Along no axis or diagonal, so that a move leaves every line and plane of poles.
_DIRECTION = (1.0, 0.618, 0.271, 0.785)


class Deferred(NamedTuple):
    """A name's value that depends on where a formula is evaluated, as a named field's does."""

    at: Callable[[Mapping[str, np.ndarray]], np.ndarray]


def names_at(
    formula: Node, coordinates: Mapping[str, np.ndarray], extras: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the values of a formula's names at some coordinates."""
    names = scope(coordinates, extras)
    for name in formula.names():
        if isinstance(value := names.get(name), Deferred):
            names[name] = value.at(coordinates)
    return names


def check_shape(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Refuse an array that doesn't fit the grid. Axes of one entry make no difference."""
    if values.shape == () or values.squeeze().shape == tuple(n for n in shape if n > 1):
        return values.reshape(shape) if values.shape else values
    remedy = "give it with its coordinates under [fields], and it is interpolated"
    if values.shape == tuple(n + 1 for n in shape):
        remedy = f"if it includes both ends of the box, drop the last point, or {remedy}"
    elif values.shape == shape[::-1]:
        remedy = "x runs along the first axis, so transpose it"
    raise InputError(f"has the shape {values.shape}, but the grid needs {shape}; {remedy}")


@dataclass(frozen=True)
class Sampling:
    """A source at some coordinates. `extras` holds the other names that it may use."""

    source: Any
    coordinates: Mapping[str, np.ndarray]
    extras: Mapping[str, Any]
    inside: np.ndarray | bool = True

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(each.shape for each in self.coordinates.values()))

    def values(self) -> np.ndarray:
        """Evaluate the source, as zero where `inside` is false."""
        if isinstance(self.source, str):
            formula = parse(self.source)
            values = self._spread(evaluate_fixed(formula, self._names(formula)))
            if (undefined := np.isnan(values)).any():  # perhaps only just, as sqrt(-1e-16) is
                ideal = self.ideal(formula)
                return np.where(undefined & np.isfinite(ideal), ideal, values)
            return values
        if not callable(self.source):
            return self._spread(check_shape(self.source, self.shape))
        if (values := self._call()).shape not in (self.shape, ()):
            raise InputError(f"has the shape {values.shape}, but the grid needs {self.shape}")
        return self._spread(values)

    def ideal(self, formula: Node) -> np.ndarray:
        return self._spread(evaluate_ideally(formula, self._names(formula)))

    def moved(self, share: float) -> np.ndarray:
        """Evaluate the source with every point moved by `share` of the largest coordinate."""
        coordinates = {
            name: each + share * weight * np.abs(each).max()
            for (name, each), weight in zip(self.coordinates.items(), _DIRECTION, strict=False)
        }
        try:
            return replace(self, coordinates=coordinates).values()
        except InputError:  # a function may be defined only on the grid
            return np.full(self.shape, np.nan)

    def is_decided_by_rounding(self) -> bool:
        """Whether a function jumps at a point that rounding has moved, as 0.30000000000000004."""
        meant = {name: _as_decimals(each) for name, each in self.coordinates.items()}
        if all(np.array_equal(meant[name], each) for name, each in self.coordinates.items()):
            return False
        try:
            values, again = self.values(), self.values()
            there = replace(self, coordinates=meant).values()
        except InputError:  # a function may be defined only on the grid
            return False
        # A function that draws its own random numbers changes without moving.
        jumps = (np.abs(there - values) > 1e-6 * np.abs(values).max()) & (again == values)
        return bool(jumps.any())

    def hidden_poles(self, values: np.ndarray) -> np.ndarray:
        """Mark the points at which `values` are finite only through rounding."""
        with np.errstate(all="ignore"):
            if callable(self.source):
                return poles_of_function(values, self.moved)
            if isinstance(self.source, str):
                formula = parse(self.source)
                if may_have_poles(formula, set(self.coordinates)):
                    return poles_of_formula(values, self.ideal(formula), self.moved)
        return np.zeros(self.shape, bool)

    def _names(self, formula: Node) -> dict[str, Any]:
        return names_at(formula, self.coordinates, self.extras)

    def _spread(self, values: Any) -> np.ndarray:
        return np.where(self.inside, np.broadcast_to(values, self.shape), np.float64(0))

    def _call(self) -> np.ndarray:
        """Pass what the function names, and the coordinates in order if it names none of them."""
        whole = {
            name: np.broadcast_to(each, self.shape).copy()
            for name, each in self.coordinates.items()
        }
        wanted = arguments_of(self.source)
        named = {key: each for key, each in scope(whole, self.extras).items() if key in wanted}
        if "rng" in named:  # every call draws the same numbers
            named["rng"] = copy.deepcopy(named["rng"])
        in_order = [whole["k"]] if "k" in whole else list(whole.values())
        takes_only_extras = bool(named) and len(named) == len(wanted)
        if takes_only_extras or not named.keys().isdisjoint(whole):
            in_order = []
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.source(*in_order, **named))
        except Exception as error:
            raise InputError(f"the function raised {type(error).__name__}: {error}") from error
        if values.dtype.kind not in "biufc":
            raise InputError(f"the function must return numbers, not {values.dtype}")
        return values


def _as_decimals(points: np.ndarray) -> np.ndarray:
    """Replace each point by the short decimal number that it is to rounding, if any."""
    largest = np.abs(points).max()
    if largest == 0:
        return points
    decimals = 8 - int(np.log10(largest))
    short = np.reshape([round(each, decimals) for each in points.ravel().tolist()], points.shape)
    return np.where(np.abs(short - points) <= 2e-15 * largest, short, points)


def arguments_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return {} if isinstance(function, np.ufunc) else inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
