"""The parts of a report: each reduction with its words, figure and tables."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import xarray as xr

from snls.errors import SnlsWarning
from snls.reductions.reading.description import error_norm, reference_of, sweeps_grids
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import with_full_keys
from snls.reductions.requests import apply
from snls.reductions.statistics.estimators import mean_and_stderr
from snls.report import notation
from snls.report.figures import canvas, fields, one_path, over_paths, over_time, plots
from snls.report.figures.panels import Page, Sheet
from snls.report.tables import error_table, plain
from snls.report.tables.plain import Table, readable, summary, table_of
from snls.study.reduction_options import Order, Request, StrongError
from snls.study.step_sizes import written

_WORDS = {
    "mass": ("Mass", "The mean with its 95% band, beside the trace formula."),
    "strong-error": ("Strong error", "L² distance to the reference, with 95% bootstrap intervals."),
    "order": ("Order", "The slope of log error against log τ, with a 95% bootstrap interval."),
    "exceedance": (
        "Exceedance",
        "The share of paths whose largest error over every step reaches Cτᵟ.",
    ),
    "pathwise": (
        "Pathwise convergence",
        "Each path's own order and constant: median, quartiles, and 5% to 95%.",
    ),
    "cost": ("Cost", ""),
    "weak-error": ("Weak error", "The mean difference from the reference, with 95% intervals."),
    "moments": ("Moments", "Means of powers of the norms; the figure is for the largest step."),
    "exponential-moment": ("Exponential moment", "The figure is for the largest step."),
    "mean": ("Mean", "The mean over the paths and their variance, with 95% intervals."),
    "histogram": ("Histogram", "The density at the last time with its 95% band, and quantiles."),
    "probability": ("Probability", "The share of paths on which it holds, with its 95% band."),
    "blowup": ("Blow-ups", "The share of paths that have blown up, with its 95% band."),
}
_MAP = (
    "A scheme converges in probability with order δ if some row of its tile stays near 0 as τ "
    "falls. The table is for the finest step; the CSV file has all, with 95% intervals."
)
_FIELD = (
    "The figure is for the finest step, at the last time with a finite mean. The table has a few "
    "points at the last time."
)
_LARGE_FIELD = "The CSV file has that time and step only; the command snls reduce gives all."
_MASS_ALONE = "The mean with its 95% band."
_ORDER_IN_SPACE = (
    "How fast log error falls with the log of the number of points along an axis, with a 95% "
    "bootstrap interval."
)


@dataclass
class Section:
    name: str  # of its files
    heading: str
    caption: str
    notes: list[str] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)  # by suffix
    summary: Table | None = None
    whole: Table | None = None
    latex: str = ""  # in place of the summary's


def heading(wanted: Request) -> str:
    def shown(value: object) -> str:
        if isinstance(value, Fraction):
            return written(value)
        return ", ".join(map(readable, value)) if isinstance(value, tuple) else readable(value)

    options = wanted.given()
    title = "Order in space" if options.pop("along", None) else _WORDS[wanted.name][0]
    given = "; ".join(f"{key} = {shown(value)}" for key, value in options.items())
    return title + (f" ({given})" if given else "")


def title_of(result: xr.Dataset) -> str:
    """Of a result whose request is not at hand."""
    name, attributes = result.attrs["reduction"], result.attrs
    title = "Order in space" if attributes.get("along") == "points" else _WORDS[name][0]
    keys = ("observable", "event", "r", "at", "min_tau", "max_tau", "time")
    given = [f"{key} = {readable(attributes[key])}" for key in keys if key in attributes]
    return title + (f" ({'; '.join(given)})" if given else "")


def section_names(requests: Iterable[Request]) -> Iterator[str]:
    """A reduction's name, numbered from its second use on."""
    seen = Counter[str]()
    for wanted in requests:
        seen[wanted.name] += 1
        yield wanted.name + (f"-{seen[wanted.name]}" if seen[wanted.name] > 1 else "")


def build_sections(dataset: xr.Dataset, results: dict[Request, xr.Dataset]) -> list[Section]:
    dataset, sections = with_full_keys(dataset), []
    results = {wanted: with_full_keys(result) for wanted, result in results.items()}
    with canvas.house_style():
        for name, (wanted, result) in zip(section_names(results), results.items(), strict=True):
            figure = _figure(dataset, wanted, results)
            section = Section(
                name,
                heading(wanted),
                _caption(dataset, wanted, result),
                result.attrs["notes"].splitlines(),
                canvas.rendered(figure) if figure else {},
                summary(result),
                plain.whole(result),
                _error_table(dataset, wanted, results),
            )
            sections.append(section)
        if "component_mass" in dataset and "component" in dataset["component_mass"].dims:
            sections.append(_component_masses(dataset))
        if "u" in dataset:
            sections.append(_density(dataset))
    return sections


def _figure(
    dataset: xr.Dataset, wanted: Request, results: dict[Request, xr.Dataset]
) -> Page | None:
    result, page = results[wanted], Page()
    if not isinstance(wanted, StrongError):
        if "x" in result.dims and wanted.name != "mean":
            return None
        getattr(plots, wanted.name.replace("-", "_"))(result, ax=page)
    elif not isinstance(wanted, Order):
        if result["tau"].size > 1:
            plots.strong_error(result, order=_sibling(dataset, wanted, results, Order)[0], ax=page)
        else:
            has_grids = sweeps_grids(dataset) and "points" in reference_of(dataset)
            plots.strong_error(result, along="points" if has_grids else "tau", ax=page)
    elif wanted.along == "tau" and result["order"].size > result["scheme"].size:
        plots.order(result, ax=page)
    else:
        errors, is_drawn = _sibling(dataset, wanted, results, StrongError)
        is_alone = wanted.along == "tau" and result["order"].ndim == 1
        if is_drawn and is_alone and _sibling(dataset, wanted, results, Order)[0] is result:
            return None
        errors = errors.sel({name: result[name] for name in result.dims})
        plots.strong_error(errors, order=result, ax=page)
    return page


def _sibling(
    dataset: xr.Dataset,
    wanted: StrongError,
    results: dict[Request, xr.Dataset],
    kind: type[StrongError],
) -> tuple[xr.Dataset, bool]:
    """The result for the same kind of error over steps, and whether the report holds it."""
    shared = {key: getattr(wanted, key) for key in StrongError.model_fields}
    for other, found in results.items():
        is_in_time = getattr(other, "along", "tau") == "tau"
        if type(other) is kind and shared.items() <= dict(other).items() and is_in_time:
            return found, True
    with warnings.catch_warnings(action="ignore", category=SnlsWarning):
        return with_full_keys(apply(dataset, kind(**shared))), False


def _error_table(dataset: xr.Dataset, wanted: Request, results: dict[Request, xr.Dataset]) -> str:
    if not isinstance(wanted, StrongError) or not error_table.has_layout(results[wanted]):
        return ""
    return error_table.as_latex(results[wanted], _sibling(dataset, wanted, results, Order)[0])


def _caption(dataset: xr.Dataset, wanted: Request, result: xr.Dataset) -> str:
    if isinstance(wanted, Order) and wanted.along == "points":
        return _ORDER_IN_SPACE
    caption = result.attrs.get("time_includes", _WORDS[wanted.name][1])
    if wanted.name == "mass" and result["exact"].isnull().all():
        caption = _MASS_ALONE
    if wanted.name == "exceedance" and not over_paths.has_few_curves(result):
        caption += f" {_MAP}"
    if wanted.name == "mean" and plain.field_dimensions(result):
        caption += f" {_FIELD}" + f" {_LARGE_FIELD}" * plain.is_large_field(result)
    if remark := result.attrs.get("remark"):
        caption += " " + re.sub("`(.*?)`", r"“\1”", remark)
    return caption.replace("L²", notation.NORMS[error_norm(dataset)])


def _component_masses(dataset: xr.Dataset) -> Section:
    samples = Samples(dataset)
    means = samples.reduce(mean_and_stderr, samples["component_mass"])
    means = means.transpose(..., "component", "time")
    means["samples"] = xr.full_like(means["mean"], samples.count, int)
    over_time.components(Sheet(page := Page()), means)
    return Section(
        "component-mass",
        "Mass of each component",
        "The mean with its 95% band; the figure is for the finest step.",
        images=canvas.rendered(page),
        summary=summary(means),
        whole=table_of(means),
    )


def _density(dataset: xr.Dataset) -> Section:
    u = dataset["u"]
    leading = u.dims[: u.get_axis_num("tau")]
    first_done = int(np.argmax(dataset["done"].values))
    u = u.isel(dict.fromkeys(leading, 0)).isel(tau=-1, sample=first_done)
    images = canvas.rendered(one_path.path_figure(u, with_start=True))
    shown = "|u|², first and last, and the last phase" if "y" in u.dims else "|u|²"
    return Section("density", "One path", f"{shown} for {fields.caption(u)}.", images=images)
