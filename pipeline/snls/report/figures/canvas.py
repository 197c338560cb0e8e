"""What all figures share: their words, axes, bands and marks, and saving."""

import io
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from snls.report.figures import looks
from snls.report.figures.looks import house_style as house_style
from snls.report.notation import NORMS, step_names, superscript, symbol
from snls.report.tables import latex
from snls.report.user_axes import UserAxes, title_of
from snls.study.labels import digits_of
from snls.study.variables import PATH_DIMENSIONS

MOST_PANELS = 12
LINE_HEIGHT = 0.07  # of a text within a panel, as a share of its height


def plain(text: str) -> str:
    """Escape text so that Matplotlib prints it as it is under the present rcParams."""
    if rcParams["text.usetex"]:
        return latex.text(text)
    if not rcParams["text.parse_math"]:
        return text
    if "$" in text or "\\" in text:
        return text.replace("$", r"\$")
    # Few fonts have the raised characters.
    text = latex.RAISED.sub(lambda run: rf"$\mathdefault{{{latex.exponent(run[0])}}}$", text)
    return text.replace("‖", r"$\Vert$")


def by_scheme(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for index, scheme in enumerate(result["scheme"].values.tolist()):
        yield scheme, result.isel(scheme=index)


def left_domain(result: xr.Dataset) -> bool:
    return "left_domain" in result and bool(result["left_domain"].any())


def error_word(result: xr.Dataset) -> str:
    """Return "error", with its norm unless that is L²."""
    norm = result.attrs.get("norm", "l2")
    return "error" if norm == "l2" else f"{NORMS[norm]} error"


def grid_shape(panels: int) -> tuple[int, int]:
    """Return the rows and columns for so many panels."""
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def page_size(panels: int) -> tuple[float, float]:
    rows, columns = grid_shape(panels)
    return (5.4, 4.0) if panels == 1 else (7.2, (2.9 if columns == 2 else 2.4) * rows + 0.6)


def new_figure(panels: int) -> tuple[Figure, list[Axes]]:
    rows, columns = grid_shape(panels)
    figure = Figure(figsize=page_size(panels), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def outer_steps(result: xr.Dataset, is_single: bool) -> xr.Dataset:
    """Keep the largest and the finest step, or for a single panel only the finest."""
    if "tau" not in result.dims:  # as for a variable of the reference
        return result
    largest, finest = int(result["tau"].values.argmax()), int(result["tau"].values.argmin())
    return result.isel(tau=[finest] if is_single or largest == finest else [largest, finest])


def case_name(part: xr.Dataset, dimensions: Iterable[str]) -> str:
    swept = (setting(name, part[name].item()) for name in dimensions if name != "scheme")
    return plain(", ".join([part["scheme"].item(), *swept]))


def share(value: float) -> str:
    return f"{100 * value:.3g}%"


def setting(name: str, value: Any, among: Iterable[Any] = ()) -> str:
    """Write "name = value", in the style and with the digits of the values that it is `among`."""
    if name == "scheme":
        return str(value)
    if name == "tau":
        shown = step_names([value, *among])[0]
    elif isinstance(value, float):
        shown = f"{value:.{digits_of('', [value, *among])}g}"
    else:
        shown = str(value)
    name = "t" if name == "time" else symbol(name)
    return f"{name} = {shown if len(shown) <= 32 else shown[:31] + '…'}"


def setting_in(data: xr.Dataset | xr.DataArray, name: str, among: Iterable[Any] = ()) -> str:
    """The `setting` of a coordinate with one value, in the terms of the study's [axes]."""
    if name not in (axes := UserAxes(data)):
        return setting(name, data[name].item(), among)
    value = setting("", axes.values(data[name]).item())
    return f"{axes.label(name, 't' if name == 'time' else '')}{value} {axes.unit(name)}".rstrip()


def joined(words: Iterable[str], width: int) -> str:
    """Join with commas, in lines that break only after those."""
    unbreakable = ", ".join(word.replace(" ", "\0") for word in words)
    lines = textwrap.fill(unbreakable, width, break_on_hyphens=False, break_long_words=False)
    return lines.replace("\0", " ")


def set_title(panel: Axes, text: str) -> None:
    panel.set_title("\n".join(map(plain, text.splitlines())))


def write_in_corner(panel: Axes, text: str, scheme: str, side: str, line: int) -> None:
    """Write a line of text at the bottom, in a scheme's colour. Lines count upwards."""
    place = 0.03 if side == "left" else 0.97, 0.03 + LINE_HEIGHT * line
    colour = looks.colour(panel, scheme)
    panel.text(*place, text, color=colour, ha=side, size="small", transform=panel.transAxes)


def short_formula(text: str) -> str:
    return textwrap.shorten(text, 56, placeholder="…")


def label_axis(panel: Axes, which: str, coordinate: xr.DataArray, default: str = "") -> None:
    panel.set(**{f"{which}label": plain(title_of(coordinate, default))})


def in_place_of_steps(result: xr.Dataset) -> str:
    """The dimension to draw along: tau, or with a single step the last swept key that varies."""
    dimensions = list(map(str, next(iter(result.data_vars.values())).dims))
    others = ("scheme", "tau", "part", *PATH_DIMENSIONS)
    swept = [name for name in dimensions if name not in others and result.sizes[name] > 1]
    return swept[-1] if swept and result.sizes.get("tau", 1) == 1 else "tau"


def swept_axis(
    panel: Axes, part: xr.Dataset, name: str, is_logarithmic: bool = False
) -> np.ndarray:
    """Set up the x axis for a swept key, and return where each of its values lies."""
    axes = UserAxes(part)
    values = axes.values(part[name]).values
    panel.set_xlabel(plain(axes.title(name, "grid points" if name == "points" else symbol(name))))
    if values.dtype.kind not in "if":
        words = [plain(text[:24]) for text in values.tolist()]
        panel.set_xticks(range(len(words)), words, rotation=20, ha="right")
        panel.set_xlim(-0.5, len(words) - 0.5)
        return np.arange(len(words))
    is_wide = values.max() >= 4 * values.min() and np.median(values) < 0.45 * values.max()
    if values.min() > 0 and (is_logarithmic or is_wide):
        rising = np.sort(values)
        ticked_axis(panel, rising, [f"{each:.4g}" for each in rising], 7)
    return values


def step_or_swept_axis(panel: Axes, part: xr.Dataset, name: str, most_ticks: int = 9) -> np.ndarray:
    if name != "tau":
        return swept_axis(panel, part, name)
    step_axis(panel, part["tau"].values, most_ticks)
    return part["tau"].values


def step_axis(panel: Axes, taus: np.ndarray, most_ticks: int = 9) -> None:
    ticked_axis(panel, taus, step_names(taus), most_ticks)
    panel.set_xlabel(plain("step size τ"))


def ticked_axis(panel: Axes, x: np.ndarray, labels: list[str], most_ticks: int) -> None:
    """A logarithmic x axis with its ticks at the data."""
    every = math.ceil(len(x) / most_ticks)
    panel.set_xscale("log")
    panel.set_xticks(x[::every], list(map(plain, labels[::every])))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.set_xlim(x.min() / 1.35, x.max() * 1.35)


def log_axis(panel: Axes, which: str, values: Sequence[float] | np.ndarray) -> tuple[float, float]:
    """Make an axis logarithmic and just wide enough for the `values`. Return its limits."""
    drawable = [value for value in np.ravel(values) if 1e-250 < value < 1e250]
    shown = drawable or [1.0]
    margin = max((max(shown) / min(shown)) ** 0.06, 1.01)
    limits = min(shown) / margin, max(shown) * margin
    panel.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis: Axis = getattr(panel, f"{which}axis")
    ratio = limits[1] / limits[0]
    multiples: tuple[float, ...] = (1, 1.5, 2, 3, 4, 6, 8)
    if ratio > 60:
        multiples = (1,)
    elif ratio > 6:
        multiples = (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=multiples) if ratio > 2.5 else MaxNLocator(5))
    as_powers = ratio > 60 or limits[0] < 1e-3 or limits[1] >= 1e5
    has_markup = rcParams["text.parse_math"] or rcParams["text.usetex"]
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, as_powers, has_markup)))
    axis.set_minor_locator(NullLocator())
    if not drawable:  # any numbers would be made up
        axis.set_major_locator(NullLocator())
    return limits


def _tick(value: float, as_power: bool, has_markup: bool) -> str:
    if not as_power:
        return f"{value:g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):g}×"
    if has_markup:
        factor = factor.replace("×", r"{\times}")
        return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$"
    return f"{factor}10{superscript(int(exponent))}"


def staggered(x: np.ndarray, index: int, curves: int) -> slice:
    """Choose where a curve has its markers, so that curves which coincide all show."""
    every = max(min(curves, len(x)), len(x) // 10)
    return slice(index % every, None, every)


def band(panel: Axes, x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: Any) -> None:
    panel.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)


def explain_band(panel: Axes) -> None:
    panel.fill_between([], [], color=looks.GUIDE, alpha=0.3, linewidth=0, label="95% interval")


def explain_bars(panel: Axes) -> None:
    panel.plot([], [], **looks.guide(marker="|"), markersize=looks.size(2), label="95% interval")


def mark_off_scale(panel: Axes, x: Any, scheme: str, row: int = 0) -> None:
    """A cross at the top edge, in place of values that would flatten the others."""
    x = np.atleast_1d(x)
    panel.plot(
        x,
        np.full(len(x), 0.985 - 0.035 * row),
        marker="x",
        linestyle="",
        color=looks.colour(panel, scheme),
        markersize=looks.size(1.5),
        markeredgewidth=looks.width(1.25),
        transform=panel.get_xaxis_transform(),
        clip_on=False,
        in_layout=False,
    )


def rendered(figure: Figure) -> dict[str, bytes]:
    """Return a figure as PNG and PDF. The same results give the same bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    engine = figure.get_layout_engine()
    assert engine
    engine.execute(figure)  # once, where saving would lay it out twice for each file
    figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 3})
    with _without_layout_tables():
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """A PDF places each glyph itself, and trimming a font's rules for that takes most of its time.

    Matplotlib has no option for it. If fontTools renames this list, saving is only slower.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    count = len(dropped)
    dropped += ["GDEF", "GPOS", "GSUB", "MATH"]
    try:
        yield
    finally:
        del dropped[count:]


def warm_up() -> None:
    """Have Matplotlib load the modules and fonts that the first figure would wait for."""
    with house_style():
        figure = Figure((1, 1), layout="constrained")
        figure.add_subplot(xticks=[0], yticks=[])
        rendered(figure)
