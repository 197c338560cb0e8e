"""The figure of one path in a report, a file or an animation: `fields`' pictures, laid out."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snls.report.figures import canvas, fields

_FAINT = 5  # a start this many times below the end gets a colour scale of its own
_COLOURS = {"density": {"cmap": "magma"}, "spectrum": {"cmap": "magma"}, "phase": {}}


def path_figure(
    u: xr.DataArray, *, with_start: bool = False, top: float | None = None, part: str = "density"
) -> Figure:
    """Each component on one scale: |u|² over space and time in 1-D, else the density and the phase.

    Only the phase tells a vortex from a dip. `top` ends the density's scale. The `part` "spectrum"
    takes the place of both.
    """
    if "y" not in u.dims or part == "spectrum":
        shown = fields.at_time(u, None) if "y" in u.dims else u
        figure, panels = canvas.new_figure(len(by_component(u)))
        _draw_together(panels, shown, part, top or top_of(shown, part), "right")
        figure.suptitle(_path_name(u), fontsize="medium")
        return figure

    last = fields.at_time(u, None)
    top = top or top_of(last)
    columns = [(last, "density", top), (last, "phase", top)]
    if with_start and u.sizes["time"] > 1:
        first = u.isel(time=0)
        start = top_of(first)
        shared = max(start, top)
        is_alike = _FAINT * min(start, top) > shared
        columns[0] = (last, "density", shared if is_alike else top)
        columns.insert(0, (first, "density", shared if is_alike else start))
    rows, width = len(by_component(u)), 2.4 * len(columns) if with_start else 6.4
    height = 0.86 * width / len(columns) * fields.aspect(u["x"].values, u["y"].values) + 0.4
    figure = Figure(
        figsize=(width, rows * height + (1.3 if with_start else 1.5)), layout="compressed"
    )
    grid = figure.subplots(rows, len(columns), squeeze=False, sharex=True, sharey=True)
    for column, (frame, part, highest) in zip(grid.T, columns, strict=True):
        _draw_together(list(column), frame, part, highest, "bottom")
    for panel in grid.flat:
        panel.label_outer()
    figure.suptitle(_path_name(u), fontsize="medium")
    return figure


def show_frame(figure: Figure, frame: xr.DataArray, part: str = "density") -> None:
    """Update a `path_figure` of a plane, drawn without its start, to another time."""
    parts = ("density", "phase") if part == "density" else (part,)
    panels = iter(figure.axes)  # the colour bars come last
    for one in by_component(frame):
        for shown in parts:
            panel = next(panels)
            panel.collections[0].set_array(fields.image(one, shown).values)
            panel.set_title(_panel_name(one))


def by_component(u: xr.DataArray) -> list[xr.DataArray]:
    return list(u.transpose("component", ...)) if "component" in u.dims else [u]


def top_of(u: xr.DataArray, part: str = "density") -> float:
    """Return the top of the colour scale that the components' densities share."""
    return max(fields.image(one, part).attrs["top"] for one in by_component(u))


def _draw_together(panels: list[Axes], u: xr.DataArray, part: str, top: float, side: str) -> None:
    meshes = []
    for panel, one in zip(panels, by_component(u), strict=True):
        values = fields.image(one, part)
        style = _COLOURS[part] | ({} if part == "phase" else fields.colour_limits(values, top))
        meshes.append(fields.draw(panel, values, part, style))
        panel.set_title(_panel_name(one))
    brightest = max(meshes, key=fields.largest_in)
    fields.add_colorbar(panels, brightest, str(values.name), part, location=side, shrink=0.9)


def _path_name(u: xr.DataArray) -> str:
    return fields.caption(u.drop_vars(["time", "component"], errors="ignore"))


def _panel_name(u: xr.DataArray) -> str:
    words = [f"component {u['component'].item()}"] if "component" in u.coords else []
    if "time" in u.coords and np.ndim(u["time"]) == 0:
        words.append(canvas.setting_in(u, "time"))
    return ", ".join(words)
