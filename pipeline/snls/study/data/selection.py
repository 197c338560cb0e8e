"""Which of a file's variables are a field's values, and which its coordinates."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study.data import formats
from snls.study.data.arrangement import LABELS, Arrangement, Options
from snls.study.data.measured import COORDINATES, LEADING, UNNAMED, Data
from snls.study.data.text_tables import ROW
from snls.study.data.variables import (
    FileVariable,
    Variables,
    complex_pairs,
    find,
    joined,
    listing,
    matching,
)
from snls.study.formula.differential import substituted
from snls.study.formula.parser import is_readable, parse, spelled
from snls.study.formula.tree import Node
from snls.study.text import shortened
from snls.study.values import blame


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
        arrangement = Arrangement(self._variables, self._options, self._sources)
        data = arrangement.data(variable, parts[0])
        for name in COORDINATES:
            if isinstance(ends := self._options.get(name), tuple):  # which may be formulas
                self._conversions[name] = f"({ends[0]}) + (({ends[1]}) - ({ends[0]}))*{name}"
        return replace(data, conversions=self._conversions, doubts=(*self._doubts, *data.doubts))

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
            labels = (*COORDINATES, *(LABELS if self._is_table else ()))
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
