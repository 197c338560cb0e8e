"""The diagnostics of a multilevel estimate."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from snls.report.figures.canvas import log_axis, new_figure, step_axis
from snls.report.figures.looks import GUIDE, numbered_look

_KINDS = {
    "base": "the value itself",
    "step": "change on halving the step",
    "grid": "change on doubling the grid",
}


def levels_figure(result: xr.Dataset) -> Figure:
    panels = {
        "mean": ("size of the mean", abs(result["mean"])),
        "variance": ("variance", result["variance"]),
        "cost": ("seconds per sample", result["seconds"] / result["samples"]),
        "samples": ("samples", result["samples"]),
        "kurtosis": ("kurtosis", result["kurtosis"]),
    }
    figure, axes = new_figure(len(panels) + 1)
    for panel, (name, (title, values)) in zip(axes, panels.items(), strict=False):
        rate = result.attrs.get(f"step_{name}_rate", math.nan)
        if math.isfinite(rate):
            slope = -rate if name == "cost" else rate
            title += f"\nfitted slope {slope:.2f}".replace("-", "−")
        panel.set_title(title)
        _draw(panel, result, values.values.astype(float))
    axes[-1].set_axis_off()
    keys = [
        Line2D([], [], linestyle="", label=words, **numbered_look(index))
        for index, words in enumerate(_KINDS.values())
    ]
    hollow = Line2D([], [], linestyle="", marker="o", color=GUIDE, markerfacecolor="white")
    hollow.set_label("hollow: not in the sum")
    axes[-1].legend(handles=[*keys, hollow], loc="center")
    return figure


def _draw(panel: Axes, result: xr.Dataset, values: np.ndarray) -> None:
    taus, used = result["tau"].values, result["used"].values
    for index, kind in enumerate(_KINDS):
        chosen, look = (result["kind"].values == kind) & (values > 0), numbered_look(index)
        line = "-" if kind == "step" else ""
        panel.plot(taus[chosen], values[chosen], linestyle=line, markerfacecolor="white", **look)
        panel.plot(taus[chosen & used], values[chosen & used], linestyle="", **look)
    step_axis(panel, np.unique(taus), most_ticks=5)
    log_axis(panel, "y", values)
