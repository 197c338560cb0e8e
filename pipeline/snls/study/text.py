"""Text as people save, paste and mistype it."""

import codecs
import difflib
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snls.errors import InputError
from snls.study import limits

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_MINUS_SIGNS = dict.fromkeys("−–—‐‑", "-")
_SYMBOLS = str.maketrans(
    {**_MINUS_SIGNS, **dict.fromkeys("×·⋅∗", "*"), "÷": "/", "⁄": "/"}
    | {"π": "pi", "ρ": "rho", "√": "sqrt"}
)
# What word processors put where TOML expects ASCII.
_PUNCTUATION = str.maketrans(
    {**_MINUS_SIGNS, **dict.fromkeys("“”„", '"'), **dict.fromkeys("‘’", "'")}
    | {**dict.fromkeys("\u00a0\u202f\u2009\u3000", " "), "\u200b": "", "\ufeff": ""}
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def plain_maths(text: str) -> str:
    """Spell pasted mathematics in ASCII: 2π is 2*pi, and k² is k^2."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda run: "^" + run[0].translate(_SUPERSCRIPTS), text)
    text = re.sub(r"(?<=[\d)])\s*(?=[πρ√])|(?<=π)\s*(?=[\w(])", "*", text)
    text = re.sub(r"√(\d+\.?\d*|[^\W\d]\w*)", r"√(\1)", text)
    text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
    text = unicodedata.normalize("NFKC", text).translate(_SYMBOLS).translate(_PUNCTUATION)
    return " ".join(text.split())


def plain_name(name: str) -> str:
    return name.strip().lower()


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Write the message for a name that isn't among the known ones, with the likeliest intent."""
    known = list(known)
    by_spelling = {option.lower(): option for option in known}
    typed = str(name).lower()[:100]
    close = difflib.get_close_matches(typed, by_spelling, n=1)
    message = f"unknown {kind} {shortened(name)}"
    if close and _is_slip(typed, close[0]):
        return f"{message}; did you mean {by_spelling[close[0]]!r}?"
    return f"{message}; choose from {', '.join(known)}" if known else message


def _is_slip(typed: str, known: str) -> bool:
    """Whether `typed` is a misspelling of `known`, and not another word, as nonlinear is."""
    typed, known = typed.rpartition(".")[2], known.rpartition(".")[2]
    if typed.removesuffix(known) in ("a", "anti", "non", "non_", "non-", "quasi", "un"):
        return False
    if re.fullmatch(rf"{re.escape(known)}_[kxt]", typed):
        return False
    if re.findall(r"\d", typed) not in ([], re.findall(r"\d", known)):
        return False
    if typed in known or known in typed:
        return True
    is_short_and_alike = len(typed) <= 5 and (typed[0], typed[-1]) == (known[0], known[-1])
    return is_short_and_alike or difflib.SequenceMatcher(None, typed, known).ratio() >= 0.75


def shortened(value: object) -> str:
    """Return a value's repr, cut to at most 60 characters for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:50]}…{text[-1]}"


def split_at_commas(text: str) -> list[str]:
    """Split a text at the commas that lie outside round brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def as_toml_list(items: Iterable[str]) -> str:
    """Write a TOML list, with quotes around each item that is no number."""
    number = r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?"
    quoted = (item if re.fullmatch(number, item) else f'"{item}"' for item in items if item)
    return f"[{', '.join(quoted)}]"


def plain_punctuation(text: str) -> str:
    return text.translate(_PUNCTUATION)


def read_lines(path: Path, most_bytes: int) -> list[str]:
    """Read a file in any encoding, and with any line ends, that an editor is likely to choose."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"can't read {path}: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes // 2**20} MiB")
    return re.split(r"\r*\n|\r", _decode(raw, path).rstrip("\x1a\0"))


def read_toml(path: Path) -> dict[str, Any]:
    lines = read_lines(path, limits.FILE_BYTES)
    mended: set[int] = set()
    while True:
        try:
            keys = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            row = int(place[1]) - 1 if place else len(lines) - 1
            # Only lines that TOML rejects are mended, so a title keeps its dashes and quotes.
            line = plain_punctuation(lines[row])
            if line == lines[row] or len(mended) > 200:
                raise _syntax_error(path, lines, row, error) from None
            lines[row] = line
            mended.add(row)
        except (RecursionError, ValueError):
            raise InputError(f"{path} nests too deeply or holds too long a number") from None
        else:
            check_nesting(keys, str(path))
            return keys


def check_nesting(value: object, what: str) -> None:
    """Refuse tables and lists that nest so deeply that reading them would exhaust the stack."""
    level = [value]
    for _ in range(limits.NESTING + 1):
        tables = (each.values() for each in level if isinstance(each, dict))
        lists = (each for each in level if isinstance(each, list | tuple))
        level = [inner for each in (*tables, *lists) for inner in each]
    if level:
        raise InputError(f"{what} nests too deeply: tables and lists may go {limits.NESTING} deep")


def _decode(raw: bytes, path: Path) -> str:
    encodings = [name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)][:1]
    if not encodings and raw.count(0) > len(raw) / 4:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")


def _syntax_error(path: Path, lines: list[str], row: int, error: Exception) -> InputError:
    """Explain a line that TOML rejects, with its correction where that is clear."""
    where = f"({path}, line {row + 1})"
    reason = re.sub(r" \(at .*\)", "", str(error))
    assignment = re.match(r"""\s*([\w."'-]+)\s*=\s*([^#]*)""", lines[row])
    if re.match(r"\s*\[+\s*noise\s*\]", lines[row]) and re.search("overwrite|twice", reason):
        return InputError(f"for several noises, write [[noise]] above each {where}", "noise")
    if not assignment:
        return InputError(f"{reason}: {shortened(lines[row].strip())} {where}")
    name, value = assignment[1], assignment[2].strip()
    headers = re.findall(r"^\s*\[+([\w.]+)\]+", "\n".join(lines[:row]), re.MULTILINE)
    if "overwrite" in reason:
        reason = "is given twice"
    elif name.strip("\"'").endswith(("points", "domain")) and re.fullmatch(r"[-+\d., ]+,.+", value):
        reason = f"a list goes in brackets: {name} = {as_toml_list(split_at_commas(value))}"
        reason += "; a number has a decimal point, and no commas"
    elif re.fullmatch(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+", value):
        together = re.sub("[,' ]", "", value)
        reason = f"write {together} for a whole number, or use a decimal point"
    elif re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", value):
        reason = f"use a decimal point: {name} = {value.replace(',', '.')}"
        if headers[-1:] == ["sweep"]:
            reason += f", or brackets for two values: {name} = {as_toml_list(value.split(','))}"
    elif re.fullmatch(r"[-+]?(\.\d+|\d+\.)", value):
        reason = f"a number needs digits on both sides of its point: {name} = {float(value)}"
    elif value and len(value) < 200 and not set(value) & set("\"'[{"):
        reason = f'formulas and names go in quotes: {name} = "{value}"'
        if len(items := split_at_commas(value)) > 1:
            reason = f"a list goes in brackets: {name} = {as_toml_list(items)}"
    elif value.startswith("["):
        reason += "; a list has commas between its items, and quotes around formulas and names"
    return InputError(f"{reason} {where}", ".".join([*headers[-1:], name.strip("\"'")]))
