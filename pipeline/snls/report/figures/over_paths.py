"""Figures of how errors and saved numbers are distributed over the paths."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls.reductions.reading.description import cells
from snls.report import notation
from snls.report.figures import canvas, looks
from snls.report.figures.panels import Sheet, share_limits
from snls.report.user_axes import UserAxes

_DASHES = ("-", "--", ":", "-.")


def has_few_curves(shares: xr.Dataset) -> bool:
    """Whether to draw curves rather than a map. Many would hide one another at 0 and 1."""
    return shares.sizes["scheme"] * shares.sizes["C"] <= len(_DASHES) and shares.sizes["tau"] > 1


def exceedance(sheet: Sheet, shares: xr.Dataset) -> Axes:
    name = f"share with largest {canvas.error_word(shares)} ≥ Cτᵟ"
    if not has_few_curves(shares) or (sheet.is_single and shares.sizes["delta"] > 1):
        return _exceedance_map(sheet, shares, name)
    panels, taus = sheet.facets(shares, "scheme", "tau", "C"), shares["tau"].values
    for panel, part in panels:
        canvas.step_axis(panel, taus, 9 if len(panels) == 1 else 5)
        pairs = list(np.ndindex(shares.sizes["scheme"], shares.sizes["C"]))
        for number, (row, index) in enumerate(pairs):
            curve = part.isel(scheme=row, C=index)
            look = looks.look(panel, curve["scheme"].item())
            if shares.sizes["C"] > 1:
                look |= {"linestyle": _DASHES[index], "marker": "os^D"[index]}
            label = f"{curve['scheme'].item()}, C = {curve['C'].item():g}"
            marked = canvas.staggered(taus, number, len(pairs))
            panel.plot(taus, curve["proportion"], **look, markevery=marked, label=label)
            canvas.band(panel, taus, curve["low"].values, curve["high"].values, look["color"])
        canvas.explain_band(panel)
        panel.set(ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])
    return sheet.finish(name)


def _exceedance_map(sheet: Sheet, shares: xr.Dataset, name: str) -> Axes:
    """A tile for each scheme and δ, whose cells are τ across and C up."""
    shares = shares.sortby(["tau", "C"])
    inner = ("scheme", "C", "delta", "tau")
    schemes, constants, deltas, taus = (shares[each].values for each in inner)
    panels = sheet.facets(shares, *inner)
    # Tiles are a cell apart, and the first scheme's are on top.
    wide, tall = len(taus) + 1, len(constants) + 1
    lefts, bottoms = wide * np.arange(len(deltas)), tall * np.arange(len(schemes))[::-1]
    is_alone, names = len(panels) == 1, notation.step_names(taus)
    if is_alone:
        sheet.resize(min(7.2, 3.4 + 0.8 * len(deltas)), 1.3 + 0.125 * tall * len(schemes))
    steps = sorted({0, len(taus) - 1}) if len(deltas) > 1 else range(0, len(taus), 1 + wide // 8)
    rows = range(0, len(constants), 1 if is_alone and tall < 12 else 1 + tall // 4)
    for panel, part in panels:
        tiles = part["proportion"].transpose(*inner).values[::-1]
        tiles = np.pad(tiles, [(0, 0), (0, 1), (0, 0), (0, 1)], constant_values=np.nan)
        image = tiles.reshape(len(schemes) * tall, -1)[:-1, :-1]
        mesh = panel.pcolormesh(image, vmin=0, vmax=1)
        _ticks(panel, "x", lefts, {at: names[at] for at in steps})
        _ticks(panel, "y", bottoms, {at: f"{constants[at]:g}" for at in rows})
        top, right = panel.secondary_xaxis("top"), panel.secondary_yaxis("right")
        words = [f"δ = {each:g}" if is_alone else f"{each:g}" for each in deltas]
        top.set_xticks(lefts + len(taus) / 2, list(map(canvas.plain, words)))
        right.set_yticks(bottoms + len(constants) / 2, list(map(canvas.plain, schemes.tolist())))
        for each in panel, top, right:
            each.spines[:].set_visible(False)
            each.tick_params(which="both", length=2 if each is panel else 0)
        if not is_alone:
            top.set_xlabel(canvas.plain("δ"))
            if len(deltas) > 2:
                panel.set_xticks([])
        panel.grid(False)
        span = "" if is_alone else f", {names[0]} to {names[-1]}"
        panel.set_xlabel(canvas.plain(f"step size τ{span}"))
    lines = name.replace("with ", "with\n").splitlines()  # one scheme's bar is too short for one
    panel.figure.colorbar(mesh, ax=sheet.axes, label="\n".join(map(canvas.plain, lines)))
    return sheet.finish("C")


def _ticks(panel: Axes, which: str, starts: np.ndarray, labels: dict[int, str]) -> None:
    """Put the same ticks on every tile of the map."""
    places = [start + at + 0.5 for start in starts for at in labels]
    words = list(map(canvas.plain, labels.values())) * len(starts)
    axis = getattr(panel, f"{which}axis")
    is_crowded = which == "x" and len(starts) > 1
    axis.set_ticks(places, words, fontsize="small", rotation=90 if is_crowded else 0)
    axis.minorticks_off()


def pathwise(sheet: Sheet, quantiles: xr.Dataset) -> Axes:
    """Boxes from the quartiles, with whiskers at 5% and 95%. One Axes gets the orders."""
    panels = sheet.panels(1 if sheet.is_single else 2)
    every = list(cells(quantiles["order"], "quantile"))
    names = []
    for row, cell in enumerate(every[: 2 * canvas.MOST_PANELS]):
        part = quantiles.isel(cell)
        names.append(canvas.case_name(part, cell))
        for panel, name in zip(panels, ("order", "constant"), strict=False):
            _box(panel, row, part[name].values, part["scheme"].item())
    if len(every) > len(names):
        panels[0].set_title(f"The first {len(names)} of {len(every)} cases")
    for panel, labels in zip(panels, (names, [""] * len(names)), strict=False):
        panel.set_yticks(range(len(names)), labels)
        panel.set_ylim(len(names) - 0.5, -0.5)
    panels[0].set_xlabel("each path's order")
    for panel in panels[1:]:
        canvas.log_axis(panel, "x", quantiles["constant"].values)
        delta = quantiles.attrs["delta"]
        panel.set_xlabel(canvas.plain(f"each path's sup error/τᵟ, δ = {delta:g}"))
    panels[0].plot([], [], **looks.guide(marker="o"), label="median")
    panels[0].fill_between([], [], color=looks.GUIDE, alpha=0.4, linewidth=0, label="quartiles")
    panels[0].plot([], [], **looks.guide("-"), label="5% to 95% of paths")
    sheet.resize(7.2, 1.4 + 0.3 * len(names))
    return sheet.finish()


def _box(panel: Axes, row: int, levels: np.ndarray, scheme: str) -> None:
    look = looks.look(panel, scheme)
    panel.hlines(row, levels[0], levels[4], color=look["color"])
    panel.hlines(row, levels[1], levels[3], color=look["color"], lw=looks.size(2), alpha=0.4)
    panel.plot(levels[2], row, **look, markersize=looks.size(1.5))


def histogram(sheet: Sheet, result: xr.Dataset) -> Axes:
    panels = sheet.facets(canvas.outer_steps(result, sheet.is_single), "scheme", "bin")
    for panel, part in panels:
        lost = []
        for scheme, bins in canvas.by_scheme(part):
            density, left, right, count = (
                bins[name].values for name in ("density", "left", "right", "count")
            )
            if missing := 1 - count.sum() / bins["samples"].values.max():
                lost.append(f"{scheme}: {canvas.share(missing)}")
            look = looks.look(panel, scheme, marker="")
            if not count.any():  # the bins of no values lie anywhere
                panel.plot([], [], **look, label=scheme)
                continue
            edges = np.column_stack([left, right]).ravel()
            outline = np.pad(edges, 1, "edge"), np.pad(density.repeat(2), 1)
            panel.plot(*outline, **look, label=scheme)
            low, high = (bins[end].values.repeat(2) for end in ("low", "high"))
            canvas.band(panel, edges, low, high, look["color"])
        canvas.explain_band(panel)
        if lost:  # in the panel, since all panels share one legend
            note = "\n".join(map(canvas.plain, ["infinite or outside the bins", *lost]))
            panel.text(
                0.98, 0.98, note, ha="right", va="top", size="small", transform=panel.transAxes
            )
        last = part["last_time"].max() if "last_time" in part else result.attrs.get("time")
        time = (
            ""
            if last is None
            else f" at {canvas.setting_in(part.assign_coords(time=last), 'time')}"
        )
        panel.set_xlabel(canvas.plain(UserAxes(result).title(result.attrs["observable"]) + time))
        panel.set_ylim(bottom=0)
    share_limits(panels, "x")
    share_limits(panels, "y")
    return sheet.finish("probability density")
