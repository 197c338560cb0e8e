"""Where a result is drawn: its panels, their shared scale, their labels and the legend."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from snls.errors import InputError
from snls.reductions.reading.own_times import at_own_times
from snls.reductions.reading.swept import has_namesake, public_names
from snls.report.figures import canvas
from snls.report.figures.legends import legend_below, legend_within
from snls.report.user_axes import UserAxes
from snls.study.variables import PATH_DIMENSIONS

Target = Axes | Iterable[Axes] | FigureBase | None
Panel = tuple[Axes, xr.Dataset]
# Panels that differ in these show different quantities, and so keep their own scales.
_UNLIKE = ("norm", "p", "mu", "part", "axis")


class NothingToDraw(InputError):
    """A result that lacks the axis of its figure. A report then gives only its tables."""


class Page(Figure):
    """A figure of the report, which takes the size that its panels need."""

    def __init__(self) -> None:
        super().__init__(layout="constrained")


class Sheet:
    """Hands out the panels of one figure: the user's Axes, or new ones."""

    def __init__(self, target: Target) -> None:
        self._figure: FigureBase | None = None
        self.axes: list[Axes] = []
        if target is None or isinstance(target, FigureBase):
            self._figure = target
        else:
            given = list(target) if isinstance(target, Iterable) else [target]
            self.axes = list(np.ravel(np.array(given, object)))
            if not self.axes or not all(isinstance(each, Axes) for each in self.axes):
                raise InputError("expected an Axes, a list of them, or a Figure", "ax")
        self.is_single = len(self.axes) == 1
        self.is_own = not self.axes
        # What the user drew before may hold markup on purpose.
        self._theirs = {child for each in self.axes for child in each.get_children()}

    def panels(self, count: int, advice: str = "") -> list[Axes]:
        if not self.is_own:
            if len(self.axes) < count:
                reason = f"this takes {count} panels, and got {len(self.axes)}"
                raise InputError(f"{reason}; pass {count} Axes or a Figure{advice}", "ax")
            self.axes = self.axes[:count]
            return self.axes
        rows, columns = canvas.grid_shape(count)
        if self._figure is None:
            from matplotlib import pyplot  # only a figure of pyplot's can be shown

            self._figure = figure = pyplot.figure(layout="constrained")
            if count > 1:
                figure.set_size_inches(figure.get_size_inches() * 0.7 * (columns, rows))
        elif isinstance(self._figure, Page):
            self._figure.set_size_inches(canvas.page_size(count))
        self.axes = [self._figure.add_subplot(rows, columns, at + 1) for at in range(count)]
        return self.axes

    def resize(self, width: float, height: float) -> None:
        """Resize a figure of the report. A user's figure keeps its size."""
        if isinstance(self._figure, Page):
            self._figure.set_size_inches(width, height)

    def facets(self, result: xr.Dataset, *within: str) -> list[Panel]:
        """A titled panel for each combination of the dimensions that are not drawn `within` one."""
        first = next(iter(result.data_vars.values()))
        sizes = {str(name): size for name, size in first.sizes.items() if name not in within}
        cells = list(np.ndindex(*sizes.values()))
        public = public_names([*result.variables, *sizes])
        firsts = (f"{public[n]}={result[n].values.tolist()[0]!r}" for n in sizes if sizes[n] > 1)
        count = min(len(cells), canvas.MOST_PANELS) if self.is_own else len(cells)
        axes = self.panels(count, f", or choose one, as in .sel({', '.join(firsts)})")
        if len(cells) > count:
            axes[0].figure.suptitle(f"The first {count} of {len(cells)} cases")
        panels = []
        for panel, cell in zip(axes, cells, strict=False):
            part = result.isel(dict(zip(sizes, cell, strict=True)))
            chosen = [str(name) for name, each in part.coords.items() if each.ndim == 0]
            names = dict.fromkeys([*sizes, *chosen])
            words = []
            for name in names:
                setting = canvas.setting_in(part, name, result[name].values.flat)
                words.append(f"swept {setting}" if has_namesake(name, public) else setting)
            if words:
                canvas.set_title(
                    panel, canvas.joined(words, 96 // max(canvas.grid_shape(count)[1], 2))
                )
            drawn = [name for name in within if name in PATH_DIMENSIONS]
            panels.append((panel, UserAxes(part).for_drawing(at_own_times(part), *drawn)))
        return panels

    def finish(self, ylabel: str = "") -> Axes:
        """Add the y label and the legend, and return the first Axes."""
        figure = self.axes[0].figure
        if ylabel and self.is_own and len(self.axes) > 1:
            figure.supylabel(canvas.plain(ylabel), fontsize=rcParams["axes.labelsize"])
        elif ylabel:
            for panel in self.axes:
                panel.set_ylabel(canvas.plain(ylabel))
        entries: dict[str, Artist] = {}
        for panel in self.axes:
            for child in [*panel.lines, *panel.collections]:
                if child not in self._theirs and not str(child.get_label()).startswith("_"):
                    child.set_label(canvas.plain(str(child.get_label())))
            handles, labels = panel.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        handles, labels = list(entries.values()), list(entries)
        is_laid_out = isinstance(figure, Figure) and figure.get_constrained_layout()
        if entries and self.is_own and is_laid_out:
            legend_below(figure, handles, labels)
        elif entries:
            first, *others = self.axes
            alike = [each for each in others if each.get_ylim() == first.get_ylim()]
            legend_within(first, handles, labels)
            for panel in alike:  # which go on sharing its scale, if the legend has widened it
                panel.set_ylim(first.get_ylim())
        return self.axes[0]


def compared(panels: list[Panel]) -> Iterator[list[Panel]]:
    """The groups of panels that show one quantity, and so share a scale."""
    groups: dict[tuple[object, ...], list[Panel]] = {}
    for panel, part in panels:
        key = tuple(part[name].item() for name in _UNLIKE if name in part.coords)
        groups.setdefault(key, []).append((panel, part))
    yield from groups.values()


def share_limits(panels: list[Panel], which: str = "y") -> None:
    """Widen the compared panels' own limits to the widest."""
    for group in compared(panels):
        limits = [getattr(panel, f"get_{which}lim")() for panel, _ in group]
        for panel, _ in group:
            panel.set(**{f"{which}lim": (np.min(limits), np.max(limits))})
