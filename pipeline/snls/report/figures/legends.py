"""Legends that cover no data."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend

# Of a panel's height. A legend that needs more goes beside the panel.
_MOST_ROOM = 0.55


def legend_below(figure: Figure | SubFigure, handles: Sequence[Artist], labels: list[str]) -> None:
    """Add a legend under the panels, in few enough columns to fit the figure's width."""
    columns = len(labels)
    while True:
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        share_that_fits = figure.bbox.width / legend.get_window_extent().width
        if share_that_fits >= 1 or columns == 1:
            return
        legend.remove()
        columns = max(1, int(columns * share_that_fits))


def legend_within(panel: Axes, handles: Sequence[Artist], labels: list[str]) -> None:
    """Add a legend where the panel is empty, or else make room for it under the data."""
    if not _covers_data(panel, panel.legend(handles, labels)):
        return
    for columns in range(min(len(labels), 4), 0, -1):
        legend = panel.legend(handles, labels, loc="lower center", ncols=columns, fontsize="small")
        box = legend.get_window_extent().transformed(panel.transAxes.inverted())
        if box.width <= 1:
            break
    if box.y1 <= _MOST_ROOM:
        make_room_below(panel, box.y1 + 0.02)
    else:
        panel.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def make_room_below(panel: Axes, share: float) -> None:
    """Lower the y axis, so that this share of the panel's height is empty."""
    scale = panel.yaxis.get_transform()
    low, high = scale.transform(np.array(panel.get_ylim()))
    lowest = high - (high - low) / (1 - share)
    panel.set_ylim(bottom=scale.inverted().transform(np.array([lowest]))[0])


def _covers_data(panel: Axes, legend: Legend) -> bool:
    panel.get_xlim(), panel.get_ylim()  # which settles limits that are still to be computed
    box = legend.get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in panel.lines)
    return any(len(path) and path.intersects_bbox(box, filled=False) for path in paths)
