"""One path as a figure's or an animation's file."""

import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from snls.errors import InputError, RunError
from snls.export.destination import written_whole
from snls.report.figures import canvas, fields, legends, one_path, spectra

FIGURES = (".png", ".pdf", ".svg")
ANIMATIONS = (".gif", ".mp4")
MOST_FRAMES = 100

_Show = Callable[[xr.DataArray], None]  # updates a figure to one time
_SECONDS = 5  # that an animation lasts, if it has the frames


def check_drawable(path: xr.Dataset, file: Path, part: str) -> None:
    u = fields.solution(path)
    if part == "spectrum":
        spectra.grid_of_path(u)
    if file.suffix.lower() == ".mp4" and not FFMpegWriter.isAvailable():
        raise InputError("an .mp4 file needs the program ffmpeg; install it, or write a .gif")


def write_figure(u: xr.DataArray, file: Path, part: str) -> None:
    with canvas.house_style(), written_whole(file) as scratch:
        one_path.path_figure(u, part=part).savefig(scratch, dpi=200)


def write_animation(u: xr.DataArray, file: Path, part: str) -> None:
    """Write frames on one colour scale, up to the time at which the path ends."""
    alive = np.flatnonzero([np.isfinite(frame.values).all() for frame in u])
    if not len(alive):
        raise RunError("the path has no finite values at these times, so there is nothing to show")
    has_ended = len(alive) < u.sizes["time"]
    stride = max(1, -(-(len(alive) - 1) // MOST_FRAMES))
    u = u.isel(time=np.union1d(alive[::stride], alive[-1:]))
    rate = int(np.clip(u.sizes["time"] / _SECONDS, 2, 20))
    writer = PillowWriter(rate) if file.suffix.lower() == ".gif" else FFMpegWriter(rate)
    with canvas.house_style(), written_whole(file) as scratch:
        frames = (frame if "y" in u.dims else frame.expand_dims("time") for frame in u)
        peaks = np.array([one_path.top_of(frame, part) for frame in frames])
        top = fields.top_of_scale(peaks, has_ended)
        figure, show = (_moving_images if "y" in u.dims else _moving_curves)(u, top, part)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # or the panels would shift with each title
        try:
            with writer.saving(figure, scratch, dpi=100):
                for index in range(u.sizes["time"]):
                    show(u.isel(time=index))
                    writer.grab_frame()
        except subprocess.CalledProcessError as error:
            raise RunError(f"ffmpeg failed ({error.stderr}); write a .gif instead") from None


def _moving_images(u: xr.DataArray, top: float, part: str) -> tuple[Figure, _Show]:
    figure = one_path.path_figure(u, top=top, part=part)
    return figure, partial(one_path.show_frame, figure, part=part)


def _moving_curves(u: xr.DataArray, top: float, part: str) -> tuple[Figure, _Show]:
    def rows(frame: xr.DataArray) -> list[xr.DataArray]:
        return [fields.image(one, part) for one in one_path.by_component(frame.expand_dims("time"))]

    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    panel, first = figure.add_subplot(), rows(u[0])
    along = first[0][first[0].dims[1]]
    curves = [panel.plot(along, row[0])[0] for row in first]
    low, high = fields.colour_limits(first[0], top).values()
    panel.set(ylabel=canvas.plain(str(first[0].name)), ylim=(low, high + 0.05 * (high - low)))
    canvas.label_axis(panel, "x", along)
    if len(curves) > 1:
        labels = [f"component {number}" for number in u["component"].values]
        legends.legend_below(figure, curves, labels)

    def show(frame: xr.DataArray) -> None:
        for curve, row in zip(curves, rows(frame), strict=True):
            curve.set_ydata(row.values[0])
        panel.set_title(fields.caption(frame))

    show(u[-1])
    return figure, show
