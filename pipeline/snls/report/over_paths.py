"""Figures of how the errors are distributed over the paths."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snls.report import canvas

_DASHES = ((), (5, 1.5), (1, 1.2), (6, 1.5, 1, 1.5), (2.5, 2.5), (9, 2), (4, 1, 1, 1, 1, 1))


def exceedance_figure(shares: xr.Dataset) -> Figure:
    figure, panels = canvas.facets(shares, "scheme", "tau", "C")
    taus, constants = shares["tau"].values, shares["C"].values
    dashes = [(0, _DASHES[index % len(_DASHES)]) for index in range(len(constants))]
    for panel, part in panels:
        canvas.step_axis(panel, taus, 9 if len(panels) == 1 else 5)
        for scheme, curves in canvas.by_scheme(part):
            look = canvas.look(scheme)
            rows = (
                curves[name].transpose("C", "tau").values for name in ("proportion", "low", "high")
            )
            for dash, share, low, high in zip(dashes, *rows, strict=True):
                panel.plot(taus, share, **look, linestyle=dash, markersize=2.5, linewidth=1)
                if 0 < share.mean() < 1:
                    panel.fill_between(taus, low, high, color=look["color"], alpha=0.1, linewidth=0)
        panel.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])
    for scheme in shares["scheme"].values.tolist():
        panel.plot([], [], **canvas.look(scheme), linestyle="", label=scheme)
    for constant, dash in zip(constants, dashes, strict=True):
        panel.plot([], [], color="#333333", linestyle=dash, linewidth=1, label=f"C = {constant:g}")
    return canvas.finish(figure, f"share with largest {canvas.error_word(shares)} ≥ Cτᵟ")


def pathwise_figure(quantiles: xr.Dataset) -> Figure:
    """Boxes from the quartiles, with whiskers at 5% and 95%."""
    figure, (orders, constants) = canvas.new_figure(2)
    cases = quantiles["order"].dims[:-1]
    cells = list(np.ndindex(quantiles["order"].shape[:-1]))[: 2 * canvas.MOST_PANELS]
    names = []
    for row, cell in enumerate(cells):
        part = quantiles.isel(dict(zip(cases, cell, strict=True)))
        scheme = part["scheme"].item()
        swept = (canvas.setting(str(name), part[name].item()) for name in cases[:-1])
        names.append(", ".join([scheme, *swept]))
        _box(orders, row, part["order"].values, scheme)
        _box(constants, row, part["constant"].values, scheme)
    canvas.log_axis(constants, "x", quantiles["constant"].values)
    for panel, labels in (orders, names), (constants, [""] * len(names)):
        panel.set_yticks(range(len(names)), labels)
        panel.set_ylim(len(names) - 0.5, -0.5)
    orders.set_xlabel("each path's order")
    constants.set_xlabel(f"each path's sup error/τᵟ, δ = {quantiles.attrs['delta']:g}")
    figure.set_figheight(1.2 + 0.3 * len(names))
    return figure


def _box(panel: Axes, row: int, levels: np.ndarray, scheme: str) -> None:
    look = canvas.look(scheme)
    panel.plot(levels[[0, 4]], [row, row], color=look["color"])
    panel.plot(
        levels[[1, 3]], [row, row], color=look["color"], lw=8, alpha=0.4, solid_capstyle="butt"
    )
    panel.plot(levels[2], row, **look, markersize=6)
