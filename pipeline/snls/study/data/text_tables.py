"""The columns of a table of text, as instruments, spreadsheets, MATLAB and NumPy write it."""

import csv
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.data.measured import COORDINATES
from snls.study.data.variables import FileVariable, Variables, bare_name
from snls.study.text import plain_punctuation, read_lines, shortened

ROW = "row of the table"  # the one dimension of every column
# In the order in which they are tried. A space stands for any run of blanks.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # but for a spreadsheet's errors, such as #DIV/0!
_COMMENT = re.compile(rf'\s*"?({_HASH}|%|//|!)+')
_UNSIGNED = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?|(?i:nan|inf))"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}(?:(?:\+-|[-+]){_UNSIGNED}[ij]|[ij])?")
# The blanks within a complex number, as in "1.5 - 2i".
_WITHIN_COMPLEX = re.compile(rf"(?<=[\d.]) *([-+]) *(?={_UNSIGNED}[ij]\b)")
_ROWS_TRIED = 20
_MOST_UNNAMED_COLUMNS = 3  # a coordinate and two parts; any more are a matrix


class _Line(NamedTuple):
    number: int
    text: str
    is_comment: bool


def read_table(path: Path, expected: Collection[str]) -> Variables:
    """Return the columns by name, or by number if there is no header."""
    lines = [_line(*each) for each in enumerate(read_lines(path, limits.TABLE_BYTES), 1)]
    lines = [line for line in lines if line.text.strip(" \t;,|\"'")]
    try:
        return _Table(lines).columns({*COORDINATES, *map(bare_name, expected)})
    except InputError as error:
        raise InputError(f"{path}: {error.reason}") from None


def _line(number: int, text: str) -> _Line:
    text = plain_punctuation(text)
    if mark := _COMMENT.match(text):
        return _Line(number, text[mark.end() :], is_comment=True)
    return _Line(number, re.sub(rf"\s+({_HASH}|%).*", "", text), is_comment=False)


class _Table:
    """The last rows show the separator and the columns. What precedes such rows is a preamble."""

    def __init__(self, lines: list[_Line]) -> None:
        body = [line for line in lines if not line.is_comment]
        self._split(lines, max(_SEPARATORS, key=lambda each: _fit(body[-_ROWS_TRIED:], each)))
        # Below a single name, the comma in 0,5 is a decimal mark.
        if self._may_be_one_column() and self._above and "," not in self._above[-1].text:
            self._split(lines, " ")

    def _split(self, lines: list[_Line], separator: str) -> None:
        rows = [(line, _cells(line.text, separator)) for line in lines if not line.is_comment]
        patterns = [_pattern(cells) for _, cells in rows[-_ROWS_TRIED:]]
        if not (numeric := [each for each in patterns if any(each)]):
            raise InputError("found no rows of numbers")
        self._separator, self._pattern = separator, max(reversed(numeric), key=numeric.count)
        first = next(n for n, (_, cells) in enumerate(rows) if _pattern(cells) == self._pattern)
        self._rows = rows[first:]
        self._above = [line for line in lines if line.number < rows[first][0].number]

    def _may_be_one_column(self) -> bool:
        halves = (
            re.fullmatch(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line.text)
            for line, _ in self._rows
        )
        return self._separator == "," and all(halves)

    def columns(self, expected: set[str]) -> Variables:
        for line, cells in self._rows:
            self._check_row(line, cells)
        names = self._header(expected)
        self._check_nothing_is_lost(names)
        columns = list(zip(*(cells for _, cells in self._rows), strict=True))
        numeric = [cells for cells, flag in zip(columns, self._pattern, strict=True) if flag]
        _check_decimal_marks([cell for cells in numeric for cell in cells])
        if names is None:
            return self._unnamed(list(map(_numbers, numeric)))
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f"two columns are named {shortened(twice[0])}")
        return {
            name: FileVariable.of(_numbers(cells) if is_numeric else np.array(cells), (ROW,))
            for name, cells, is_numeric in zip(names, columns, self._pattern, strict=True)
            if name  # pandas leaves its row numbers without a name
        }

    def _unnamed(self, columns: list[np.ndarray]) -> Variables:
        if len(columns) > _MOST_UNNAMED_COLUMNS or len(self._rows) == 1:
            return {"values": FileVariable.of(np.stack(columns, axis=1))}
        if self._may_be_one_column():
            example = self._rows[0][0].text.strip()
            raise InputError(f"{example} may be two numbers or one; add a line of column names")
        return {str(n): FileVariable.of(each, (ROW,)) for n, each in enumerate(columns, 1)}

    def _check_row(self, line: _Line, cells: list[str]) -> None:
        if (pattern := _pattern(cells)) == self._pattern:
            return
        fault = f"{len(cells)} entries where the other rows have {len(self._pattern)}"
        if len(pattern) == len(self._pattern):
            odd = next(n for n, flag in enumerate(pattern) if flag != self._pattern[n])
            fault = f"{shortened(cells[odd])} in column {odd + 1}"
        remedy = "mend the line, or start it with # to leave it out"
        raise InputError(f"line {line.number}, {shortened(line.text)}, has {fault}; {remedy}")

    def _header(self, expected: set[str]) -> list[str] | None:
        """The nearest line above with a name for each column, unless it is one of units."""
        headers, count = [], len(self._pattern)
        for line in reversed(self._above):
            text = re.sub(r" +(?=[\[(])", "", line.text)  # a unit stays with its name
            # A comment's words may have another separator than the rows.
            options = [_cells(text, self._separator), *(_cells(text, each) for each in ",\t ")]
            for cells in options[: None if line.is_comment else 1]:
                # A last column may have a name and no values.
                has_spare = self._separator != " " and not line.is_comment and len(cells) > count
                if (len(cells) == count or has_spare) and not any(_pattern(cells)):
                    headers.append(cells[:count])
                    break
        known = [cells for cells in headers if not expected.isdisjoint(map(bare_name, cells))]
        named = [cells for cells in headers if not all(cell[:1] in "[(" for cell in cells)]
        return next(iter([*known, *named]), None)

    def _check_nothing_is_lost(self, names: list[str] | None) -> None:
        """Refuse a line above the first row that is a damaged row, or that scales the rows."""
        for line in self._above:
            if re.fullmatch(rf"\s*{_UNSIGNED}\s*\*\s*", line.text):
                raise InputError(
                    f"line {line.number} is a common factor, as MATLAB's window shows it; "
                    "save the table with writematrix"
                )
        last = next((line for line in reversed(self._above) if not line.is_comment), None)
        if last is None or not (cells := _cells(last.text, self._separator)):
            return
        flags, count = _pattern(cells), len(self._pattern)
        is_count = len(cells) == 1 and cells[0].isdigit() and names is None
        is_like_a_row = len(cells) == count and sum(flags) >= (1 if names else 2)
        if (flags[0] and not is_count) or is_like_a_row:
            self._check_row(last, cells)
        if names is None and self._separator != " " and 1 < len(cells) < count and not any(flags):
            raise InputError(f"line {last.number} has {len(cells)} names for {count} columns")


def _fit(lines: list[_Line], separator: str) -> int:
    """Score a separator by the numbers that it yields. One that isn't there yields none."""
    rows = [_cells(line.text, separator) for line in lines]
    if separator != " " and not any(separator in line.text for line in lines):
        return 0
    # Numbers that are cut at their decimal commas leave scraps such as "5;2".
    is_mixed = [sum(_pattern(cells)) < len(cells) / 2 for cells in rows]
    is_cut = [separator == "," and any(re.search(r"\d[\t;| ]+[-+\d]", c) for c in r) for r in rows]
    return sum(not mixed and not cut for mixed, cut in zip(is_mixed, is_cut, strict=True))


def _cells(text: str, separator: str) -> list[str]:
    text = _WITHIN_COMPLEX.sub(r"\1", text.replace("'", ""))
    if re.match(r"\s*[\[(]*\s*[-+.\d]", text):  # a row of numbers, perhaps in NumPy's brackets
        # A real number in round brackets may be an accountant's negative, so that stays unread.
        text = re.sub(rf"\((?!{_UNSIGNED}\))([^()]*)\)|[\[\]]", r"\1", text)
    if separator == " ":
        text = " ".join(text.split())
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _pattern(cells: list[str]) -> tuple[bool, ...]:
    """Flag the cells that are numbers."""
    return tuple(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _check_decimal_marks(cells: list[str]) -> None:
    comma, point = (next((cell for cell in cells if mark in cell), "") for mark in ",.")
    if comma and point:
        raise InputError(f"{comma} and {point} have different decimal marks; use one throughout")


def _numbers(cells: tuple[str, ...]) -> np.ndarray:
    plain = [cell.lower().replace(",", ".").replace("d", "e").replace("+-", "-") for cell in cells]
    if any(cell[-1] in "ij" for cell in plain):
        values = np.array([complex(re.sub("i$", "j", cell)) for cell in plain])
        return values if values.imag.any() else values.real  # NumPy writes a coordinate so too
    return np.array(plain, float)
