"""The colour and marker of each scheme, and the report's own style."""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib.style
import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes

# Mostly Okabe and Ito's colours, which colour-blind readers tell apart, with markers for print.
_LOOKS = {
    "split": ("#0072B2", "o"),
    "sexp": ("#D55E00", "s"),
    "em": ("#CC79A7", "P"),
    "sem": ("#009E73", "^"),
    "cn": ("#E69F00", "D"),
    "split_exact": ("#000000", "v"),
    "strang": ("#999933", "p"),
    "midpoint": ("#882255", "h"),
    "rk4ip": ("#56B4E9", "H"),
    "yoshida": ("#7F3C00", "X"),
}
_OTHER_COLOURS = ("#117733", "#AA4499", "#44AA99", "#332288", "#661100", "#CC6677", "#555555")
_OTHER_MARKERS = "<>d*8"
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "text.parse_math": False,  # so a user's text is never read as markup
    "pdf.fonttype": 42,  # journals refuse Type 3
}
GUIDE = "#777777"
# The schemes of each figure in their order of appearance, so each looks the same in all panels.
_SEEN: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        with np.errstate(all="ignore"):
            yield


def look(panel: Axes, scheme: str, **changes: Any) -> dict[str, Any]:
    """Return a scheme's colour and marker, or the next of the user's own property cycle."""
    cycle = rcParams["axes.prop_cycle"]
    seen = _SEEN.setdefault(panel.figure, [])
    if scheme not in seen:
        seen.append(scheme)
    pair = _LOOKS.get(scheme) or _looks_of_others(seen)[scheme]
    own = dict(zip(("color", "marker"), pair, strict=True))
    if cycle == rcParamsDefault["axes.prop_cycle"]:
        return own | changes
    users = list(cycle)[seen.index(scheme) % len(cycle)]
    return own | {"color": rcParams["lines.color"]} | users | changes


def _looks_of_others(schemes: list[str]) -> dict[str, tuple[str, str]]:
    """Choose by name for the user's own schemes, but give no two in a figure one colour."""
    chosen: dict[str, tuple[str, str]] = {}
    for scheme in (each for each in schemes if each not in _LOOKS):
        number, taken = zlib.crc32(scheme.encode()), {colour for colour, _ in chosen.values()}
        first = number % len(_OTHER_COLOURS)
        colours = _OTHER_COLOURS[first:] + _OTHER_COLOURS[:first]
        free = next((each for each in colours if each not in taken), colours[0])
        chosen[scheme] = free, _OTHER_MARKERS[number % len(_OTHER_MARKERS)]
    return chosen


def colour(panel: Axes, scheme: str) -> Any:
    return look(panel, scheme)["color"]


def numbered_look(index: int) -> dict[str, Any]:
    """Return a colour and marker for a curve that is not a scheme."""
    looks = list(_LOOKS.values())
    return dict(zip(("color", "marker"), looks[index % len(looks)], strict=True))


def width(factor: float) -> float:
    return factor * rcParams["lines.linewidth"]


def size(factor: float) -> float:
    return factor * rcParams["lines.markersize"]


def guide(linestyle: str = "", marker: str = "") -> dict[str, Any]:
    """Return the grey style of what is not data, in full so that a user's cycle adds nothing."""
    return {"color": GUIDE, "linestyle": linestyle, "marker": marker, "linewidth": width(0.8)}


def ring() -> dict[str, Any]:
    """Return the style of a ring around a point that should not be trusted."""
    return guide(marker="o") | {"markersize": size(2.25), "markerfacecolor": "none"}
