"""A rare event's probability, as words, tables and a page."""

import math

import xarray as xr

from snls.report.tables.plain import Table, as_csv, as_latex
from snls.study.step_sizes import label

_ANSWER = ("probability", "low", "high", "paths", "converged", "cause")
_LEVELS = ("threshold", "loudness", "probability", "low", "high", "split", "move_size")


def answer_table(result: xr.Dataset) -> Table:
    return Table(list(_ANSWER), [tuple(result[name].item() for name in _ANSWER)])


def in_words(result: xr.Dataset) -> str:
    about = result.attrs
    probability, low, high, paths = (result[name].item() for name in _ANSWER[:4])
    when = f"{'at any step up to' if about['anytime'] else 'at'} t = {about['t_end']:g}"
    subject = f"The probability of {about['event']} {when}"
    if math.isnan(probability):
        return f"{subject} is not known yet: no round of trees is finished."
    setting = f"{about['scheme']} at tau = {label(about['tau'])} on {about['points']} points"
    if not probability:
        reached = f"none of {paths:,} paths reached it, with {setting}"
        return f"{subject} is below {high:.2g}, if the levels miss no route:\n{reached}."
    error = result["stderr"].item() / probability
    digits = min(max(2, 1 - math.floor(math.log10(error))), 6) if error else 3
    shown = [f"{value:.{digits}g}" for value in (probability, low, high)]
    doubt = "" if result["converged"] else ", but that is NOT to be relied on"
    lines = [
        f"{subject} is {shown[0]}{doubt}.",
        f"95% interval: {shown[1]} to {shown[2]} (a relative error of {100 * error:.2g}%, from "
        f"{paths:,} paths)",
        f"It is for {setting}.",
    ]
    if not math.isnan(ratio := result["half_step_ratio"].item()):
        ends = (f"{result[f'half_step_{end}'].item():#.3g}" for end in ("low", "high"))
        lines[-1] += f" At half the step it is {ratio:#.3g} times that ({' to '.join(ends)})."
    return "\n".join([*lines, f"On the paths that reach the event: {about['checks']}."])


def files(result: xr.Dataset) -> dict[str, bytes]:
    """Everything in the report's folder, by name."""
    # The answer is printed first, and need not wait for Matplotlib.
    from snls.report.figures.canvas import house_style, rendered
    from snls.report.figures.rare_event import tail_figure, typical_figure
    from snls.report.page import render

    found, images = {"probability.csv": as_csv(answer_table(result)).encode()}, {}
    tables = {}
    if result["trees"]:
        by_level = {name: result[f"level_{name}"] for name in _LEVELS}
        unused = "loudness" if "tail" in result else "threshold"
        del by_level[unused]
        tables["levels"] = _table({"level": result["level"], **by_level})
        with house_style():
            images["tail"] = rendered(tail_figure(result))
            if "typical" in result:
                images["paths"] = rendered(typical_figure(result))
    if "tail" in result:
        names = {"threshold": "threshold", "probability": "tail"}
        names |= {"low": "tail_low", "high": "tail_high"}
        tables["tail"] = _table({heading: result[name] for heading, name in names.items()})
    for name, table in tables.items():
        found |= {f"{name}.csv": as_csv(table).encode(), f"{name}.tex": as_latex(table).encode()}
    for name, kinds in images.items():
        found |= {f"{name}.{kind}": image for kind, image in kinds.items()}
    page = render(
        "rare_event.html",
        about=result.attrs,
        words=in_words(result).splitlines(),
        cause=result["cause"].item(),
        cross_check=result["cross_check"].item(),
        typical=result["typical"].values.tolist() if "typical" in result else [],
        leaves=result.sizes.get("sample", 0),
        images=images,
        levels=tables.get("levels"),
        files=sorted(found),
    )
    return found | {"index.html": page}


def _table(columns: dict[str, xr.DataArray]) -> Table:
    rows = zip(*(each.values.tolist() for each in columns.values()), strict=True)
    return Table(list(columns), list(rows))
