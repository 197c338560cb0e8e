"""A reduction's result as text, CSV, JSON or LaTeX."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from snls.reductions.reading.own_times import at_last_time
from snls.reductions.reading.swept import (
    has_namesake,
    is_parameter,
    public_names,
    short_name,
    with_full_keys,
)
from snls.reductions.results import request_of
from snls.report.notation import SYMBOLS
from snls.report.tables import latex
from snls.report.user_axes import UserAxes
from snls.study.labels import digits_of
from snls.study.step_sizes import label, step_labels
from snls.study.variables import FIELD_DIMENSIONS

_HEADINGS = SYMBOLS | {
    "low": "95% low",
    "high": "95% high",
    "stderr": "std. error",
    "seconds_stderr": "std. error",
    "blown_up": "share blown up",
    "left_domain": "share undefined",
    "mu_bound": "bound on μ",
    "which": "first samples",
    **{f"q{level:02}": f"{level}%" for level in (5, 25, 75, 95)},
}
_TROUBLES = ("blown_up", "left_domain", "left_out", "doubtful", "which")
_MOST_FIELD_ROWS = 200_000
_SHOWN = " as shown"  # ends the key of a titled column


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]
    coordinates: tuple[str, ...] = ()  # the columns that label the rows
    # The columns that show a coordinate in the terms of the study's [axes], with their titles.
    titles: Mapping[str, str] = MappingProxyType({})

    def names(self) -> list[str]:
        """Return the names of the columns as users see them."""
        public = public_names(self.columns)
        return [self.titles.get(name, public[name]) for name in self.columns]

    def digits(self, name: str) -> int:
        """Labels get enough significant digits to differ, so that each can be selected."""
        if name not in self.coordinates:
            return _digits(name)
        return digits_of(name, (each for each in self.values(name) if isinstance(each, float)))

    def cells(self) -> list[list[str]]:
        """Return the rows as text: rounded, and with step sizes as they are written."""
        digits = list(map(self.digits, self.columns))
        cells = [list(map(readable, row, self.columns, digits)) for row in self.rows]
        if "tau" in self.columns and self.rows:
            at = self.columns.index("tau")
            steps = (tau for tau in self.values("tau") if isinstance(tau, float))  # or a blank
            taus = [tau for tau in steps if math.isfinite(tau)]
            names = dict(zip(taus, step_labels(taus), strict=True))
            for line, row in zip(cells, self.rows, strict=True):
                line[at] = names.get(row[at], line[at])
        return cells

    def without(self, *names: str) -> "Table":
        kept = [at for at, name in enumerate(self.columns) if name not in names]
        rows = [tuple(row[at] for at in kept) for row in self.rows]
        return self._replace(columns=[self.columns[at] for at in kept], rows=rows)

    def first(self, count: int) -> "Table":
        return self._replace(rows=self.rows[:count])

    def values(self, name: str) -> set[Any]:
        return {row[self.columns.index(name)] for row in self.rows}

    def without_blanks(self) -> "Table":
        """Drop each column, such as `blown_up`, that reports a trouble which no row has."""
        present = [name for name in _TROUBLES if name in self.columns]
        return self.without(*(name for name in present if not any(self.values(name))))

    def without_repeats(self) -> "Table":
        """Drop each coordinate whose titled column only gives it another name."""
        columns = dict(zip(self.columns, zip(*self.rows, strict=True), strict=False))
        return self.without(*(n for n in columns if columns[n] == columns.get(n + _SHOWN)))

    def headings(self) -> list[str]:
        def heading(name: str) -> str:
            if name in self.titles:
                return self.titles[name]
            short = short_name(name)
            words = (SYMBOLS if is_parameter(name) else _HEADINGS).get(short, short)
            swept = "swept " if has_namesake(name, self.columns) else ""
            return swept + words.replace("_", " ")

        return list(map(heading, self.columns))

    def is_numeric(self) -> list[bool]:
        return [not isinstance(value, str) for value in self.rows[0]]


def table_of(result: xr.Dataset) -> Table:
    """One row for each cell: its coordinates, then the variables."""
    result = with_full_keys(result)
    first = next(iter(result.data_vars.values()))
    chosen = [name for name in result.coords if name not in first.dims]
    axes, labels, titles = UserAxes(result), dict[str, xr.DataArray](), dict[str, str]()
    for name in map(str, (*chosen, *first.dims)):
        labels[name] = result[name]
        if name in axes:
            title = axes.title(name)
            while title in (*map(short_name, result.variables), *titles.values()):
                title += "_"
            labels[name + _SHOWN], titles[name + _SHOWN] = axes.values(result[name]), title
    arrays = labels | {str(name): each for name, each in result.data_vars.items()}
    columns = [each.variable.set_dims(first.sizes).values.ravel() for each in arrays.values()]
    if "samples" in result.data_vars:  # a case has no row at another's times
        has_values = columns[list(arrays).index("samples")] > 0
        columns = [column[has_values] for column in columns]
    rows = list(zip(*map(np.ndarray.tolist, columns), strict=True))
    return Table(list(arrays), rows, tuple(labels), titles)


def field_dimensions(result: xr.Dataset) -> list[str]:
    """List the axes of a field in a result. A swept `k` comes before time, and is not one."""
    dimensions = list(map(str, next(iter(result.data_vars.values())).dims))
    after = dimensions.index("time") + 1 if "time" in dimensions else 0
    return [name for name in dimensions[after:] if name in FIELD_DIMENSIONS]


def whole(result: xr.Dataset) -> Table:
    """Return the table for a report's CSV file. A large field keeps its last time and step."""
    if is_large_field(result):
        result = at_last_time(result.isel(tau=[-1], missing_dims="ignore"))
    return table_of(result)


def is_large_field(result: xr.Dataset) -> bool:
    return bool(field_dimensions(result)) and math.prod(result.sizes.values()) > _MOST_FIELD_ROWS


def summary(result: xr.Dataset) -> Table:
    """Return a short table: the last time, the largest and finest step, a few points of a field."""
    result = with_full_keys(result)
    wanted, space = request_of(result), field_dimensions(result)
    if wanted.detail:
        dimension, *columns = wanted.detail
        result = result.drop_vars(columns).isel({dimension: 0}, drop=True)
    if space:
        count = (8, 3, 2)[len(space) - 1]
        thinned = {name: slice(None, None, -(-result.sizes[name] // count)) for name in space}
        result = result.isel(thinned).isel(tau=[-1], missing_dims="ignore")
    if "time" in result.dims:
        result = at_last_time(result)
        if "tau" in result.dims and not wanted.shows_every_step:
            result = result.isel(tau=sorted({0, result.sizes["tau"] - 1}))
    if across := wanted.across:
        values = result[wanted.plotted].isel(tau=[-1], missing_dims="ignore")
        parts = {each: values.sel({across: each}, drop=True) for each in values[across].values}
        result = xr.Dataset({f"{across} = {each:g}": part for each, part in parts.items()})
    for name in "left_out", "doubtful":
        if name in result and not result[name].values.astype(bool).any():
            result = result.drop_vars(name)
    return table_of(result).without_repeats()


def readable(value: Any, name: str = "", digits: int = 0) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if name == "tau" and math.isfinite(value):
        return label(value)
    return f"{value:.{digits or _digits(name)}g}"


def _digits(name: str) -> int:
    if name.endswith("stderr"):
        return 2
    return 6 if name in ("time", "mean", "exact", "value") else 4


def as_text(table: Table) -> str:
    table = table.without_repeats()
    lines = [table.names(), *table.cells()]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    align = [str.rjust if numeric else str.ljust for numeric in table.is_numeric()]
    return "".join(
        "  ".join(fit(cell, n) for fit, cell, n in zip(align, line, widths, strict=True)).rstrip()
        + "\n"
        for line in lines
    )


def inert(value: Any) -> Any:
    """Guard text for CSV: a spreadsheet would run the swept formula -cos(x) as one of its own."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[-+=@]", value) else value


def as_csv(table: Table) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(inert, row) for row in [table.names(), *table.rows]
    )
    return text.getvalue()


def as_json(table: Table) -> str:
    """A list of records. JSON has no infinity, so that is the string "inf"; NaN is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    names = table.names()
    records = (dict(zip(names, map(strict, row), strict=True)) for row in table.rows)
    return "[\n" + ",\n".join(map(json.dumps, records)) + "\n]\n"


def _digits_in_print(table: Table, name: str) -> int:
    """Return a column's digits for LaTeX: at most five, unless labels would look alike."""
    digits = table.digits(name)
    return digits if digits > _digits(name) else min(digits, 5)


def as_latex(table: Table) -> str:
    """A plain `tabular`, which needs no package. What all rows share goes to its foot."""
    table, shared = table.without_blanks().without_repeats(), []
    for name, words in ("time", "t = {:.6g}"), ("samples", "samples: {:,}"):
        if name in table.columns and len(alike := table.values(name)) == 1:
            shared.append(words.format(*alike))
            table = table.without(name)
    columns, alignment = [], ""
    values, cells = zip(*table.rows, strict=True), zip(*table.cells(), strict=True)
    for name, each, written in zip(table.columns, values, cells, strict=True):
        is_text = isinstance(each[0], str | bool)
        if is_text:
            columns.append(list(map(latex.text, written)))
        elif name == "tau":
            columns.append(["--" if word == "nan" else latex.step(word) for word in written])
        else:
            columns.append(latex.numbers(each, _digits_in_print(table, name)))
        alignment += "l" if is_text or name == "tau" else "r"
    head = [list(map(latex.text, table.headings()))]
    foot = [[latex.across(latex.text("; ".join(shared)), len(columns), "l")]] if shared else []
    return latex.tabular(alignment, head, list(zip(*columns, strict=True)), foot)


FORMATS = {"table": as_text, "csv": as_csv, "json": as_json, "latex": as_latex}
