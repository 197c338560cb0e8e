"""Text and numbers for LaTeX. Nothing here needs a package."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

_SPECIALS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, LaTeX would read these two as its options
    "*": "{*}",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "‖": r"$\Vert$",
    "½": "1/2",
    "…": r"\ldots{}",
    "–": "--",
}
_RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᵖᵟ", [*"0123456789-p", r"\delta"], strict=True))
RAISED = re.compile(f"[{''.join(_RAISED)}]+")
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def exponent(raised: str) -> str:
    return "^{" + "".join(map(_RAISED.__getitem__, raised)) + "}"


def text(words: str) -> str:
    """Escape text so that it prints as it is, and is never read as a command."""
    pieces = re.findall(f"{RAISED.pattern}|.", words, re.DOTALL)
    return "".join(map(_piece, pieces))


def _piece(piece: str) -> str:
    if RAISED.fullmatch(piece):
        return f"${exponent(piece)}$"
    if piece in _SPECIALS:
        return _SPECIALS[piece]
    if piece in _GREEK:
        name = unicodedata.name(piece).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if piece.isupper() else name}$"
    if not piece.isprintable():
        return " "
    # pdflatex stops at a character that it has no glyph for.
    is_known = piece.isascii() or ("À" <= piece <= "ÿ" and piece not in "ÐÞðþ")
    return piece if is_known else f"(U+{ord(piece):04X})"


def step(spelling: str) -> str:
    spelling = re.sub(r"\^(-?\d+)", r"^{\1}", spelling.replace("*pi", r"\pi"))
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", spelling) + "$"


def numbers(values: Sequence[Any], digits: int = 4) -> list[str]:
    """Write a column in one format, so that its digits line up when it is set flush right."""
    if all(isinstance(value, int) for value in values):
        return [f"${value}$" for value in values]
    sizes = [abs(value) for value in values if math.isfinite(value) and value] or [1]
    if max(sizes) < 1e6 and min(sizes) >= 1e-3 and max(sizes) / min(sizes) < 1e4:
        places = max(0, min(digits - 1 - math.floor(math.log10(min(sizes))), digits + 1))
        while places and all(round(size, places - 1) == size for size in sizes):
            places -= 1
        return [_odd(value) or f"${value:.{places}f}$" for value in values]
    parts = [f"{value:.{min(digits, 3) - 1}e}".partition("e") for value in values]
    powers = [str(int(power or 0)) for _, _, power in parts]
    longest, has_minus = max(len(each.lstrip("-")) for each in powers), "-" in "".join(powers)
    cells = []
    for value, (mantissa, _, _), power in zip(values, parts, powers, strict=True):
        padding = "0" * (longest - len(power.lstrip("-")))
        if has_minus and "-" not in power:
            padding += "{-}"
        if padding:
            power += rf"\phantom{{{padding}}}"
        cells.append(_odd(value) or rf"${mantissa} \times 10^{{{power}}}$")
    return cells


def _odd(value: float) -> str:
    """Write an infinity or a NaN, and return "" for a finite number."""
    if math.isfinite(value):
        return ""
    if math.isnan(value):
        return "--"
    return r"$-\infty$" if value < 0 else r"$\infty$"


def across(content: str, columns: int = 2, alignment: str = "c") -> str:
    return rf"\multicolumn{{{columns}}}{{{alignment}}}{{{content}}}"


def tabular(alignment: str, *blocks: Sequence[Sequence[str]]) -> str:
    """Set blocks of rows as a table, with a rule around each."""
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline"]
    for block in filter(None, blocks):
        # The strut keeps exponents off the rule above them.
        lines += [r"\noalign{\vskip 2pt}", *(" & ".join(row) + r" \\" for row in block), r"\hline"]
    return "\n".join([*lines, "\\end{tabular}\n"])
