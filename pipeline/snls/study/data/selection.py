"""From a file's variables and a field's keys to one array with its coordinates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study.data import formats
from snls.study.data.axes import TRANSPOSED, may_be_transposed, name_axes
from snls.study.data.measured import COORDINATES, LEADING, UNNAMED, Data, frozen_copy
from snls.study.data.text_tables import ROW
from snls.study.data.variables import (
    FileVariable,
    Variables,
    check_size,
    complex_pairs,
    find,
    joined,
    listing,
    matching,
)
from snls.study.formula.differential import substituted
from snls.study.formula.parser import Node, is_readable, parse, spelled
from snls.study.labels import find_label
from snls.study.text import shortened, unknown
from snls.study.values import blame

Options = Mapping[str, Any]

# The columns that label the rows of an exported table, beside those of a sweep.
_LABELS = ("scheme", "tau", "time", *LEADING)


def read_data(source: Any, options: Options) -> Data:
    """Read a path, a NumPy array, or an xarray DataArray or Dataset."""
    if not isinstance(source, Path):
        return replace(_Selection(_variables_of(source), options).data(), options=options)
    names = [each for each in options.values() if isinstance(each, str)]
    with formats.opened(source, names) as variables:
        return replace(_Selection(variables, options).data(), path=source, options=options)


def _variables_of(source: Any) -> Variables:
    if hasattr(source, "to_dataset"):
        source = source.to_dataset(name="values")
    if hasattr(source, "data_vars"):
        return formats.of_dataset(source)
    return {"values": FileVariable.of(np.asarray(source))}


class _Selection:
    def __init__(self, variables: Variables, options: Options) -> None:
        self._variables, self._options = variables, options
        self._is_table = any(each.dimensions == (ROW,) for each in variables.values())
        self._pairs = {name: parts for name, *parts in complex_pairs(variables)}
        self._conversions: dict[str, str] = {}
        self._doubts: list[str] = []
        self._sources: dict[str, str] = {}  # by coordinate: the variable that holds it
        for name in COORDINATES:
            if name in options and not isinstance(options[name], tuple):
                with blame(name):
                    self._sources[name] = self._source_of(name, options[name])

    def data(self) -> Data:
        with blame("variable" if "variable" in self._options else ""):
            variable, parts = self._chosen()
        if not variable.is_numeric:
            raise InputError(f"{parts[0]} must hold numbers, not {variable.dtype.name}")
        if not self._sources:
            self._sources = self._evident_sources(variable, parts)
        read = self._from_rows if self._is_table else self._from_array
        values, names, coordinates = read(variable, parts)
        if not np.isfinite(values).all():
            raise InputError(_where_not_finite(parts[0], values, names, coordinates))
        for name in COORDINATES:
            if isinstance(self._options.get(name), tuple):  # its ends, which may be formulas
                self._conversions[name] = "({0}) + (({1}) - ({0}))*{2}".format(
                    *self._options[name], name
                )
        return self._ordered(values, names, coordinates)

    def _source_of(self, coordinate: str, given: str | int) -> str:
        """Find the variable that a coordinate's key names, or that its formula converts."""
        if isinstance(given, int) or matching(given, self._variables) or not is_readable(given):
            return find(given, self._variables)
        formula = parse(given)
        exact = [name for name in formula.names() if name in self._variables]
        names = [name for name in exact if self._variables[name].shape not in ((), (1, 1))]
        names = names or [name for name in formula.names() if matching(name, self._variables)]
        if not formula.arguments:
            return find(given, self._variables)
        if len(names) != 1:
            raise InputError(
                f"{shortened(given)} must use one of the file's variables, which are "
                f"{listing(list(self._variables))}"
            )
        self._conversions[coordinate] = spelled(substituted(formula, {names[0]: Node(coordinate)}))
        return find(names[0], self._variables)

    def _chosen(self) -> tuple[FileVariable, list[str]]:
        """Return the field's variable, and the names of its one or two parts."""
        variables, wanted = self._variables, self._options.get("variable")
        if wanted is None:
            parts = self._only_candidate()
        elif isinstance(wanted, tuple):
            parts = [find(each, variables) for each in wanted]
        elif wanted not in variables and (
            pair := matching(
                str(wanted), {name: variables[p[0]] for name, p in self._pairs.items()}
            )
        ):
            parts = self._pairs[pair]
        else:
            parts = [find(wanted, variables)]
        chosen = [variables[name] for name in parts]
        return (joined(*chosen) if len(parts) == 2 else chosen[0]), parts

    def _only_candidate(self) -> list[str]:
        variables = self._variables
        taken = {*self._sources.values(), *self._options.get("sel", ())}
        taken |= {name for each in variables.values() for name in each.dimensions or ()}
        arrays = [name for name, each in variables.items() if each.is_numeric]
        arrays = [name for name in arrays if math.prod(variables[name].shape) > 1] or arrays
        if len(arrays) > 1:
            labels = (*COORDINATES, *(_LABELS if self._is_table else ()))
            taken |= {matching(name, variables) or "" for name in labels}
        left = [name for name in arrays if name not in taken]
        if self._is_table and len(left) > 1 and left == arrays and self._is_monotonic(left[0]):
            left = left[1:]
        if len(left) == 1 or left in self._pairs.values() or left[::-1] in self._pairs.values():
            return next((parts for parts in self._pairs.values() if left[0] in parts), left)
        if len(left) == 2 and all(name.isdigit() for name in left):  # a table without a header
            self._doubts.append(
                f"columns {left[0]} and {left[1]} have no names, and are taken as a real and an "
                f"imaginary part; if so, say variable = [{', '.join(left)}] under [fields]"
            )
            return left
        if not left:
            raise InputError("found no array of numbers, beside any coordinates")
        raise InputError(
            f"the file holds {listing(left)}; say which under [fields], as in "
            f'{{ file = "…", variable = "{left[-1]}" }}, and name a coordinate as in x = "…"'
        )

    def _evident_sources(self, variable: FileVariable, parts: list[str]) -> dict[str, str]:
        """Take the variables that are named x, k and so on, or else a table's first column."""
        if any(name in self._options for name in COORDINATES):
            return {}
        others = {name: each for name, each in self._variables.items() if name not in parts}
        if variable.dimensions and not self._is_table:
            others = {name: each for name, each in others.items() if name in variable.dimensions}
        found = {name: source for name in COORDINATES if (source := matching(name, others))}
        sizes = (*variable.shape, math.prod(variable.shape))
        fitting = {n: s for n, s in found.items() if math.prod(others[s].shape) in sizes}
        if "x" in fitting and "k" in fitting:
            raise InputError('the file has both x and k; say which serves, as in x = "x"')
        if found and not (fitting and variable.dimensions is None):
            return found
        if fitting:
            return fitting
        lines = [name for name in others if name not in LEADING and self._is_monotonic(name)]
        lines = [name for name in lines if math.prod(others[name].shape) in variable.shape]
        lines = [name for name in lines if name not in self._options.get("sel", ())]
        is_first = self._is_table and lines[:1] == list(self._variables)[:1]
        is_dimension = not self._is_table and variable.dimensions and len(lines) == 1
        if is_first or (is_dimension and self._extent(variable) == 1):
            return {UNNAMED: lines[0]}
        if lines and variable.dimensions in (None, (ROW,)):
            self._doubts.append(
                f"the values are put on the grid one by one; if {lines[0]} is their coordinate, "
                f'say so, as in x = "{lines[0]}"'
            )
        return {}

    def _extent(self, variable: FileVariable) -> int:
        """Count the dimensions that are left for space."""
        skipped = (*LEADING, *self._options.get("sel", ()))
        sizes = zip(variable.dimensions or (), variable.shape, strict=True)
        return sum(size > 1 and name not in skipped for name, size in sizes)

    def _is_monotonic(self, name: str) -> bool:
        if not self._variables[name].is_vector:
            return False
        steps = np.diff(self._variables[name].values().ravel().astype(float))
        return bool((steps > 0).all() or (steps < 0).all())

    def _from_array(
        self, variable: FileVariable, parts: list[str]
    ) -> tuple[np.ndarray, list[str], dict[str, np.ndarray]]:
        index = self._index(variable)
        kept = [axis for axis, each in enumerate(index) if isinstance(each, slice)]
        check_size(shape := tuple(variable.shape[axis] for axis in kept), variable.dtype)
        values = np.asarray(variable.read(index) if index else variable.values()).reshape(shape)
        given = self._options.get("axes")
        if variable.dimensions and not given:
            given = self._renamed([variable.dimensions[axis] for axis in kept])
        coordinates = {name: self._coordinate(name) for name in self._sources}
        return self._with_names(values, coordinates, given)

    def _index(self, variable: FileVariable) -> tuple[int | slice, ...]:
        """Index the part that `sel` chooses. An axis of one entry needs no choice."""
        index: list[int | slice] = [0 if size == 1 else slice(None) for size in variable.shape]
        dimensions = variable.dimensions or ()
        for name, label in self._options.get("sel", {}).items():
            with blame(f"sel.{name}"):
                if name not in dimensions:
                    raise InputError(unknown("dimension", name, dimensions))
                labels = np.arange(variable.shape[dimensions.index(name)])
                if name in self._variables:
                    labels = np.array(self._variables[name].values().ravel().tolist())
                index[dimensions.index(name)] = find_label(name, labels, str(label))
        return tuple(index)

    def _renamed(self, dimensions: list[str]) -> list[str]:
        """Give the file's dimensions the names of the coordinates that lie along them."""
        names = {name: name for name in LEADING}
        for name, source in self._sources.items():
            own = self._variables[source].dimensions or (source,)
            if len(own) > 1:  # a mesh, which shows its own axis
                return []
            names[own[0]] = name
        for each in dimensions:
            if each not in names and (self._sources or each in _LABELS):
                raise InputError(
                    f"the array also varies along {each}; choose a value, as in "
                    f'sel = {{ {each} = … }}, or make it a coordinate, as in x = "{each}"'
                )
        spatial = [each for each in dimensions if each not in LEADING]
        if not self._sources and not set(spatial) <= set(COORDINATES):
            names |= dict(zip(spatial, COORDINATES, strict=False))
        return [names.get(each, each) for each in dimensions]

    def _coordinate(self, name: str) -> np.ndarray:
        values = self._variables[self._sources[name]].values()
        if values.dtype.kind == "c" and not values.imag.any():  # as a part of a complex matrix is
            values = values.real
        if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise InputError(f"{self._sources[name]} must hold finite real numbers", _key(name))
        return values.astype(float)

    def _with_names(
        self, values: np.ndarray, coordinates: dict[str, np.ndarray], given: Any
    ) -> tuple[np.ndarray, list[str], dict[str, np.ndarray]]:
        ranges = [name for name in COORDINATES if isinstance(self._options.get(name), tuple)]
        order = list(given or ranges)
        for name in ranges:
            if name not in order or len(order) != values.ndim:
                raise InputError(f"the array has the shape {values.shape}; give its axes", name)
            coordinates[name] = np.linspace(0, 1, values.shape[order.index(name)])
        names, vectors, is_guessed = name_axes(values.shape, coordinates, given)
        if (is_guessed or not any(names)) and may_be_transposed(values):
            self._doubts.append(TRANSPOSED)
        return values, names, vectors

    def _from_rows(
        self, variable: FileVariable, parts: list[str]
    ) -> tuple[np.ndarray, list[str], dict[str, np.ndarray]]:
        """Arrange the rows of a table, of which each gives one value and its place."""
        rows = np.ones(variable.shape, bool)
        for name, label in self._options.get("sel", {}).items():
            with blame(f"sel.{name}"):
                column = self._variables[find(name, self._variables)].values()
                labels = np.unique(column)
                rows &= column == labels[find_label(name, labels, str(label))]
        values = variable.values()[rows]
        if not self._sources:
            return self._with_names(values, {}, self._options.get("axes"))
        columns = {name: self._coordinate(name)[rows] for name in self._sources}
        for name in LEADING:
            source = matching(name, self._variables)
            if source and len(np.unique(column := self._variables[source].values()[rows])) > 1:
                columns[name] = column
        found = {name: np.unique(each, return_inverse=True) for name, each in columns.items()}
        shape = tuple(len(labels) for labels, _ in found.values())
        check_size(shape, values.dtype)
        places = np.ravel_multi_index([inverse for _, inverse in found.values()], shape)
        if len(np.unique(places)) < len(places):
            raise InputError(self._why_repeated(columns, places, rows))
        if len(places) < math.prod(shape):
            raise InputError(f"the rows don't cover every combination of {', '.join(columns)}")
        coordinates = {name: found[name][0] for name in self._sources}
        return values[np.argsort(places)].reshape(shape), list(columns), coordinates

    def _why_repeated(self, columns: dict[str, np.ndarray], places: np.ndarray, rows: Any) -> str:
        row = np.flatnonzero(places == np.bincount(places).argmax())[0]
        name, source = next(iter(self._sources.items()))
        fault = f"several rows have {source} = {columns[name][row]:g}"
        for label in _LABELS[: -len(LEADING)]:
            if label in self._variables and len(set(self._variables[label].values()[rows])) > 1:
                return f"{fault}; choose one {label}, as in sel = {{ {label} = … }}"
        return f"{fault}; keep one, or choose by another column with sel = {{ … }}"

    def _ordered(
        self, values: np.ndarray, names: list[str], coordinates: dict[str, np.ndarray]
    ) -> Data:
        """Put the axes in the order of `Data`, and sort the points along each."""
        ranks = [*LEADING, *COORDINATES, UNNAMED, ""]
        order = sorted(range(len(names)), key=lambda axis: ranks.index(names[axis]))
        values, names = values.transpose(order), [names[axis] for axis in order]
        over_points = [name in COORDINATES[:3] for name in coordinates]
        if len(set(over_points)) > 1 or ("k" in coordinates and len(coordinates) > 1):
            raise InputError(f"the coordinates {', '.join(coordinates)} don't go together")
        ordered = {}
        for axis, name in enumerate(names):
            if name in coordinates:
                ordered[name], indices = np.unique(coordinates[name], return_index=True)
                if len(indices) < max(2, len(coordinates[name])):
                    raise InputError("needs two or more values, and none twice", _key(name))
                values = np.take(values, indices, axis)
        return Data(
            values=frozen_copy(values),
            leading=tuple(name for name in names if name in LEADING),
            coordinates={name: frozen_copy(each) for name, each in ordered.items()},
            conversions=self._conversions,
            doubts=tuple(self._doubts),
        )


def _key(coordinate: str) -> str:
    return "" if coordinate == UNNAMED else coordinate


def _where_not_finite(
    name: str, values: np.ndarray, axes: list[str], coordinates: Mapping[str, np.ndarray]
) -> str:
    index = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
    places = [
        f"{_key(axis) or 'the coordinate'} = {coordinates[axis][at]:g}"
        if axis in coordinates
        else f"{axis or 'index'} {at}"
        for axis, at in zip(axes, index, strict=True)
    ]
    return f"{name} is {values[index]} at {', '.join(places)}; every value must be finite"
