"""The picture of one path's solution, on the user's Axes and in the user's style."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from snls.errors import InputError
from snls.reductions.reading.description import has_built_in
from snls.report.figures import canvas
from snls.report.figures.spectra import spectrum
from snls.report.user_axes import UserAxes, decibel_range, in_decibels, title_of, with_unit
from snls.study.axes import read_decibels
from snls.study.names import SPACE
from snls.study.text import unknown
from snls.study.values import blame

_MOST_PIXELS = 2000  # along one axis
_RUNAWAY = 30
_DRAWN = ("time", "component", *SPACE)
_PARTS = ("density", "phase", "spectrum")
_ENTRIES = {"density": "rho", "spectrum": "u_k"}  # their names under [axes]


def field(
    path: xr.Dataset | xr.DataArray,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    part: str | None = None,
    component: int | None = None,
    time: float | None = None,
    colorbar: bool = True,
    decibels: bool | float | None = None,
    **style: Any,
) -> Axes:
    """Draw one path: |u|² over space and time in 1-D, and at one time in 2-D and 3-D.

    In 3-D the density is integrated over z, and the phase is that of the middle plane.

    Args:
        path: The result of `snls.replay`, or the `u` of one sample, scheme and step of a store.
        ax: One Axes, or a pair for the density and the phase. By default a new figure, which in
            2-D and 3-D shows both.
        part: "density" or "phase", to show only that. Or "spectrum", for |u_k|² over the wave
            numbers in place of space.
        component: Its number, from 1. By default the density is the sum over all components, and
            the phase is the first's.
        time: In 2-D and 3-D, the saved time nearest to this is shown. By default, the last
            with finite values.
        colorbar: Whether to add one to each panel.
        decibels: True, or how many to show below the peak of a density or a spectrum. By default,
            as the study's [axes] say.
        **style: Options for the first `pcolormesh`, such as `cmap`.

    Returns:
        The first Axes.

    Raises:
        InputError: If `path` has no `u`, or holds several paths.

    Example:
        >>> path = snls.replay("example.zarr", sample=0)
        >>> snls.plot.field(path, part="phase").get_ylabel()
        't'
    """
    if part not in (None, *_PARTS):
        raise InputError(unknown("part", part, _PARTS), "part")
    u = solution(path, component, decibels)
    if "y" not in u.dims and time is not None:
        raise InputError("in 1-D the picture shows all times; select some with path.sel", "time")
    if "y" in u.dims:
        u = at_time(u, time)
    if ax is None:
        from matplotlib import pyplot  # only a figure of pyplot's can be shown

        ax = panels_for(u, pyplot.figure(layout="compressed"), part)
    panels = [ax] if isinstance(ax, Axes) else list(ax)
    if len(panels) not in ((1,) if part else (1, 2)):
        raise InputError("expected one Axes, or a pair for the density and the phase", "ax")

    for index, (panel, shown) in enumerate(zip(panels, [part] if part else _PARTS, strict=False)):
        values = image(u, shown)
        mesh = draw(panel, values, shown, style if index == 0 else {})
        canvas.set_title(panel, caption(u, len(panels)))
        if colorbar:
            add_colorbar([panel], mesh, str(values.name), shown)
    return panels[0]


def solution(
    path: xr.Dataset | xr.DataArray,
    component: int | None = None,
    decibels: bool | float | None = None,
) -> xr.DataArray:
    """Return the `u` of one sample, scheme, step and case, or refuse a wider selection.

    Its attributes say how to draw it.
    """
    if isinstance(path, xr.Dataset) and "u" not in path:
        raise InputError('there is no "u" here; snls.replay(store, sample=0) computes it')
    u = path["u"] if isinstance(path, xr.Dataset) else path
    u = u.assign_attrs({key: path.attrs[key] for key in ["study"] if key in path.attrs})
    if decibels is not None:
        with blame("decibels"):
            u.attrs["decibels"] = read_decibels(decibels)
    for name in [name for name in u.dims if name not in _DRAWN]:
        if u.sizes[name] > 1:
            raise InputError(
                f"a picture shows one path, and there are {u.sizes[name]:,} along {name}; "
                f"choose one, as in .sel({name}={u[name].values[:1].tolist()[0]!r})"
            )
        u = u.isel({name: 0})
    if "x" not in u.dims or not {"time", "y"} & set(u.dims):
        raise InputError("a picture needs the dimensions x and time, or x and y")
    if isinstance(path, xr.Dataset) and "time" in u.dims and has_built_in(path, "is_saved"):
        u = u.isel(time=path["is_saved"].values.ravel() > 0)
    known = np.atleast_1d(u["component"]).tolist() if "component" in u.coords else [1]
    if component not in (None, *known):
        raise InputError(f"expected one of {known}, not {component!r}", "component")
    return u.sel(component=component) if component and "component" in u.dims else u


def panels_for(u: xr.DataArray, figure: Figure, part: str | None = None) -> list[Axes]:
    if part or "y" not in u.dims:
        return [figure.add_subplot()]
    width, height = figure.get_size_inches()
    figure.set_size_inches(1.5 * width, 0.85 * height)
    return list(figure.subplots(1, 2))


def image(u: xr.DataArray, part: str) -> xr.DataArray:
    """Return the values to draw by (up, across), named for the colour bar. NaN after a blow-up."""
    axes, entry = UserAxes(u), _ENTRIES.get(part, "")
    decibels = u.attrs.get("decibels", axes.decibels(entry)) if entry else 0
    if part == "spectrum":
        values = _summed(spectrum(u), "|u_k|²")
    elif part == "density":
        with np.errstate(all="ignore"):
            values = _summed(abs(_thinned(u).compute()) ** 2, "|u|²")
    else:
        values = _phase(_thinned(u))
    across, *others = sorted(str(name) for name in values.dims if name != "time")
    plane = others[0] if others else "time", across
    label = with_unit(axes.label(entry, str(values.name)), axes.unit(entry), bool(decibels))
    values = axes.for_drawing(values.where(np.isfinite(values)).transpose(*plane), *plane)
    top = _top_of_image(values)
    if decibels:  # deeper than the scale goes, since other panels may share a lower one
        values = in_decibels(values, 10 * np.log10(top) - 2 * decibels)
    return values.rename(label).assign_attrs(top=top, decibels=decibels)


def _thinned(u: xr.DataArray) -> xr.DataArray:
    plane = ("y", "x") if "y" in u.dims else ("time", "x")
    return u.isel({name: slice(None, None, u.sizes[name] // _MOST_PIXELS + 1) for name in plane})


def caption(u: xr.DataArray | xr.Dataset, panels: int = 1) -> str:
    """Say which path this is, in lines that fit above one of so many panels."""
    chosen = {str(name): value.item() for name, value in u.coords.items() if value.ndim == 0}
    words = [f"sample {chosen.pop('sample')}"] if "sample" in chosen else []
    words += [str(chosen.pop("scheme"))] if "scheme" in chosen else []
    for name in sorted(chosen, key=lambda name: (name != "tau", name == "time")):
        words.append(canvas.setting_in(u, name))
    return canvas.joined(words, 72 // panels)


def top_of_scale(peaks: np.ndarray, has_ended: bool) -> float:
    """Choose the top of the colour scale from each time's peak, ignoring a blow-up's last steps."""
    peaks = peaks[np.isfinite(peaks) & (peaks > 0)]
    if not peaks.size:
        return 1.0
    if has_ended:
        peaks = peaks[peaks <= _RUNAWAY * np.quantile(peaks, 0.25)]
    return float(peaks.max())


def _top_of_image(density: xr.DataArray) -> float:
    up, across = map(str, density.dims)
    peaks = density.max(across).values
    has_ended = up == "time" and bool(np.isnan(peaks[-1]))
    return top_of_scale(peaks, has_ended)


def colour_limits(values: xr.DataArray, top: float | None = None) -> dict[str, float]:
    """The ends of the colour scale of an `image`. `top` is a density, not in decibels."""
    top = top or values.attrs["top"]
    if not (decibels := values.attrs["decibels"]):
        return {"vmin": 0, "vmax": top}
    lowest, highest = decibel_range(np.array([top]), decibels)
    return {"vmin": lowest, "vmax": highest}


def aspect(across: np.ndarray, up: np.ndarray) -> float:
    """Return the box's height over its width, within limits that keep a sliver readable."""
    return float(np.clip((np.ptp(up) or 1.0) / (np.ptp(across) or 1.0), 0.4, 1.5))


def at_time(u: xr.DataArray, time: float | None) -> xr.DataArray:
    if "time" not in u.dims:
        return u
    if time is not None:
        return u.sel(time=time, method="nearest")
    for index in reversed(range(u.sizes["time"])):  # the last before a blow-up
        if np.isfinite(u.isel(time=index).values).all():
            return u.isel(time=index)
    return u.isel(time=-1)


def _summed(density: xr.DataArray, label: str) -> xr.DataArray:
    """Sum over the components and a third axis."""
    if "component" in density.dims:
        density, label = density.sum("component", skipna=False), f"{label}, all components"
    if "z" in density.dims:
        z = density["z"].values
        spacing = z[1] - z[0] if len(z) > 1 else 1.0
        density, label = spacing * density.sum("z", skipna=False), f"{label}, integrated over z"
    if "kz" in density.dims:
        density, label = density.sum("kz", skipna=False), f"{label}, summed over kz"
    return density.rename(label)


def _phase(u: xr.DataArray) -> xr.DataArray:
    label = "arg u"
    if "component" in u.dims:
        u = u.isel(component=0)
        label += f", component {u['component'].item()}"
    if "z" in u.dims:
        u = u.isel(z=u.sizes["z"] // 2)
        label += f", at z = {u['z'].item():.3g}"
    values = u.values
    has_phase = np.isfinite(values) & (values != 0)
    return u.copy(data=np.where(has_phase, np.angle(values), np.nan)).rename(label)


def draw(panel: Axes, values: xr.DataArray, part: str, style: dict[str, Any]) -> QuadMesh:
    up, across = map(str, values.dims)
    is_ended = values.isnull().all(across).values
    options: dict[str, Any] = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}
    if part != "phase":
        options = colour_limits(values)
    if "norm" in style:
        del options["vmin"], options["vmax"]
    options |= {"rasterized": True, "shading": "nearest"} | style
    mesh = panel.pcolormesh(values[across].values, values[up].values, values.values, **options)
    canvas.label_axis(panel, "x", values[across])
    canvas.label_axis(panel, "y", values[up], "t" if up == "time" else "")
    if up != "time":
        panel.set_box_aspect(aspect(values[across].values, values[up].values))
    elif values.sizes[up] > 1:  # no time before the first, or after the last
        panel.set_ylim(*values[up].values[[0, -1]])
    if part != "phase" and is_ended[-1]:
        first = f" from {title_of(values[up], 't')} = {values[up].values[is_ended][0]:.4g}"
        since = first if up == "time" else ""
        note = f"no finite values{since}"
        backing = {"facecolor": panel.get_facecolor(), "linewidth": 0}  # it may cover the picture
        panel.text(0.5, 0.97, note, ha="center", va="top", bbox=backing, transform=panel.transAxes)
    return mesh


def largest_in(mesh: QuadMesh) -> float:
    return float(np.ma.filled(np.ma.asarray(mesh.get_array()), -np.inf).max())


def add_colorbar(panels: list[Axes], mesh: QuadMesh, label: str, part: str, **place: Any) -> None:
    extend = "max" if largest_in(mesh) > mesh.get_clim()[1] else "neither"
    figure = panels[0].figure
    bar = figure.colorbar(mesh, ax=panels, label=canvas.plain(label), extend=extend, **place)
    if part == "phase":
        bar.set_ticks([-np.pi, 0, np.pi], labels=list(map(canvas.plain, ["−π", "0", "π"])))
