"""A reduction's result as text, CSV, JSON or LaTeX."""

import csv
import io
import json
import math
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from snls.reductions.described import column
from snls.study.steps import label

_LATEX_SPECIALS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, LaTeX would read these two as its options
    "*": "{*}",
}


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]

    def cells(self) -> list[list[str]]:
        """For people: rounded, and with step sizes as they are written."""
        return [list(map(readable, row, self.columns)) for row in self.rows]

    def is_numeric(self) -> list[bool]:
        return [not isinstance(value, str) for value in self.rows[0]]


def table_of(result: xr.Dataset) -> Table:
    """One row for each cell: its coordinates, then the variables."""
    first = next(iter(result.data_vars.values()))
    chosen = [name for name in result.coords if name not in first.dims]
    names = [*chosen, *first.dims, *result.data_vars]
    columns = [result[name].variable.set_dims(first.sizes).values.ravel() for name in names]
    return Table(list(map(str, names)), list(zip(*map(np.ndarray.tolist, columns), strict=True)))


def summary(result: xr.Dataset) -> Table:
    """The part that fits on a screen: the last time of the outermost steps, or the finest step."""
    if "time" in result.dims:
        result = result.isel(time=[-1], tau=sorted({0, result.sizes["tau"] - 1}))
    if "proportion" in result:
        shares = result["proportion"].isel(tau=[-1])
        result = xr.Dataset({f"C = {C:g}": shares.sel(C=C, drop=True) for C in shares["C"].values})
    for name in "left_out", column(result, "doubtful"):
        if name in result and not result[name].values.astype(bool).any():
            result = result.drop_vars(name)
    return table_of(result)


def readable(value: Any, name: str = "") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if name == "tau":
        return label(value)
    digits = 2 if name.endswith("stderr") else 6 if name in ("time", "mean", "exact") else 4
    return f"{value:.{digits}g}"


def as_text(table: Table) -> str:
    lines = [table.columns, *table.cells()]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    align = [str.rjust if numeric else str.ljust for numeric in table.is_numeric()]
    return "".join(
        "  ".join(fit(cell, n) for fit, cell, n in zip(align, line, widths, strict=True)).rstrip()
        + "\n"
        for line in lines
    )


def as_csv(table: Table) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would run the swept formula -cos(x) as one of its own."""
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[-+=@]", value) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(inert, row) for row in [table.columns, *table.rows]
    )
    return text.getvalue()


def as_json(table: Table) -> str:
    """A list of records. JSON has no infinity, so that is the string "inf"; NaN is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    records = (dict(zip(table.columns, map(strict, row), strict=True)) for row in table.rows)
    return "[\n" + ",\n".join(map(json.dumps, records)) + "\n]\n"


def as_latex(table: Table) -> str:
    """A plain `tabular`, which needs no package."""
    numeric = table.is_numeric()

    def line(cells: list[str], are_numbers: list[bool]) -> str:
        return " & ".join(map(_latex_cell, cells, are_numbers)) + r" \\"

    return "\n".join(
        [
            r"\begin{tabular}{" + "".join("r" if each else "l" for each in numeric) + "}",
            r"\hline",
            line(table.columns, [False] * len(numeric)),
            r"\hline",
            *(line(cells, numeric) for cells in table.cells()),
            r"\hline",
            "\\end{tabular}\n",
        ]
    )


def _latex_cell(text: str, is_number: bool) -> str:
    if not is_number or text in ("yes", "no"):
        return "".join(_LATEX_SPECIALS.get(character, character) for character in text)
    if text == "nan":
        return "--"
    text = re.sub(r"\^(-?\d+)", r"^{\1}", text.replace("inf", r"\infty").replace("*pi", r"\pi"))
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text) + "$"


FORMATS = {"table": as_text, "csv": as_csv, "json": as_json, "latex": as_latex}
