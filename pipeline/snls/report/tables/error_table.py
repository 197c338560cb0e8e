"""The usual table of a convergence study: step sizes down, schemes across, with orders."""

import numpy as np
import xarray as xr

from snls.reductions.reading.description import cells
from snls.reductions.reading.swept import with_full_keys
from snls.reductions.requests import apply_quietly
from snls.report import notation
from snls.report.tables import latex
from snls.report.tables.plain import readable
from snls.study.reduction_options import Order, Request
from snls.study.step_sizes import step_labels


def has_layout(result: xr.Dataset) -> bool:
    """Whether this is a result of `strong_error` for several steps, as the table needs."""
    is_errors = result.attrs.get("reduction") == "strong-error"
    return is_errors and {"scheme", "tau"} <= set(result.dims) and result.sizes["tau"] > 1


def relative_reach(errors: xr.Dataset) -> np.ndarray:
    """How far each interval reaches from its error, as a share of it. NaN if that isn't finite."""
    with np.errstate(all="ignore"):
        reach = np.maximum(errors["high"] - errors["error"], errors["error"] - errors["low"])
        shares = np.asarray(reach / errors["error"])
    return np.where(np.isfinite(shares), shares, np.nan)


def fitted_range(orders: xr.Dataset) -> str:
    """Describe the bounds of a fit, as in "τ ≤ 2⁻⁶", or return "" if it had none."""
    along = orders.attrs["along"]
    bounds = [orders.attrs.get(f"{end}_{along}") for end in ("min", "max")]
    given = [each for each in bounds if each]
    words = notation.step_names(given) if along == "tau" else [f"{each:g}" for each in given]
    if len(words) == 2:
        return f"{words[0]} ≤ {notation.symbol(along)} ≤ {words[1]}"
    return f"{notation.symbol(along)} {'≥' if bounds[0] else '≤'} {words[0]}" if words else ""


def percent(share: float) -> str:
    """Write a share as a percentage, rounded up since it is a bound."""
    return f"{np.ceil(1000 * share) / 10:g}%"


def fits_of(part: xr.Dataset, orders: xr.Dataset | None) -> xr.Dataset | None:
    """Select the orders that belong to this part of the errors, or return None."""
    if orders is None:
        return None
    case = {name: part[name].values for name in orders.dims if name in part.coords}
    if len(case) < len(orders.dims):
        return None
    if not all(np.isin(value, orders[name].values).all() for name, value in case.items()):
        return None
    return orders.sel(case)


def for_request(dataset: xr.Dataset, wanted: Request, result: xr.Dataset) -> str:
    """Return the table for a strong error or its order in time, and "" for other results."""
    errors, orders = with_full_keys(result), None
    if isinstance(wanted, Order) and wanted.along == "tau" and wanted.observable is None:
        # The order has given the same warnings.
        errors, orders = with_full_keys(apply_quietly(dataset, wanted.errors())), errors
        errors = errors.sel({name: orders[name] for name in orders.dims})
    return as_latex(errors, orders) if has_layout(errors) else ""


def as_latex(errors: xr.Dataset, orders: xr.Dataset | None = None) -> str:
    """Write each error beside the order from the step above, with a block for each swept case."""
    schemes = errors["scheme"].values.tolist()
    head = [
        ["", *(latex.across(latex.text(scheme)) for scheme in schemes)],
        [r"$\tau$", *[r"\multicolumn{1}{c}{error}", "order"] * len(schemes)],
    ]
    blocks = []
    for index in cells(errors["error"], "scheme", "tau"):
        part = errors.isel(index).sortby("tau", ascending=False)
        if case := _case_name(part):
            blocks.append([[latex.across(latex.text(case), 1 + 2 * len(schemes), "l")]])
        blocks += [_body(part), _foot(part, fits_of(part, orders))]
    return latex.tabular("l" + "rr" * len(schemes), head, *blocks)


def _case_name(part: xr.Dataset) -> str:
    swept = {str(name): each.item() for name, each in part.coords.items() if each.ndim == 0}
    return ", ".join(f"{notation.symbol(name)} = {readable(swept[name])}" for name in swept)


def _body(part: xr.Dataset) -> list[list[str]]:
    taus, values = part["tau"].values, part["error"].transpose("scheme", "tau").values
    written = np.reshape(latex.numbers(values.ravel().tolist(), 3), values.shape)
    columns = [[latex.step(each) for each in step_labels(taus)]]
    for errors, cells_ in zip(values, written, strict=True):
        with np.errstate(all="ignore"):
            slopes = np.diff(np.log(errors)) / np.diff(np.log(taus))
        columns += [list(cells_), ["", *(_order(each, 2) for each in slopes)]]
    return [list(row) for row in zip(*columns, strict=True)]


def _foot(part: xr.Dataset, fits: xr.Dataset | None) -> list[list[str]]:
    rows = [[r"95\% interval"], ["fitted order"], [r"its 95\% interval"]]
    if fits is not None and (steps := fitted_range(fits)):
        rows[1][0] += latex.text(f", {steps}")
    for index in range(part.sizes["scheme"]):
        reach = np.fmax.reduce(relative_reach(part.isel(scheme=index)))
        rows[0] += ["--" if np.isnan(reach) else latex.text(f"±{percent(reach)}"), ""]
        if fits is not None:
            fit = fits.isel(scheme=index)
            order, low, high = (_order(float(fit[name]), 3) for name in ("order", "low", "high"))
            rows[1].append(latex.across(order))
            rows[2].append(latex.across("--" if low == "--" else f"{{[}}{low}, {high}]"))
    return rows[:1] if fits is None else rows


def _order(value: float, places: int) -> str:
    return f"${value:.{places}f}$" if np.isfinite(value) else "--"
