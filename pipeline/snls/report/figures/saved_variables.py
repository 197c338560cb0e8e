"""Figures of the mean of any saved variable, and of how often something happens."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls.errors import InputError
from snls.reductions.reading.own_times import at_last_time, has_own_times
from snls.report.figures import canvas, fields, looks, over_time
from snls.report.figures.panels import NothingToDraw, Panel, Sheet, compared, share_limits
from snls.report.tables.plain import field_dimensions
from snls.report.user_axes import UserAxes, decibel_range, in_decibels, with_unit

_SPECTRUM_DECADES = 16


class _Quantity(NamedTuple):
    label: str
    unit: str
    decibels: float  # the range to show; 0 for a plain scale
    may_be_logarithmic: bool = True

    @property
    def title(self) -> str:
        return with_unit(self.label, self.unit, bool(self.decibels))


def mean(sheet: Sheet, result: xr.Dataset, decibels: float | None = None) -> Axes:
    """`decibels` is the range to show of a field. By default, the study's [axes] say."""
    axes, name = UserAxes(result), result.attrs["observable"]
    decibels = axes.decibels(name) if decibels is None else decibels
    return _values(sheet, result, _Quantity(f"mean {axes.label(name)}", axes.unit(name), decibels))


def statistic(sheet: Sheet, result: xr.Dataset, decibels: float | None = None) -> Axes:
    name = canvas.short_formula(result.attrs["of"])
    if window := result.attrs.get("over_time"):
        first, last = window.split("..")
        name += f", {' ≤ '.join(filter(None, [first, 't', last]))}" if first or last else ", all t"
    # A coherence has many values that are 0 within their errors, and no use for logarithms.
    is_positive = float((result["low"] > 0).sum() / (result["samples"] > 0).sum()) > 0.95
    return _values(
        sheet, result.rename(value="mean"), _Quantity(name, "", decibels or 0, is_positive)
    )


def _values(sheet: Sheet, result: xr.Dataset, quantity: _Quantity) -> Axes:
    """Draw the column `mean`: a number over time, and a field at its last finite time."""
    space = field_dimensions(result)
    if quantity.decibels and (not space or "part" in result.coords):
        raise InputError("is for a real field or spectrum", "decibels")
    if not space and result.sizes.get("time", 1) > 1:
        return over_time.mean(sheet, result, quantity.title)
    if not space:
        return _over_steps(sheet, result, "mean", quantity.title)
    result = _last_finite_time(canvas.outer_steps(result, is_single=True)).sortby(space)
    if quantity.decibels:
        lowest, _ = decibel_range(result["mean"].values, quantity.decibels)
        result = result.assign(in_decibels(result[["mean", "low", "high"]], lowest))
    if len(space) == 1:
        return _profiles(sheet, result, space[0], quantity)
    result = result.isel({each: [result.sizes[each] // 2] for each in space[2:]})
    return _planes(sheet, result, space[:2], quantity.title)


def _last_finite_time(result: xr.Dataset) -> xr.Dataset:
    """Select the last time with a finite mean. One blow-up makes it infinite from then on."""
    if "time" not in result.dims or has_own_times(result):
        return at_last_time(result)
    others = [name for name in result["mean"].dims if name != "time"]
    is_finite = (abs(result["mean"]) < np.inf).any(others).values
    return result.isel(time=[int(max(np.flatnonzero(is_finite), default=-1))])


def standard(sheet: Sheet, result: xr.Dataset, column: str, name: str) -> Axes:
    """Draw a column with its `low` and `high`, over time or else against the step size."""
    if result.sizes.get("time", 1) == 1:
        return _over_steps(sheet, result, column, name)
    panels = _over_time(sheet, result, column)
    share_limits(panels)
    return sheet.finish(name)


def proportion(sheet: Sheet, result: xr.Dataset) -> Axes:
    """Draw a result of `probability` or `blowup`."""
    event = canvas.short_formula(result.attrs.get("event", ""))
    name = f"share with {event}" if event else "share of paths blown up"
    if result.sizes.get("time", 1) == 1:
        return _over_steps(sheet, result, "proportion", name)
    panels = _over_time(sheet, result, "proportion")
    top = max(float(part["high"].max()) for _, part in panels)
    if not any(part["proportion"].any() for _, part in panels):
        top = min(1.0, 5 * top)  # or the band above zero would fill the panel
    for panel, _ in panels:
        panel.set_ylim(-0.04 * top, 1.04 * top)
    return sheet.finish(name)


def _over_time(sheet: Sheet, result: xr.Dataset, column: str) -> list[Panel]:
    panels = sheet.facets(canvas.outer_steps(result, sheet.is_single), "scheme", "time")
    for panel, part in panels:
        _lines(panel, part, "time", column)
        canvas.label_axis(panel, "x", part["time"])
    return panels


def _over_steps(sheet: Sheet, result: xr.Dataset, column: str, name: str) -> Axes:
    if (along := canvas.in_place_of_steps(result)) not in result.dims:
        raise NothingToDraw("this result varies with neither the time nor the step size")
    panels = sheet.facets(result.sortby(along) if along != "tau" else result, "scheme", along)
    for panel, part in panels:
        x = canvas.step_or_swept_axis(panel, part, along, 9 if len(panels) == 1 else 5)
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part)):
            look, is_finite = looks.look(panel, scheme), np.isfinite(curve[column].values)
            low, high = (curve[end].where(is_finite) for end in ("low", "high"))
            panel.plot(x, curve[column], **look, label=scheme)
            panel.vlines(x, low, high, color=look["color"], linewidth=looks.width(0.75))
            canvas.mark_off_scale(panel, x[~is_finite], scheme, row)
        canvas.explain_bars(panel)
        if not np.isfinite(part[column]).all():
            panel.plot([], [], **looks.guide(marker="x"), label="not finite")
    share_limits(panels)
    return sheet.finish(name)


def _profiles(sheet: Sheet, result: xr.Dataset, along: str, quantity: _Quantity) -> Axes:
    panels = sheet.facets(result, "scheme", along)
    for panel, part in panels:
        _lines(panel, part, along, "mean")
        canvas.label_axis(panel, "x", part[along])
    share_limits(panels)
    for group in compared(panels):
        values = _finite_means(group)
        is_spectrum = (
            along.startswith("k") and quantity.may_be_logarithmic and not quantity.decibels
        )
        if is_spectrum and values.min() >= 0 and values.max() > 100 * values.min():
            for panel, _ in group:
                canvas.log_axis(panel, "y", values[values > values.max() / 10**_SPECTRUM_DECADES])
        elif not quantity.decibels:
            _ignore_widest_bands(group, values)
    return sheet.finish(quantity.title)


def _ignore_widest_bands(group: list[Panel], values: np.ndarray) -> None:
    """Keep the few widest intervals from flattening the curves."""
    lows, highs = (
        np.concatenate([part[end].values.ravel() for _, part in group]) for end in ("low", "high")
    )
    if not (is_finite := np.isfinite(lows) & np.isfinite(highs)).any():
        return
    low = min(values.min(), np.quantile(lows[is_finite], 0.02))
    high = max(values.max(), np.quantile(highs[is_finite], 0.98))
    room = (high - low) / 8 or np.inf
    for panel, _ in group:
        bottom, top = panel.get_ylim()
        panel.set_ylim(max(bottom, low - room), min(top, high + room))


def _planes(sheet: Sheet, result: xr.Dataset, plane: list[str], name: str) -> Axes:
    panels, (across, up) = sheet.facets(result, *plane), plane
    for group in compared(panels):
        values = _finite_means(group)
        for panel, part in group:
            image = part["mean"].where(np.isfinite(part["mean"])).transpose(up, across)
            limits = {"vmin": values.min(), "vmax": values.max()}
            mesh = panel.pcolormesh(part[across], part[up], image, **limits, rasterized=True)
            canvas.label_axis(panel, "x", part[across])
            canvas.label_axis(panel, "y", part[up])
            panel.set_box_aspect(fields.aspect(part[across].values, part[up].values))
            if image.isnull().all():
                panel.text(0.5, 0.5, "not finite", ha="center", transform=panel.transAxes)
        panel.figure.colorbar(mesh, ax=[each for each, _ in group], label=canvas.plain(name))
    return sheet.finish()


def _finite_means(group: list[Panel]) -> np.ndarray:
    values = np.concatenate([part["mean"].values.ravel() for _, part in group])
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)


def _lines(panel: Axes, part: xr.Dataset, along: str, column: str) -> None:
    x = part[along].values
    for index, (scheme, curve) in enumerate(canvas.by_scheme(part)):
        look, label = looks.look(panel, scheme), scheme
        if not np.isfinite(curve[column]).all():
            ended = float(curve["blown_up"].max()) if "blown_up" in curve else 0.0
            label += f": {canvas.share(ended)} blow up" if ended else ": not finite"
        marked = canvas.staggered(x, index, part.sizes["scheme"])
        panel.plot(x, curve[column], **look, markevery=marked, label=label)
        canvas.band(panel, x, curve["low"].values, curve["high"].values, look["color"])
    canvas.explain_band(panel)
