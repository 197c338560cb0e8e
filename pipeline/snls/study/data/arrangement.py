"""A variable's values as one array, with its axes named, sorted and in the order of `Data`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study.data.axes import TRANSPOSED, may_be_transposed, name_axes
from snls.study.data.measured import COORDINATES, LEADING, UNNAMED, Data, frozen_copy
from snls.study.data.text_tables import ROW
from snls.study.data.variables import (
    FileVariable,
    Variables,
    check_size,
    find,
    matching,
)
from snls.study.labels import find_label
from snls.study.text import unknown
from snls.study.values import blame

Options = Mapping[str, Any]

# The columns that label the rows of an exported table, beside those of a sweep.
LABELS = ("scheme", "tau", "time", *LEADING)


class Arrangement:
    def __init__(self, variables: Variables, options: Options, sources: dict[str, str]) -> None:
        """`sources` names, for each coordinate, the variable that holds it."""
        self._variables, self._options, self._sources = variables, options, sources
        self._doubts: list[str] = []

    def data(self, variable: FileVariable, name: str) -> Data:
        read = self._from_rows if variable.dimensions == (ROW,) else self._from_array
        values, axes, coordinates = read(variable)
        if not np.isfinite(values).all():
            raise InputError(_where_not_finite(name, values, axes, coordinates))
        return self._ordered(values, axes, coordinates)

    def _from_array(
        self, variable: FileVariable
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
            if each not in names and (self._sources or each in LABELS):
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
        self, variable: FileVariable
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
        for label in LABELS[: -len(LEADING)]:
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
