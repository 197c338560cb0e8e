"""What all figures share: the look of each scheme, panels, axes and saving."""

import io
import math
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from snls.reductions.described import column
from snls.report.tables import readable
from snls.study.steps import label

# Okabe and Ito's colours, which colour-blind readers tell apart, with markers for print.
_LOOKS = {
    "split": ("#0072B2", "o"),
    "sexp": ("#D55E00", "s"),
    "em": ("#CC79A7", "P"),
    "sem": ("#009E73", "^"),
    "cn": ("#E69F00", "D"),
    "split_exact": ("#56B4E9", "v"),
    "strang": ("#332288", "p"),
    "midpoint": ("#882255", "h"),
}
_OTHER_COLOURS = ("#117733", "#AA4499", "#44AA99", "#999933", "#661100", "#CC6677", "#555555")
_OTHER_MARKERS = "<>d*8"
_SYMBOLS = {"tau": "τ", "delta": "δ", "mu": "μ", "alpha": "α"}
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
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
MOST_PANELS = 12
GUIDE = "#777777"
NORMS = {"l2": "L²", "h1": "H¹", "h2": "H²"}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        with np.errstate(all="ignore"):
            yield


def look(scheme: str) -> dict[str, Any]:
    number = zlib.crc32(scheme.encode())
    other = _OTHER_COLOURS[number % 7], _OTHER_MARKERS[number % 5]
    return dict(zip(("color", "marker"), _LOOKS.get(scheme, other), strict=True))


def numbered_look(index: int) -> dict[str, Any]:
    """For curves that are not schemes."""
    looks = list(_LOOKS.values())
    return dict(zip(("color", "marker"), looks[index % len(looks)], strict=True))


def by_scheme(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for index, scheme in enumerate(result["scheme"].values.tolist()):
        yield scheme, result.isel(scheme=index)


def left_domain(result: xr.Dataset) -> bool:
    name = column(result, "left_domain")
    return name in result and bool(result[name].any())


def error_word(result: xr.Dataset) -> str:
    """With its norm, unless that is the usual one."""
    norm = result.attrs.get("norm", "l2")
    return "error" if norm == "l2" else f"{NORMS[norm]} error"


def new_figure(panels: int) -> tuple[Figure, list[Axes]]:
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    size = (5.4, 4.0) if panels == 1 else (7.2, (2.9 if columns == 2 else 2.4) * rows + 0.6)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def facets(result: xr.Dataset, *within: str) -> tuple[Figure, list[tuple[Axes, xr.Dataset]]]:
    """A titled panel for each combination of the dimensions that are not drawn `within` one."""
    first = next(iter(result.data_vars.values()))
    sizes = {str(name): size for name, size in first.sizes.items() if name not in within}
    cells = list(np.ndindex(*sizes.values()))
    figure, axes = new_figure(min(len(cells), MOST_PANELS))
    if len(cells) > MOST_PANELS:
        figure.suptitle(f"The first {MOST_PANELS} of {len(cells)} cases")
    panels = []
    for panel, cell in zip(axes, cells, strict=False):
        part = result.isel(dict(zip(sizes, cell, strict=True)))
        panel.set_title(", ".join(setting(name, part[name].item()) for name in sizes), wrap=True)
        panels.append((panel, part))
    return figure, panels


def setting(name: str, value: Any) -> str:
    shown = step_label(value) if name == "tau" else readable(value)
    return f"{symbol(name)} = {shown if len(shown) <= 32 else shown[:31] + '…'}"


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def step_label(tau: float) -> str:
    base, _, exponent = label(tau).partition("^")
    return base + superscript(exponent)


def superscript(text: object) -> str:
    return str(text).translate(_SUPERSCRIPTS)


def step_axis(panel: Axes, taus: np.ndarray, most_ticks: int = 9) -> None:
    ticked_axis(panel, taus, list(map(step_label, taus)), most_ticks)
    panel.set_xlabel("step size τ")


def ticked_axis(panel: Axes, x: np.ndarray, labels: list[str], most_ticks: int) -> None:
    """A logarithmic x axis with its ticks at the data."""
    every = math.ceil(len(x) / most_ticks)
    panel.set_xscale("log")
    panel.set_xticks(x[::every], labels[::every])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.set_xlim(x.min() / 1.35, x.max() * 1.35)


def log_axis(panel: Axes, which: str, values: Sequence[float] | np.ndarray) -> tuple[float, float]:
    """Just wide enough for the positive, finite `values`. Returns its limits."""
    shown = [value for value in np.ravel(values) if 1e-250 < value < 1e250] or [1.0]
    margin = max((max(shown) / min(shown)) ** 0.06, 1.01)
    limits = min(shown) / margin, max(shown) * margin
    panel.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis: Axis = getattr(panel, f"{which}axis")
    ratio = limits[1] / limits[0]
    multiples = (1,) if ratio > 60 else (1, 2, 5) if ratio > 6 else (1, 1.5, 2, 3, 4, 6, 8)
    axis.set_major_locator(LogLocator(subs=multiples) if ratio > 2.5 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value, ratio > 60)))
    axis.set_minor_locator(NullLocator())
    return limits


def _power(value: float, always: bool) -> str:
    if not always and 1e-3 <= value < 1e5:
        return f"{value:g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    return f"{factor}10{superscript(int(exponent))}"


def mark_off_scale(panel: Axes, x: Any, scheme: str, row: int = 0) -> None:
    """A cross at the top edge, in place of values that would flatten the others."""
    x = np.atleast_1d(x)
    panel.plot(
        x,
        np.full(len(x), 0.985 - 0.035 * row),
        "x",
        color=look(scheme)["color"],
        markersize=6,
        markeredgewidth=1.5,
        transform=panel.get_xaxis_transform(),
        clip_on=False,
        in_layout=False,
    )


def finish(figure: Figure, ylabel: str) -> Figure:
    """One label for all panels, and one legend below them, where it covers nothing."""
    if len(figure.axes) == 1:
        figure.axes[0].set_ylabel(ylabel)
    else:
        figure.supylabel(ylabel, fontsize="medium")
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        fitting = int(figure.get_figwidth() * 16.5 / (max(map(len, entries)) + 7))
        columns = max(1, min(len(entries), fitting))
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
    return figure


def rendered(figure: Figure) -> dict[str, bytes]:
    """As PNG and PDF. The same results give the same bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)  # once, where saving would lay it out twice for each file
    figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 3})
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
