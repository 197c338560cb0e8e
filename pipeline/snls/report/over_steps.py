"""Figures of errors against the step size, the grid or their cost."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snls.reductions.described import column
from snls.reductions.endings import LEFT_DOMAIN
from snls.reductions.refinement import Grids
from snls.report import canvas
from snls.study.steps import label

# An error this many times the best scheme's largest one is marked, not drawn.
_REACH = 100
_X = "along the axis"  # a name that no swept parameter can have
_DOUBTFUL = "doubtful"
_RING: dict[str, Any] = {"marker": "o", "ms": 9, "mfc": "none", "mec": "#222222", "ls": ""}


def error_figure(
    errors: xr.Dataset, orders: xr.Dataset | None, grids: Grids | None = None
) -> Figure:
    """Against the step size, or against the `grids`."""
    along = "points" if grids else "tau"
    x = grids.sizes if grids else errors["tau"].values
    errors = errors.isel({along: np.argsort(x)}).assign_coords({_X: (along, np.sort(x))})
    # The reference's own step and grid have no error to draw.
    has_error = (errors["error"] > 0).any(set(errors.dims) - {along}).values
    errors = errors.isel({along: has_error}) if has_error.any() else errors
    figure, panels = canvas.facets(errors, "scheme", along)
    for panel, part in panels:
        most_ticks = 9 if len(panels) == 1 else 5
        if grids:
            names = [str(each).replace("x", "×") for each in part["points"].values]
            canvas.ticked_axis(panel, part[_X].values, names, most_ticks)
            panel.set_xlabel("grid points")
        else:
            canvas.step_axis(panel, part[_X].values[::-1], most_ticks)
        shown, fits = _drawable(part["error"], along=along), _fits_of(part, orders)
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part.assign(shown=shown))):
            fit = None if fits is None else fits.isel(scheme=row)
            fitted = _fitted(fit, with_interval=len(panels) == 1)
            legend = f"{scheme}: {fitted}" if fitted and len(panels) == 1 else scheme
            _points(panel, curve[_X].values, curve, scheme, legend)
            if len(panels) > 1:
                colour, place = canvas.look(scheme)["color"], (0.04, 0.92 - 0.08 * row)
                place = (0.04, 0.04 + 0.08 * row) if grids else place
                panel.text(*place, fitted, color=colour, fontsize=8, transform=panel.transAxes)
            if fit is not None:
                _mark_doubtful(panel, curve, fit, along)
            off_scale = ~curve["shown"] & (curve["error"] > 0)
            canvas.mark_off_scale(panel, curve[_X].values[off_scale], scheme, row)
        guides = _guides(panel, part["error"].where(shown), _guide_slopes(fits, along))
        bounds = [part[name].where(shown).values.ravel() for name in ("error", "low", "high")]
        canvas.log_axis(panel, "y", np.concatenate([*bounds, guides]))
        _explain_crosses(panel, part, shown)
        if any(line.get_gid() == _DOUBTFUL for line in panel.lines):
            panel.plot([], [], **_RING, label="doubtful for the order")
    return canvas.finish(figure, _error_name(errors))


def _fits_of(part: xr.Dataset, orders: xr.Dataset | None) -> xr.Dataset | None:
    """The orders of one panel, if it has any."""
    if orders is None:
        return None
    case = {name: part[name].item() for name in orders.dims if name != "scheme"}
    if any(value not in orders[name].values for name, value in case.items()):
        return None
    return orders.sel(case)


def _mark_doubtful(panel: Axes, curve: xr.Dataset, fit: xr.Dataset, along: str) -> None:
    named = f"{fit[column(fit, 'doubtful')].item()}, {fit['left_out'].item()}".split(", ")
    names = map(label if along == "tau" else str, curve[along].values.tolist())
    marked = np.isin(list(names), named) & curve["shown"].values
    if marked.any():
        x, y = curve[_X].values[marked], curve["error"].values[marked]
        panel.plot(x, y, **_RING, gid=_DOUBTFUL, zorder=4)


def _guide_slopes(fits: xr.Dataset | None, along: str) -> tuple[float, ...]:
    orders = np.array([]) if fits is None else fits["order"].values
    if along == "tau":
        return (1, 2) if (abs(orders - 2) < 0.5).any() else (0.5, 1)
    # An order in space may have any size, so the guide is the nearest half.
    return tuple(-max(0.5, round(2 * each) / 2) for each in orders[np.isfinite(orders)][:1])


def order_figure(orders: xr.Dataset) -> Figure:
    """The order against the last swept key."""
    swept = str(orders["order"].dims[-2])
    figure, panels = canvas.facets(orders, swept, "scheme")
    values = orders[swept].values
    x = values if values.dtype.kind in "if" else np.arange(len(values))
    for panel, part in panels:
        for scheme, curve in canvas.by_scheme(part.assign(error=part["order"], shown=True)):
            _points(panel, np.sort(x), curve.isel({swept: np.argsort(x)}), scheme, scheme)
        doubtful = part[column(part, "doubtful")].transpose(swept, "scheme").values.astype(bool)
        if doubtful.any():
            heights = part["order"].transpose(swept, "scheme").values[doubtful]
            panel.plot(x[doubtful.nonzero()[0]], heights, **_RING, label="rests on doubtful steps")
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
        _explain_crosses(panel, part, shown)
        panel.set_xlabel("stepping time of all samples (s)")
    return canvas.finish(figure, f"mean final {canvas.error_word(costs)}")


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
        _explain_crosses(panel, part, shown)
    return canvas.finish(figure, f"|bias| of {biases.attrs['observable']}")


def _drawable(error: xr.DataArray, reach: float = _REACH, along: str = "tau") -> xr.DataArray:
    sound = error.where(np.isfinite(error) & (error > 0))
    # Schemes that are exact to rounding set no scale.
    typical = sound.where(sound > 1e-11).max(along).min().fillna(sound.max())
    return sound <= reach * typical


def _points(panel: Axes, x: np.ndarray, curve: xr.Dataset, scheme: str, legend: str) -> None:
    y, look = curve["error"].where(curve["shown"]).values, canvas.look(scheme)
    # Earlier schemes lie on top, so that one which coincides with a later one still shows.
    panel.plot(x, y, **look, label=legend, zorder=3 - len(panel.lines) / 100)
    low, high = (np.where(np.isnan(y), np.nan, curve[name].values) for name in ("low", "high"))
    panel.vlines(x, low, high, color=look["color"], linewidth=0.9)


def _explain_crosses(panel: Axes, part: xr.Dataset, shown: xr.DataArray) -> None:
    if (~shown & (part["error"] > 0)).any():
        causes = [LEFT_DOMAIN] if canvas.left_domain(part) else []
        if not causes or part["blown_up"].any():
            causes.append("blows up")
        text = f"{', '.join(causes)}, or far off the scale"
        panel.plot([], [], "x", color=canvas.GUIDE, label=text)


def _guides(panel: Axes, error: xr.DataArray, slopes: tuple[float, ...]) -> list[float]:
    """The first slope above the curves and the second below. Returns their heights."""
    x, heights = error[_X], []
    near = x <= x.values[:4].max()
    if x.size < 2 or error.where(near).isnull().all():
        return []
    ends = x.values[:4][[0, -1]]
    for order, side, style in zip(slopes, (1, -1), ("--", ":"), strict=False):
        constants = (error / x**order).where(near)
        line = float(constants.max() if side > 0 else constants.min()) * 1.7**side * ends**order
        name = "½" if order == 0.5 else f"{order:g}".replace("-", "−")
        panel.plot(ends, line, style, color=canvas.GUIDE, linewidth=1, label=f"slope {name}")
        heights += line.tolist()
    return heights


def _fitted(fit: xr.Dataset | None, with_interval: bool) -> str:
    if fit is None or np.isnan(fit["order"]):
        return ""
    text = f"order {float(fit['order']):.3f}"
    if with_interval and np.isfinite(fit["low"]):
        text += f" [{float(fit['low']):.3f}, {float(fit['high']):.3f}]"
    return text


def _error_name(errors: xr.Dataset) -> str:
    options = errors.attrs
    when = "final" if options["at"] == "end" else "largest"
    kind = "discounted" if options["discount"] else "strong"
    return f"{when} {kind} {canvas.error_word(errors)}, r = {options['r']:g}"
