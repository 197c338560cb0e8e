"""The figure of one path's solution."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from snls.report import canvas

_MOST_PIXELS = 2000  # along one axis
_FAINT = 5  # a density this many times below the largest gets a colour scale of its own


def density_figure(u: xr.DataArray, title: str = "") -> Figure:
    """A row for each component: |u|² over space and time in 1-D, at the first and last time above.

    In 2-D the last phase stands beside the densities, since only it tells a vortex from a dip.
    """
    if "component" not in u.dims:
        u = u.expand_dims(component=[1])
    figure = _over_the_plane(u) if "y" in u.dims else _over_space_and_time(u)
    figure.suptitle(textwrap.fill(title, 80), fontsize="medium")
    return figure


def _over_space_and_time(u: xr.DataArray) -> Figure:
    thinned = {name: slice(None, None, size // _MOST_PIXELS + 1) for name, size in u.sizes.items()}
    density = abs(u.isel(thinned).load()).transpose("component", "x", "time") ** 2
    figure, panels = canvas.new_figure(len(density))
    for panel, image in zip(panels, density, strict=True):
        mesh = _draw(panel, image, "magma", 0, _largest(density))
        panel.set_title(_component(image, len(density)))
    figure.colorbar(mesh, ax=panels, label="|u|²")
    return figure


def _over_the_plane(u: xr.DataArray) -> Figure:
    u = u.isel(time=[0, -1]).load().transpose("component", "time", ...)
    has_phase = "z" not in u.dims
    density = abs(u) ** 2 if has_phase else (abs(u) ** 2).mean("z")
    width, height = (np.ptp(u[name].values) or 1.0 for name in "xy")
    aspect, columns = float(np.clip(height / width, 0.4, 1.5)), 2 + has_phase
    row_height = 6.2 / columns * aspect + 0.4
    figure = Figure(figsize=(7.2, len(u) * row_height + 1.3), layout="compressed")
    panels = figure.subplots(len(u), columns, squeeze=False, sharex=True, sharey=True)
    label = "|u|²" if has_phase else "|u|², averaged over z"
    for index in range(2):
        images = density.isel(time=index)
        is_faint = _FAINT * _largest(images) < _largest(density)
        top = _largest(images if is_faint else density)
        _draw_column(panels[:, index], images, label, "magma", 0, top)
    if has_phase:
        last = u.isel(time=1)
        phases = last.copy(data=np.angle(last.values)).where(np.isfinite(last) & (last != 0))
        bar = _draw_column(panels[:, 2], phases, "arg u", "twilight", -np.pi, np.pi)
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    for panel in panels.flat:
        panel.set_box_aspect(aspect)
        panel.label_outer()
    return figure


def _draw_column(
    panels: np.ndarray, images: xr.DataArray, label: str, colours: str, low: float, high: float
) -> Colorbar:
    time = canvas.setting("time", images["time"].item())
    for panel, image in zip(panels, images, strict=True):
        mesh = _draw(panel, image, colours, low, high)
        panel.set_title(", ".join(filter(None, [_component(image, len(images)), time])))
    return panel.figure.colorbar(mesh, ax=panels, label=label, location="bottom", shrink=0.85)


def _draw(panel: Axes, image: xr.DataArray, colours: str, low: float, high: float) -> QuadMesh:
    across, up = map(str, image.dims)
    panel.set(xlabel=across, ylabel=up)
    return panel.pcolormesh(
        image[across], image[up], image.values.T, cmap=colours, vmin=low, vmax=high, rasterized=True
    )


def _largest(density: xr.DataArray) -> float:
    return float(np.nan_to_num(density.values, posinf=0).max()) or 1.0


def _component(image: xr.DataArray, count: int) -> str:
    return f"component {image['component'].item()}" if count > 1 else ""
