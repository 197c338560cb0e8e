"""Figures with time along one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls.reductions.reading.left_domain import LEFT_DOMAIN
from snls.reductions.statistics.estimators import student_quantile
from snls.report.figures import canvas, looks
from snls.report.figures.panels import Panel, Sheet, compared, share_limits
from snls.report.user_axes import UserAxes, title_of

# A scheme that passes the tamest one by this factor leaves the panel.
_LINEAR_REACH, _LOG_REACH = 4, 1e3


def mass(sheet: Sheet, result: xr.Dataset) -> Axes:
    panels = sheet.facets(canvas.outer_steps(result, sheet.is_single), "scheme", "time")
    _linear_axis(panels, [each for panel, part in panels for each in _mass_range(panel, part)])
    for panel, part in panels:
        _curves(panel, part, "mean", with_fate=len(panels) == 1)
    return sheet.finish(f"mean {UserAxes(result).title('mass')}")


def mean(sheet: Sheet, result: xr.Dataset, name: str) -> Axes:
    """Draw the mean of a saved number, which may have either sign."""
    panels = sheet.facets(canvas.outer_steps(result, sheet.is_single), "scheme", "time")
    for group in compared(panels):
        curves = [curve for _, part in group for _, curve in canvas.by_scheme(part)]
        peaks = np.array([abs(curve["mean"].values).max() for curve in curves])
        # A curve that is zero but for rounding sets no scale.
        tamest = min(peaks[peaks > 1e-11], default=1.0)
        if np.isinf(tamest):
            sizes = abs(np.concatenate([curve["mean"].values for curve in curves]))
            tamest = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 0.0
        shown = [curve["mean"].values[:1] for curve in curves]
        for curve, peak in zip(curves, peaks, strict=True):
            if peak <= _LOG_REACH * tamest or np.isinf(peaks).all():
                is_tame = abs(curve["mean"].values) <= _LOG_REACH * tamest
                shown += [edge[is_tame] for edge in _band(curve, "mean")]
        _linear_axis(group, shown)
    for panel, part in panels:
        _curves(panel, part, "mean", with_fate=len(panels) == 1)
    return sheet.finish(name)


def _linear_axis(panels: list[Panel], shown: list[np.ndarray]) -> None:
    values = np.concatenate(shown)
    if (values := values[np.isfinite(values)]).size:
        low, high = values.min(), values.max()
        # So that rounding in a conserved quantity isn't magnified.
        margin = 0.06 * (max(high - low, 1e-3 * abs(values).max()) or 1.0)
        for panel, _ in panels:
            panel.set_ylim(low - margin, high + margin)


def _mass_range(panel: Axes, part: xr.Dataset) -> list[np.ndarray]:
    """Draws the trace formula if it holds for any scheme. Returns the values to keep in view."""
    holds = part["exact"].notnull().all("time").values
    if not holds.any():
        tamest = min(float(part["mean"].max("time").min()), 1e200)
        return [*_tame(part, "mean", _LOG_REACH * tamest), part["mean"].isel(time=0).values]
    exact = part["exact"].isel(scheme=holds.argmax()).values
    names = ", ".join(part["scheme"].values[holds].tolist())
    label = "trace formula" if holds.all() else f"trace formula (for {names})"
    panel.plot(part["time"], exact, **looks.guide("--"), label=label, zorder=3)
    ceiling = _LINEAR_REACH * exact.max()
    # Another equation may rightly gain much more mass.
    shown = _tame(part.isel(scheme=~holds), "mean", _LOG_REACH * exact.max())
    return [exact, *shown, *_tame(part, "mean", ceiling)]


def moments(sheet: Sheet, result: xr.Dataset) -> Axes:
    """Draw a result of `moments` or `exponential_moment`, at the largest step size."""
    name = "moment" if "moment" in result else "mean"
    result = result.isel(tau=[int(result["tau"].values.argmax())])
    if sheet.is_single:
        result = result.isel(norm=[0], p=[0], mu=[0], missing_dims="ignore")
    panels = sheet.facets(result, "scheme", "time")
    for group in compared(panels):
        shown = []
        for _, part in group:
            tamest = min(float(part[name].max("time").min()), 1e200)
            start = part[name].isel(time=0).values
            shown += _tame(part, name, _LOG_REACH * tamest) or [start, start * _LOG_REACH]
        for panel, part in group:
            canvas.log_axis(panel, "y", np.concatenate(shown))
            _curves(panel, part, name, with_fate=len(panels) == 1)
    return sheet.finish("E ‖u‖ᵖ" if name == "moment" else "E exp(μM)")


def components(sheet: Sheet, result: xr.Dataset) -> Axes:
    """The mean mass of each component, with a panel for each scheme at the finest step."""
    panels = sheet.facets(canvas.outer_steps(result, is_single=True), "component", "time")
    for panel, part in panels:
        time = part["time"].values
        for index, number in enumerate(part["component"].values):
            curve, look = part.isel(component=index), looks.numbered_look(index)
            marked = canvas.staggered(time, index, part.sizes["component"])
            panel.plot(time, curve["mean"], **look, markevery=marked, label=f"component {number}")
            canvas.band(panel, time, *_band(curve, "mean"), look["color"])
        canvas.explain_band(panel)
        # From zero, so that rounding in a conserved mass isn't magnified.
        panel.update_datalim([(time[0], 0)])
        panel.set_ylim(0, None)
        canvas.label_axis(panel, "x", part["time"])
    share_limits(panels)
    return sheet.finish("mean mass")


def _band(curve: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    if "low" in curve.data_vars:
        return curve["low"].values, curve["high"].values
    reach = student_quantile(int(curve["samples"].max())) * curve["stderr"].values
    reach = np.nan_to_num(reach, posinf=0)
    return curve[name].values - reach, curve[name].values + reach


def _tame(part: xr.Dataset, name: str, ceiling: float) -> list[np.ndarray]:
    """Return the bands of the schemes that stay below `ceiling`."""
    curves = (curve for _, curve in canvas.by_scheme(part) if curve[name].max() <= ceiling)
    return [np.clip(edge, 0, ceiling) for curve in curves for edge in _band(curve, name)]


def _curves(panel: Axes, part: xr.Dataset, name: str, with_fate: bool) -> None:
    time, top, escaped = part["time"].values, panel.get_ylim()[1], 0
    for index, (scheme, curve) in enumerate(canvas.by_scheme(part)):
        values, look, label = curve[name].values, looks.look(panel, scheme), scheme
        stop = int(np.append(values > top, True).argmax())
        if stop < len(time):
            last = max(stop - 1, 0)
            # A path that left the domain of its formula did not grow.
            if curve["blown_up"][stop] or not canvas.left_domain(curve.isel(time=stop)):
                rise = [min(values[last], top), top]
                dotted = looks.look(panel, scheme, linestyle=":", marker="")
                panel.plot(time[[last, stop]], rise, **dotted)
            canvas.mark_off_scale(panel, time[stop], scheme, escaped)
            escaped += 1
            label += f": {_fate(curve, name)}" if with_fate else ""
        marked = canvas.staggered(time, index, part.sizes["scheme"])
        panel.plot(time[:stop], values[:stop], **look, markevery=marked, label=label)
        low, high = (edge[:stop] for edge in _band(curve, name))
        canvas.band(panel, time[:stop], low, high, look["color"])
    canvas.explain_band(panel)
    if escaped:
        label = "leaves the panel"
        if canvas.left_domain(part) and not with_fate:
            label += f", or {LEFT_DOMAIN}"
        panel.plot([], [], **looks.guide(marker="x"), label=label)
    # Curves that end early must not shorten the axis.
    panel.update_datalim([(time[0], top), (time[-1], top)], updatey=False)
    canvas.label_axis(panel, "x", part["time"])


def _fate(curve: xr.Dataset, name: str) -> str:
    """Say, for the legend, why a curve leaves the panel."""
    fates = []
    endings = {"blown_up": "{} blow up", "left_domain": f"{LEFT_DOMAIN} on {{}}"}
    for ending, words in endings.items():
        if ending in curve and (share := float(curve[ending][-1])):
            by = curve["time"][int(curve[ending].values.argmax())]
            fates.append(f"{words.format(canvas.share(share))} by {title_of(by, 't')} = {by:g}")
    return "; ".join(fates) or f"reaches {float(curve[name].max()):.2g}"
