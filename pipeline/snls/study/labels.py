"""The labels along a dimension: how they are printed, and which ones a user's text means."""

import difflib
import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from snls.errors import InputError
from snls.study.names import SPACE
from snls.study.step_sizes import label
from snls.study.text import plain_maths, plain_name, shortened
from snls.study.values import real_value

DIGITS = 4  # the fewest that a table or a figure prints
_ROUNDING = 1e-12
_NEAREST = 4


def digits_of(dimension: str, labels: Iterable[float] = ()) -> int:
    """Count the significant digits that a table needs to tell these labels apart."""
    distinct = set(labels)
    digits = 6 if dimension in ("time", "tau") else DIGITS
    while digits < 17 and len({f"{each:.{digits}g}" for each in distinct}) < len(distinct):
        digits += 1
    return digits


def find_label(dimension: str, labels: np.ndarray, text: str) -> int:
    """Find the index of the label that equals `text`, or else of the one printed like it."""
    if labels.dtype.kind not in "if":
        return _find_text(labels.tolist(), text)
    found = _matches(dimension, labels, text)
    if len(found) == 1:
        return int(found[0])
    fault = "could be several values" if len(found) else "is not among the values"
    nearest = _nearest(dimension, labels, real_value(text))
    raise InputError(f"{shortened(text)} {fault}; {nearest}")


def find_range(dimension: str, labels: np.ndarray, ends: list[str]) -> np.ndarray:
    """Whether each label lies between the `ends`, which may be given as they are printed."""
    bounds: list[float] = []
    for end in ends:
        found = _matches(dimension, labels, end)
        bounds += labels[found].tolist() or [real_value(end)]
    inside = (labels >= min(bounds)) & (labels <= max(bounds))
    if not inside.any():
        nearest = _nearest(dimension, labels, min(bounds))
        raise InputError(f"no value lies in {shortened('..'.join(ends))}; {nearest}")
    return inside


def _matches(dimension: str, labels: np.ndarray, text: str) -> np.ndarray:
    """Find the indices of the labels that equal `text` to rounding, or to its digits."""
    value = real_value(text)
    # The point x = 0 is the sum of larger numbers, and has their rounding.
    size = abs(labels).max() if dimension in SPACE else abs(value)
    distances = abs(labels - value)
    if distances.min() <= _ROUNDING * size:
        return distances.argmin(keepdims=True)
    numeral = plain_maths(text)
    if labels.dtype.kind == "i" or not re.fullmatch(
        r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", numeral
    ):
        return np.zeros(0, int)
    # A shorter number has lost its final zeros.
    digits = len(Decimal(numeral).as_tuple().digits)
    digits = digits if digits >= DIGITS else digits_of(dimension)
    near = np.flatnonzero(distances <= abs(value) * 10.0 ** (1 - digits))
    return near[[float(f"{labels[index]:.{digits}g}") == value for index in near]]


def _nearest(dimension: str, labels: np.ndarray, value: float) -> str:
    """Name the labels nearest to `value`, each with enough digits to select it."""
    ordered = np.sort(labels)
    start = max(
        0, min(int(np.searchsorted(ordered, value)) - _NEAREST // 2, len(labels) - _NEAREST)
    )
    shown = labels if len(labels) <= _NEAREST else ordered[start : start + _NEAREST]
    nearest = shown.tolist()
    if dimension == "tau":
        words = list(map(label, nearest))
    elif labels.dtype.kind == "i":
        words = list(map(str, nearest))
    else:
        digits = max(6, digits_of(dimension, ordered[max(0, start - 1) : start + _NEAREST + 1]))
        words = [f"{each:.{digits}g}" for each in nearest]
    return f"the {'nearest are' if len(labels) > _NEAREST else 'store has'} {', '.join(words)}"


def _find_text(labels: list[str], text: str) -> int:
    text = text.removeprefix("'")  # which a CSV file has before a minus sign
    if text in labels:
        return labels.index(text)
    found = [index for index, each in enumerate(labels) if plain_name(each) == plain_name(text)]
    if len(found) == 1:
        return found[0]
    if len(labels) <= 20:
        raise InputError(f"the store has {', '.join(labels)}, and not {shortened(text)}")
    nearest = difflib.get_close_matches(text[:200], labels, _NEAREST, cutoff=0)
    raise InputError(
        f"{shortened(text)} is not among the values; the nearest are {', '.join(nearest)}"
    )
