"""Figures of errors against the step size, or against their cost."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snls.report import canvas

# An error this many times the best scheme's largest one is marked, not drawn.
_REACH = 100


def error_figure(errors: xr.Dataset, orders: xr.Dataset | None) -> Figure:
    if orders is not None:
        errors = errors.assign(order=orders["order"], slope_low=orders["low"])
        errors = errors.assign(slope_high=orders["high"])
    figure, panels = canvas.facets(errors, "scheme", "tau")
    taus = errors["tau"].values
    for panel, part in panels:
        canvas.step_axis(panel, taus, 9 if len(panels) == 1 else 5)
        shown = _drawable(part["error"])
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part.assign(shown=shown))):
            fitted = _fitted(curve, with_interval=len(panels) == 1)
            label = f"{scheme}: {fitted}" if fitted and len(panels) == 1 else scheme
            _points(panel, taus, curve, scheme, label)
            if len(panels) > 1:
                colour, place = canvas.look(scheme)["color"], (0.04, 0.92 - 0.08 * row)
                panel.text(*place, fitted, color=colour, fontsize=8, transform=panel.transAxes)
            canvas.mark_off_scale(panel, taus[~curve["shown"] & (curve["error"] > 0)], scheme, row)
        steep = orders is not None and bool((abs(part["order"] - 2) < 0.5).any())
        guides = _guides(panel, part["error"].where(shown), (1, 2) if steep else (0.5, 1))
        bounds = [part[name].where(shown).values.ravel() for name in ("error", "low", "high")]
        canvas.log_axis(panel, "y", np.concatenate([*bounds, guides]))
        _explain_crosses(panel, part["error"], shown)
    return canvas.finish(figure, _error_name(errors.attrs))


def order_figure(orders: xr.Dataset) -> Figure:
    """The order against the last swept key."""
    swept = str(orders["order"].dims[-2])
    figure, panels = canvas.facets(orders, swept, "scheme")
    values = orders[swept].values
    x = values if values.dtype.kind in "if" else np.arange(len(values))
    for panel, part in panels:
        for scheme, curve in canvas.by_scheme(part.assign(error=part["order"], shown=True)):
            _points(panel, np.sort(x), curve.isel({swept: np.argsort(x)}), scheme, scheme)
        if x is not values:
            panel.set_xticks(x, [text[:24] for text in values.tolist()], rotation=20, ha="right")
        panel.axhline(0.5, color=canvas.GUIDE, linestyle="--", linewidth=0.8, label="order ½")
        panel.axhline(1, color=canvas.GUIDE, linestyle=":", linewidth=0.8, label="order 1")
        panel.set_xlabel(canvas.symbol(swept))
    return canvas.finish(figure, "fitted strong order")


def cost_figure(costs: xr.Dataset) -> Figure:
    figure, panels = canvas.facets(costs, "scheme", "tau")
    for panel, part in panels:
        shown = _drawable(part["error"])
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part.assign(shown=shown))):
            seconds = curve["seconds"].values
            _points(panel, seconds, curve, scheme, scheme)
            off_scale = ~curve["shown"] & (curve["error"] > 0)
            canvas.mark_off_scale(panel, seconds[off_scale], scheme, row)
        canvas.log_axis(panel, "x", part["seconds"].values)
        canvas.log_axis(panel, "y", part[["error", "low", "high"]].where(shown).to_array().values)
        _explain_crosses(panel, part["error"], shown)
        panel.set_xlabel("stepping time of all samples (s)")
    return canvas.finish(figure, "mean final error")


def weak_error_figure(biases: xr.Dataset) -> Figure:
    figure, panels = canvas.facets(biases, "scheme", "tau")
    taus = biases["tau"].values
    for panel, part in panels:
        canvas.step_axis(panel, taus, 9 if len(panels) == 1 else 5)
        size, reach = abs(part["bias"]), part["high"] - part["bias"]
        shown = _drawable(size, _REACH**2)
        part = part.assign(error=size, low=size - reach, high=size + reach, shown=shown)
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part)):
            _points(panel, taus, curve, scheme, scheme)
            hidden = curve["error"].where(curve["shown"] & ~curve["resolved"])
            panel.plot(taus, hidden, **canvas.look(scheme), ls="", mfc="white", zorder=4)
            canvas.mark_off_scale(panel, taus[~curve["shown"] & (curve["error"] > 0)], scheme, row)
        if (shown & ~part["resolved"]).any():
            panel.plot([], [], "o", color=canvas.GUIDE, mfc="white", label="within sampling error")
        canvas.log_axis(panel, "y", part[["error", "high"]].where(shown).to_array().values)
        _explain_crosses(panel, size, shown)
    return canvas.finish(figure, f"|bias| of {biases.attrs['observable']}")


def _drawable(error: xr.DataArray, reach: float = _REACH) -> xr.DataArray:
    sound = error.where(np.isfinite(error) & (error > 0))
    # Schemes that are exact to rounding set no scale.
    typical = sound.where(sound > 1e-11).max("tau").min().fillna(sound.max())
    return sound <= reach * typical


def _points(panel: Axes, x: np.ndarray, curve: xr.Dataset, scheme: str, label: str) -> None:
    y, look = curve["error"].where(curve["shown"]).values, canvas.look(scheme)
    # Earlier schemes lie on top, so that one which coincides with a later one still shows.
    panel.plot(x, y, **look, label=label, zorder=3 - len(panel.lines) / 100)
    low, high = (np.where(np.isnan(y), np.nan, curve[name].values) for name in ("low", "high"))
    panel.vlines(x, low, high, color=look["color"], linewidth=0.9)


def _explain_crosses(panel: Axes, error: xr.DataArray, shown: xr.DataArray) -> None:
    if (~shown & (error > 0)).any():
        panel.plot([], [], "x", color=canvas.GUIDE, label="blows up, or far off the scale")


def _guides(panel: Axes, error: xr.DataArray, slopes: tuple[float, ...]) -> list[float]:
    """The shallower slope above the curves and the steeper one below. Returns their heights."""
    tau, heights = error["tau"], []
    if tau.size < 2 or error.isnull().all():
        return []
    ends = tau.values[[-1, max(0, tau.size - 4)]]
    for order, side, style in zip(slopes, (1, -1), ("--", ":"), strict=True):
        constants = (error / tau**order).sel(tau=slice(ends[1], ends[0]))
        line = float(constants.max() if side > 0 else constants.min()) * 1.7**side * ends**order
        name = "½" if order == 0.5 else order
        panel.plot(ends, line, style, color=canvas.GUIDE, linewidth=1, label=f"slope {name}")
        heights += line.tolist()
    return heights


def _fitted(curve: xr.Dataset, with_interval: bool) -> str:
    if "order" not in curve or np.isnan(curve["order"]):
        return ""
    label = f"order {float(curve['order']):.3f}"
    if with_interval and np.isfinite(curve["slope_low"]):
        label += f" [{float(curve['slope_low']):.3f}, {float(curve['slope_high']):.3f}]"
    return label


def _error_name(options: dict) -> str:
    when = {"end": "final", "max": "largest", "sup": "largest"}[options["at"]]
    return f"{when} {'discounted' if options['discount'] else 'strong'} error, r = {options['r']:g}"
