"""The figure of `scaling`: a statistic against a swept key, with the fitted power."""

from fractions import Fraction

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from snls.reductions.reading.swept import short_name
from snls.report.figures import canvas, looks
from snls.report.figures.panels import Sheet, share_limits
from snls.study.labels import digits_of


def points_and_lines(sheet: Sheet, points: xr.Dataset, fits: xr.Dataset) -> Axes:
    """`points` is the statistic at the times that `fits` were made for."""
    key = next(str(name) for name in points.dims if short_name(name) == fits.attrs["along"])
    points = canvas.outer_steps(points.sortby(key), is_single=True)
    panels, heights = sheet.facets(points, "scheme", key), []
    for panel, part in panels:
        values, x = part[key].values, canvas.swept_axis(panel, part, key, is_logarithmic=True)
        names = [f"{each:.{digits_of(key, values.tolist())}g}" for each in values]
        for row, (scheme, curve) in enumerate(canvas.by_scheme(part)):
            fit = fits.sel({name: curve[name].item() for name in fits.dims})
            look, size = looks.look(panel, scheme, linestyle=""), abs(curve["value"].values)
            low, high = (
                np.sign(curve["value"].values) * curve[end].values for end in ("low", "high")
            )
            fitted = _fitted(fit)
            label = f"{scheme}: {fitted}" if fitted and len(panels) == 1 else scheme
            panel.plot(x, size, **look, label=label)
            if len(panels) > 1:
                side = "left" if fits["exponent"].mean() < 0 else "right"
                canvas.write_in_corner(panel, fitted, scheme, side, part.sizes["scheme"] - 1 - row)
            panel.vlines(x, low, high, color=look["color"], linewidth=looks.width(0.75))
            line = abs(float(fit["prefactor"])) * values ** float(fit["exponent"])
            panel.plot(x, line, **looks.look(panel, scheme, marker=""))
            apart = np.isin(
                names, f"{fit['left_out'].item()}, {fit['doubtful'].item()}".split(", ")
            )
            if apart.any():
                panel.plot(x[apart], size[apart], **looks.ring(), label="left out, or doubtful")
            heights += [size, line, low[~apart], high[~apart]]
        if "expected" in fits.attrs:  # through the middle of the last scheme's line
            guide = values ** fits.attrs["expected"]
            guide *= np.exp(np.mean(np.log(line / guide)))
            panel.plot(x, guide, **looks.guide("--"), label=_expected(fits))
            heights.append(guide)
    for panel, _ in panels:
        canvas.log_axis(panel, "y", np.concatenate(heights))
    canvas.explain_bars(panel)
    name = canvas.short_formula(fits.attrs["of"])
    return sheet.finish(f"|{name}|" if (fits["prefactor"] < 0).any() else name)


def exponents(sheet: Sheet, fits: xr.Dataset) -> Axes:
    """Draw the exponents alone, scheme by scheme."""
    panels = sheet.facets(canvas.outer_steps(fits, sheet.is_single), "scheme")
    for panel, part in panels:
        for place, (scheme, fit) in enumerate(canvas.by_scheme(part)):
            look = looks.look(panel, scheme)
            panel.plot(place, fit["exponent"], **look)
            panel.vlines(place, fit["low"], fit["high"], color=look["color"])
        schemes = part["scheme"].values.tolist()
        panel.set_xticks(range(len(schemes)), list(map(canvas.plain, schemes)))
        panel.set_xlim(-0.5, len(schemes) - 0.5)
        if "expected" in fits.attrs:
            panel.axhline(fits.attrs["expected"], **looks.guide("--"), label=_expected(fits))
    canvas.explain_bars(panel)
    share_limits(panels)
    return sheet.finish(f"exponent along {fits.attrs['along']}")


def _fitted(fit: xr.Dataset) -> str:
    if np.isnan(fit["exponent"]):
        return ""
    numbers = f"{float(fit['exponent']):.3f}"
    if np.isfinite(fit["low"]):
        numbers += f" [{float(fit['low']):.3f}, {float(fit['high']):.3f}]"
    return f"exponent {numbers.replace('-', '−')}"


def _expected(fits: xr.Dataset) -> str:
    exponent = fits.attrs["expected"]
    fraction = Fraction(exponent).limit_denominator(24)
    text = str(fraction) if float(fraction) == exponent else f"{exponent:g}"
    return f"exponent {text.replace('-', '−')}"
