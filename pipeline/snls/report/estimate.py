"""An estimate's answer and levels, as words, tables and a page."""

import math
from pathlib import Path

import xarray as xr

from snls.report.folder import save
from snls.report.tables.plain import Table, as_csv, as_latex
from snls.store.backends.files import report_folder

_ANSWER = ("estimate", "low", "high", "stderr", "bias", "converged", "cause")


def answer_table(result: xr.Dataset) -> Table:
    return Table(list(_ANSWER), [tuple(result[name].item() for name in _ANSWER)])


def levels_table(result: xr.Dataset, in_full: bool = False) -> Table:
    columns = {str(name): each for name, each in result.items() if "level" in each.dims}
    if not in_full and not result["blown_up"].any():
        del columns["blown_up"]
    rows = zip(*(each.values.tolist() for each in columns.values()), strict=True)
    return Table(list(columns), list(rows))


def in_words(result: xr.Dataset) -> str:
    """State the answer in two lines, with the digits that the interval's width calls for."""
    estimate, low, high, stderr, bias = (result[name].item() for name in _ANSWER[:5])
    width = (high - low) / 2 if math.isfinite(high - low) else 2 * stderr
    shown = [_rounded(value, width) for value in (estimate, low, high)]
    mean = "The probability of" if result.attrs["is_probability"] else "The mean of"
    verdict = "within" if result["converged"] else "NOT shown to be within"
    return (
        f"{mean} {result.attrs['observable']} at t = {result.attrs['t_end']:g} is {shown[0]}, "
        f"{verdict} the tolerance {result.attrs['tolerance']:g}.\n"
        f"95% interval: {shown[1]} to {shown[2]} (two standard errors of {stderr:.2g}, "
        f"and {bias:.2g} for the bias)"
    )


def _rounded(value: float, width: float) -> str:
    """Round to the second digit of `width`. A value such as 0 or 1 gets no trailing zeros."""
    if not (math.isfinite(value) and value and 0 < width < math.inf):
        return f"{value:.15g}"
    digits = min(max(2 + int(math.log10(abs(value)) // 1 - math.log10(width) // 1), 2), 15)
    return f"{value:.15g}" if value.is_integer() else f"{value:#.{digits}g}"


def write(result: xr.Dataset) -> Path:
    """Write the estimate's report beside its folder of levels, and return the page's path."""
    # The answer is printed first, and need not wait for Matplotlib.
    from snls.report.figures.canvas import house_style, rendered
    from snls.report.figures.over_levels import levels_figure
    from snls.report.page import render

    with house_style():
        images = rendered(levels_figure(result))
    levels = levels_table(result)
    files = {f"levels.{kind}": image for kind, image in images.items()} | {
        "estimate.csv": as_csv(answer_table(result)).encode(),
        "levels.csv": as_csv(levels_table(result, in_full=True)).encode(),
        "levels.tex": as_latex(levels).encode(),
    }
    page = render(
        "estimate.html",
        about=result.attrs,
        cause=result["cause"].item(),
        words=in_words(result).splitlines(),
        levels=levels,
        image=images["png"],
    )
    return save(files | {"index.html": page}, report_folder(result.attrs["store"]))
