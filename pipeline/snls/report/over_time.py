"""Figures with time along one axis."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snls.reductions.described import column
from snls.reductions.endings import LEFT_DOMAIN
from snls.reductions.statistics import student_quantile
from snls.report import canvas

# A scheme that passes the tamest one by this factor leaves the panel.
_LINEAR_REACH, _LOG_REACH = 4, 1e3


def mass_figure(result: xr.Dataset) -> Figure:
    ends = sorted({0, result.sizes["tau"] - 1})
    figure, panels = canvas.facets(result.isel(tau=ends), "scheme", "time")
    for panel, part in panels:
        shown = _mass_range(panel, part)
        low, high = min(map(np.nanmin, shown)), max(map(np.nanmax, shown))
        margin = 0.06 * max(high - low, 1e-3 * high, 1e-300)
        if np.isfinite(margin):
            panel.set_ylim(low - margin, high + margin)
        _curves(panel, part, "mean", with_fate=len(panels) == 1)
    return canvas.finish(figure, "mean mass")


def _mass_range(panel: Axes, part: xr.Dataset) -> list[np.ndarray]:
    """Draws the trace formula if it holds for any scheme. Returns the values to keep in view."""
    holds = part["exact"].notnull().all("time").values
    if not holds.any():
        tamest = min(float(part["mean"].max("time").min()), 1e200)
        return [*_tame(part, "mean", _LOG_REACH * tamest), part["mean"].isel(time=0).values]
    exact = part["exact"].isel(scheme=holds.argmax()).values
    names = ", ".join(part["scheme"].values[holds].tolist())
    label = "trace formula" if holds.all() else f"trace formula (for {names})"
    panel.plot(part["time"], exact, "k--", linewidth=1, label=label, zorder=3)
    ceiling = _LINEAR_REACH * exact.max()
    # Another equation may rightly gain much more mass.
    shown = _tame(part.isel(scheme=~holds), "mean", _LOG_REACH * exact.max())
    return [exact, *shown, *_tame(part, "mean", ceiling)]


def moment_figure(result: xr.Dataset) -> Figure:
    """Of `moments` or `exponential_moment`, at the largest step size."""
    name = "moment" if "moment" in result else "mean"
    figure, panels = canvas.facets(result.isel(tau=[0]), "scheme", "time")
    for panel, part in panels:
        tamest = min(float(part[name].max("time").min()), 1e200)
        start = part[name].isel(time=0).values
        shown = _tame(part, name, _LOG_REACH * tamest) or [start, start * _LOG_REACH]
        canvas.log_axis(panel, "y", np.concatenate(shown))
        _curves(panel, part, name, with_fate=len(panels) == 1)
    return canvas.finish(figure, "E ‖u‖ᵖ" if name == "moment" else "E exp(μM)")


def component_figure(result: xr.Dataset) -> Figure:
    """The mean mass of each component, with a panel for each scheme at the finest step."""
    figure, panels = canvas.facets(result.isel(tau=[-1]), "component", "time")
    for panel, part in panels:
        time = part["time"].values
        every = max(part.sizes["component"], len(time) // 10)  # so that equal curves all show
        for index, number in enumerate(part["component"].values):
            curve, look = part.isel(component=index), canvas.numbered_look(index)
            marked = slice(index % every, None, every)
            panel.plot(time, curve["mean"], **look, markevery=marked, label=f"component {number}")
            low, high = _band(curve, "mean")
            panel.fill_between(time, low, high, color=look["color"], alpha=0.2, linewidth=0)
        # From zero, so that rounding in a conserved mass isn't magnified.
        panel.update_datalim([(time[0], 0)])
        panel.set(xlabel="time", ylim=(0, None))
    return canvas.finish(figure, "mean mass")


def _band(curve: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
    reach = student_quantile(int(curve["samples"].max())) * curve["stderr"].values
    reach = np.nan_to_num(reach, posinf=0)
    return curve[name].values - reach, curve[name].values + reach


def _tame(part: xr.Dataset, name: str, ceiling: float) -> list[np.ndarray]:
    """The bands of the schemes that stay below `ceiling`."""
    curves = (curve for _, curve in canvas.by_scheme(part) if curve[name].max() <= ceiling)
    return [np.clip(edge, 0, ceiling) for curve in curves for edge in _band(curve, name)]


def _curves(panel: Axes, part: xr.Dataset, name: str, with_fate: bool) -> None:
    time, top, escaped = part["time"].values, panel.get_ylim()[1], 0
    every = max(1, len(time) // 10)
    for index, (scheme, curve) in enumerate(canvas.by_scheme(part)):
        values, look, label = curve[name].values, canvas.look(scheme), scheme
        stop = int(np.append(values > top, True).argmax())
        if stop < len(time):
            last = max(stop - 1, 0)
            # A path that left the domain of its formula did not grow.
            if curve["blown_up"][stop] or not canvas.left_domain(curve.isel(time=stop)):
                rise = [min(values[last], top), top]
                panel.plot(time[[last, stop]], rise, ":", color=look["color"])
            canvas.mark_off_scale(panel, time[stop], scheme, escaped)
            escaped += 1
            label += f": {_fate(curve, name)}" if with_fate else ""
        # Markers are staggered, so that curves which coincide all show.
        marked = slice(index % every, None, every)
        panel.plot(time[:stop], values[:stop], **look, markevery=marked, label=label)
        low, high = (edge[:stop] for edge in _band(curve, name))
        panel.fill_between(time[:stop], low, high, color=look["color"], alpha=0.2, linewidth=0)
    if escaped:
        is_unsaid = canvas.left_domain(part) and not with_fate
        label = "leaves the panel" + f", or {LEFT_DOMAIN}" * is_unsaid
        panel.plot([], [], "x", color=canvas.GUIDE, label=label)
    panel.set_xlabel("time")


def _fate(curve: xr.Dataset, name: str) -> str:
    fates = []
    endings = {"blown_up": "{} blow up", column(curve, "left_domain"): f"{LEFT_DOMAIN} on {{}}"}
    for ending, words in endings.items():
        if ending in curve and (share := float(curve[ending][-1])):
            by = curve["time"].values[int(curve[ending].values.argmax())]
            fates.append(f"{words.format(f'{100 * share:.3g}%')} by t = {by:g}")
    return "; ".join(fates) or f"reaches {float(curve[name].max()):.2g}"
