"""Figures of errors against the step size, the grid or their cost."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls.reductions.reading.description import column, grid_of
from snls.reductions.reading.left_domain import LEFT_DOMAIN
from snls.reductions.statistics.estimators import student_quantile
from snls.report.figures import canvas, looks
from snls.report.figures.legends import make_room_below
from snls.report.figures.panels import Sheet, share_limits
from snls.report.tables.error_table import fits_of, fitted_range
from snls.study.step_sizes import label

# An error this many times the best scheme's largest one is marked, not drawn.
_REACH = 100
_X = "along the axis"  # a name that no swept parameter can have
_DOUBTFUL = "doubtful"


def errors(sheet: Sheet, errors: xr.Dataset, orders: xr.Dataset | None, along: str) -> Axes:
    """Draw strong errors, or the sizes of weak ones, against the step size or the grid.

    With a single step size, they are drawn against a swept key.
    """
    along = canvas.in_place_of_steps(errors) if along == "tau" else along
    grids, is_weak = along == "points", "bias" in errors
    x = _grid_sizes(errors["points"].values) if grids else errors[along].values
    x = x if x.dtype.kind in "if" else np.arange(len(x))
    errors = errors.isel({along: np.argsort(x)}).assign_coords({_X: (along, np.sort(x))})
    # The reference's own step and grid have no error to draw.
    has_error = (errors["error"] > 0).any(set(errors.dims) - {along}).values
    errors = errors.isel({along: has_error}) if has_error.any() else errors
    panels = sheet.facets(errors, "scheme", along)
    heights: list[Any] = []
    for panel, part in panels:
        most_ticks = 9 if len(panels) == 1 else 5
        if grids:
            names = [str(each).replace("x", "×") for each in part["points"].values]
            canvas.ticked_axis(panel, part[_X].values, names, most_ticks)
            panel.set_xlabel("grid points")
        elif along == "tau":
            canvas.step_axis(panel, part[_X].values[::-1], most_ticks)
        else:
            part = part.assign_coords({_X: (along, canvas.swept_axis(panel, part, along))})
        # The biases of two sound schemes may lie much further apart than their strong errors.
        shown = _drawable(part["error"], _REACH**2 if is_weak else _REACH, along)
        fits = fits_of(part, orders)
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part.assign(shown=shown))):
            fit = None if fits is None else fits.isel(scheme=row)
            fitted = _fitted(fit, with_interval=len(panels) == 1)
            legend = f"{scheme}: {fitted}" if fitted and len(panels) == 1 else scheme
            _points(panel, curve[_X].values, curve, scheme, legend)
            if len(panels) > 1:
                line = part.sizes["scheme"] - 1 - row
                canvas.write_in_corner(panel, fitted, scheme, "left" if grids else "right", line)
            if fit is not None:
                _mark_doubtful(panel, curve, fit, along)
            off_scale = ~curve["shown"] & (curve["error"] > 0)
            canvas.mark_off_scale(panel, curve[_X].values[off_scale], scheme, row)
        heights += [part[name].where(shown).values.ravel() for name in ("error", "high")]
        if is_weak:  # whose intervals may reach down to zero
            _mark_unresolved(panel, part.assign(shown=shown))
        else:
            heights.append(part["low"].where(shown).values.ravel())
        slopes = _guide_slopes(fits, along, is_weak)
        heights.append(_guides(panel, part["error"].where(shown), slopes))
        _explain_crosses(panel, part, shown)
        if any(line.get_gid() == _DOUBTFUL for line in panel.lines):
            panel.plot([], [], **looks.ring(), label="doubtful for the order")
    for panel, _ in panels:
        canvas.log_axis(panel, "y", np.concatenate(heights))
        if orders is not None and len(panels) > 1 and errors.sizes["scheme"] > 2:
            make_room_below(panel, min(canvas.LINE_HEIGHT * (errors.sizes["scheme"] - 1), 0.6))
    canvas.explain_bars(panel)
    if orders is not None and (steps := fitted_range(orders)):
        panel.plot([], [], **looks.guide(), label=f"orders fitted for {steps}")
    return sheet.finish(_error_name(errors))


def _grid_sizes(labels: np.ndarray) -> np.ndarray:
    """The geometric mean of the axes that vary."""
    grids = np.array([grid_of(each) for each in labels])
    varies = np.ptp(grids, axis=0) > 0
    return np.exp(np.log(grids[:, varies] if varies.any() else grids).mean(axis=1))


def _mark_doubtful(panel: Axes, curve: xr.Dataset, fit: xr.Dataset, along: str) -> None:
    named = f"{fit[column(fit, 'doubtful')].item()}, {fit['left_out'].item()}".split(", ")
    names = map(label if along == "tau" else str, curve[along].values.tolist())
    marked = np.isin(list(names), named) & curve["shown"].values
    if marked.any():
        x, y = curve[_X].values[marked], curve["error"].values[marked]
        panel.plot(x, y, **looks.ring(), gid=_DOUBTFUL, zorder=4)


def _guide_slopes(fits: xr.Dataset | None, along: str, is_weak: bool) -> tuple[float, ...]:
    orders = np.array([]) if fits is None else fits["order"].values
    if along == "tau" and is_weak:
        return () if fits is None else (1, 2)
    if along == "tau":
        return (1, 2) if (abs(orders - 2) < 0.5).any() else (0.5, 1)
    # An order in space may have any size, so the guide is the nearest half.
    return tuple(-max(0.5, round(2 * each) / 2) for each in orders[np.isfinite(orders)][:1])


def orders(sheet: Sheet, orders: xr.Dataset) -> Axes:
    """Draw fitted orders against the last swept key, or else scheme by scheme."""
    others = [str(name) for name in orders["order"].dims if name != "scheme"]
    swept = others[-1] if others else "scheme"
    panels = sheet.facets(orders, swept, "scheme")
    is_in_time, observable = orders.attrs["along"] == "tau", orders.attrs.get("observable")
    for panel, part in panels:
        x = canvas.step_or_swept_axis(panel, part, swept)
        part = part.assign(error=part["order"], shown=True).assign_coords({_X: (swept, x)})
        for index, scheme in enumerate(part["scheme"].values.tolist()):
            curve = part.isel(scheme=index if others else [index]).sortby(_X)
            places = curve[_X].values
            _points(panel, places, curve, scheme, scheme if others else "_")
            if (doubtful := curve[column(curve, "doubtful")].values.astype(bool)).any():
                heights = curve["order"].values[doubtful]
                panel.plot(
                    places[doubtful], heights, **looks.ring(), label="rests on doubtful steps"
                )
        if is_in_time:
            usual = {"1": 1, "2": 2} if observable else {"½": 0.5, "1": 1}
            for (name, height), style in zip(usual.items(), ("--", ":"), strict=True):
                panel.axhline(height, **looks.guide(style), label=f"order {name}")
    canvas.explain_bars(panel)
    share_limits(panels)
    if observable:
        where = "" if is_in_time else " in space"
        return sheet.finish(f"fitted weak order of {observable}{where}")
    return sheet.finish("fitted strong order" if is_in_time else "fitted order in space")


def costs(sheet: Sheet, costs: xr.Dataset) -> Axes:
    along = canvas.in_place_of_steps(costs)
    panels, heights = sheet.facets(costs, "scheme", along), []
    for panel, part in panels:
        shown = _drawable(part["error"], along=along)
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part.assign(shown=shown))):
            seconds = curve["seconds"].values
            is_in_python = "in_python" in curve and curve["in_python"].any()
            legend = f"{scheme} (in Python)" if is_in_python else scheme
            _points(panel, seconds, curve, scheme, legend)
            _time_bars(panel, curve, scheme)
            off_scale = ~curve["shown"] & (curve["error"] > 0)
            canvas.mark_off_scale(panel, seconds[off_scale], scheme, row)
        heights.append(part[["error", "low", "high"]].where(shown).to_dataarray().values)
        _explain_crosses(panel, part, shown)
        is_wall = costs.attrs.get("time_includes", "").startswith("Wall-clock")
        clock = "wall-clock" if is_wall else "processor"
        panel.set_xlabel(f"{clock} time of all samples (s)")
    for panel, _ in panels:
        canvas.log_axis(panel, "x", np.array([costs["seconds"], *_time_interval(costs)]))
        canvas.log_axis(panel, "y", np.concatenate(heights))
    canvas.explain_bars(panel)
    return sheet.finish(f"mean final {canvas.error_word(costs)}")


def _time_bars(panel: Axes, curve: xr.Dataset, scheme: str) -> None:
    error, colour = curve["error"].where(curve["shown"]), looks.look(panel, scheme)["color"]
    panel.hlines(error, *_time_interval(curve), color=colour, linewidth=looks.width(0.75))


def _time_interval(costs: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    reach = student_quantile(int(costs["samples"].max())) * costs["seconds_stderr"]
    return costs["seconds"] - reach, costs["seconds"] + reach


def biases(sheet: Sheet, biases: xr.Dataset, orders: xr.Dataset | None) -> Axes:
    """Draw the size of the weak errors, along the dimension of their `orders` if there are any."""
    size, reach = abs(biases["bias"]), biases["high"] - biases["bias"]
    sizes = biases.assign(error=size, low=size - reach, high=size + reach)
    return errors(sheet, sizes, orders, "tau" if orders is None else orders.attrs["along"])


def _mark_unresolved(panel: Axes, part: xr.Dataset) -> None:
    """Hollow out the markers of the biases that lie within their sampling error."""
    hidden = part["error"].where(part["shown"] & ~part["resolved"])
    if hidden.isnull().all():
        return
    hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": panel.get_facecolor()}
    for scheme, curve in canvas.by_scheme(part.assign(error=hidden)):
        panel.plot(curve[_X], curve["error"], **looks.look(panel, scheme) | hollow, zorder=4)
    panel.plot([], [], **looks.guide(marker="o") | hollow, label="within sampling error")


def _drawable(error: xr.DataArray, reach: float = _REACH, along: str = "tau") -> xr.DataArray:
    """Flag the errors that fit on one axis with those of the best scheme."""
    sound = error.where(np.isfinite(error) & (error > 0))
    # Schemes that are exact to rounding set no scale.
    typical = sound.where(sound > 1e-11).max(along).min().fillna(sound.max())
    return sound <= reach * typical


def _points(panel: Axes, x: np.ndarray, curve: xr.Dataset, scheme: str, legend: str) -> None:
    y, look = curve["error"].where(curve["shown"]).values, looks.look(panel, scheme)
    # Earlier schemes lie on top, so that one which coincides with a later one still shows.
    panel.plot(x, y, **look, label=legend, zorder=3 - len(panel.lines) / 100)
    low, high = (np.where(np.isnan(y), np.nan, curve[name].values) for name in ("low", "high"))
    panel.vlines(x, low, high, color=look["color"], linewidth=looks.width(0.75))


def _explain_crosses(panel: Axes, part: xr.Dataset, shown: xr.DataArray) -> None:
    if (~shown & (part["error"] > 0)).any():
        causes = [LEFT_DOMAIN] if canvas.left_domain(part) else []
        if not causes or part["blown_up"].any():
            causes.append("blows up")
        text = f"{', '.join(causes)}, or far off the scale"
        panel.plot([], [], **looks.guide(marker="x"), label=text)


def _guides(panel: Axes, error: xr.DataArray, slopes: tuple[float, ...]) -> list[float]:
    """Draw the first slope above the curves and the second below. Return their heights."""
    x, heights = error[_X], []
    near = x <= x.values[:4].max()
    if x.size < 2 or error.where(near).isnull().all():
        return []
    ends = x.values[:4][[0, -1]]
    for order, side, style in zip(slopes, (1, -1), ("--", ":"), strict=False):
        constants = (error / x**order).where(near)
        line = float(constants.max() if side > 0 else constants.min()) * 1.7**side * ends**order
        name = "½" if order == 0.5 else f"{order:g}".replace("-", "−")
        panel.plot(ends, line, **looks.guide(style), label=f"slope {name}")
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
    if "observable" in options:
        return f"|bias| of {options['observable']}"
    when = "final" if options["at"] == "end" else "largest"
    kind = "discounted" if options["discount"] else "strong"
    return f"{when} {kind} {canvas.error_word(errors)}, r = {options['r']:g}"
