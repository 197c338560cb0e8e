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
from snls.report.figures import canvas, fields, one_path, panels

FIGURES = (".png", ".pdf", ".svg")
ANIMATIONS = (".gif", ".mp4")
MOST_FRAMES = 100

_SECONDS = 5  # that an animation lasts, if it has the frames


def check_drawable(path: xr.Dataset, file: Path) -> None:
    fields.solution(path)
    if file.suffix.lower() == ".mp4" and not FFMpegWriter.isAvailable():
        raise InputError("an .mp4 file needs the program ffmpeg; install it, or write a .gif")


def write_figure(path: xr.Dataset, file: Path) -> None:
    u = fields.solution(path)
    with canvas.house_style(), written_whole(file) as scratch:
        one_path.path_figure(u).savefig(scratch, dpi=200)


def write_animation(path: xr.Dataset, file: Path) -> None:
    """Write frames on one colour scale, up to the time at which the path ends."""
    u = fields.solution(path)
    alive = np.flatnonzero([np.isfinite(frame.values).all() for frame in u])
    if not len(alive):
        raise RunError("the path has no finite values at these times, so there is nothing to show")
    has_ended = len(alive) < u.sizes["time"]
    stride = max(1, -(-(len(alive) - 1) // MOST_FRAMES))
    u = u.isel(time=np.union1d(alive[::stride], alive[-1:]))
    rate = int(np.clip(u.sizes["time"] / _SECONDS, 2, 20))
    writer = PillowWriter(rate) if file.suffix.lower() == ".gif" else FFMpegWriter(rate)
    with canvas.house_style(), written_whole(file) as scratch:
        peaks = np.array([_peak(frame) for frame in u])
        top = fields.top_of_scale(peaks, has_ended)
        figure, show = (_moving_images if "y" in u.dims else _moving_curves)(u, top)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # or the panels would shift with each title
        try:
            with writer.saving(figure, scratch, dpi=100):
                for index in range(u.sizes["time"]):
                    show(u.isel(time=index))
                    writer.grab_frame()
        except subprocess.CalledProcessError as error:
            raise RunError(f"ffmpeg failed ({error.stderr}); write a .gif instead") from None


def _peak(frame: xr.DataArray) -> float:
    if "y" not in frame.dims:
        return float(np.max(abs(frame.values) ** 2))
    return one_path.top_of(frame)


def _moving_images(u: xr.DataArray, top: float) -> tuple[Figure, Callable[[xr.DataArray], None]]:
    figure = one_path.path_figure(u, top=top)
    return figure, partial(one_path.show_frame, figure)


def _moving_curves(u: xr.DataArray, top: float) -> tuple[Figure, Callable[[xr.DataArray], None]]:
    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    panel = figure.add_subplot()
    curves = [panel.plot(u["x"], abs(part) ** 2)[0] for part in one_path.by_component(u[0])]
    panel.set(xlabel="x", ylabel="|u|²", ylim=(0, 1.05 * top))
    if len(curves) > 1:
        labels = [f"component {number}" for number in u["component"].values]
        panels.legend_below(figure, curves, labels)

    def show(frame: xr.DataArray) -> None:
        for curve, part in zip(curves, one_path.by_component(frame), strict=True):
            curve.set_ydata(abs(part.values) ** 2)
        panel.set_title(fields.caption(frame))

    show(u[-1])
    return figure, show
