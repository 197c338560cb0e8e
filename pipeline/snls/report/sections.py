"""The parts of a report: each reduction with its words, figure and tables."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np
import xarray as xr

from snls.launch.forks import on_all_cores
from snls.reductions.reading.description import error_norm, record_of
from snls.reductions.reading.own_times import case_by_case, pieces
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import with_full_keys
from snls.reductions.requests import apply_quietly
from snls.reductions.results import request_of
from snls.reductions.statistics.estimators import mean_and_stderr
from snls.report import notation
from snls.report.figures import canvas, fields, one_path, over_paths, over_time, plots
from snls.report.figures.panels import NothingToDraw, Page, Sheet
from snls.report.tables import error_table, plain
from snls.report.tables.plain import Table, readable, summary, table_of
from snls.study.axes import axes_attribute
from snls.study.reduction_options import Order, Request, Scaling, StrongError, WeakError
from snls.study.step_sizes import written

_MAP = (
    "A scheme converges in probability with order δ if some row of its tile stays near 0 as τ "
    "falls. The table is for the finest step; the CSV file has all, with 95% intervals."
)
_FIELD = (
    "The figure is for the finest step, at the last time with a finite mean. The table has a few "
    "points at the last time."
)
_FIELD_IN_A_WINDOW = "The figure is for the finest step. The table has a few points."
_LARGE_FIELD = "The CSV file has that time and step only; the command snls reduce gives all."
_OF_FIELDS = ("mean", "statistic")
_MASS_ALONE = "The mean with its 95% band."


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
    title = wanted.words().title
    if isinstance(wanted, Order):
        options.pop("along", None)  # the title says it
    given = "; ".join(f"{key} = {shown(value)}" for key, value in options.items())
    return title + (f" ({given})" if given else "")


def title_of(result: xr.Dataset) -> str:
    """Return a heading from a result's attributes, where its request is not at hand."""
    title, attributes = request_of(result).words().title, result.attrs
    keys = ("observable", "event", "of", "over_time", "r", "at", "min_tau", "max_tau", "time")
    given = [f"{key} = {readable(attributes[key])}" for key in keys if key in attributes]
    return title + (f" ({'; '.join(given)})" if given else "")


def section_names(requests: Iterable[Request]) -> Iterator[str]:
    """Yield the name of each section's files: the reduction's, numbered if it is repeated."""
    seen = Counter[str]()
    for wanted in requests:
        seen[wanted.name] += 1
        yield wanted.name + (f"-{seen[wanted.name]}" if seen[wanted.name] > 1 else "")


def build_sections(dataset: xr.Dataset, results: dict[Request, xr.Dataset]) -> list[Section]:
    dataset = with_full_keys(dataset)
    results = {wanted: with_full_keys(result) for wanted, result in results.items()}
    named = zip(section_names(results), results, strict=True)
    parts = [partial(_section, name, dataset, wanted, results) for name, wanted in named]
    if "component_mass" in dataset and "component" in dataset["component_mass"].dims:
        parts.append(partial(_component_masses, dataset))
    if "u" in dataset:
        parts.append(partial(_density, dataset))
    with canvas.house_style():
        return on_all_cores(parts)


def _section(
    name: str, dataset: xr.Dataset, wanted: Request, results: dict[Request, xr.Dataset]
) -> Section:
    result, figure = results[wanted], _figure(dataset, wanted, results)
    return Section(
        name=name,
        heading=heading(wanted),
        caption=_caption(dataset, wanted, result),
        notes=result.attrs["notes"].splitlines(),
        images=canvas.rendered(figure) if figure else {},
        summary=summary(result),
        whole=plain.whole(result),
        latex=_error_table(dataset, wanted, results),
    )


def _figure(
    dataset: xr.Dataset, wanted: Request, results: dict[Request, xr.Dataset]
) -> Page | None:
    result, page = results[wanted], Page()
    if isinstance(wanted, Order):
        return _order_figure(dataset, wanted, results)
    if isinstance(wanted, StrongError):
        if result["tau"].size > 1:
            plots.strong_error(result, order=_order_of(dataset, wanted, results), ax=page)
        else:
            plots.strong_error(result, ax=page)
        return page
    if isinstance(wanted, Scaling):
        plots.scaling_of(dataset, result, page)
        return page
    draw = plots.function_for(type(wanted))
    if draw is None or ("x" in result.dims and wanted.name not in _OF_FIELDS):
        return None
    try:
        draw(result, ax=page)
    except NothingToDraw:
        return None
    return page


def _order_figure(
    dataset: xr.Dataset, wanted: Order, results: dict[Request, xr.Dataset]
) -> Page | None:
    """Draw the orders against a swept key if there is one, and else the errors that they fit."""
    result, page, fitted = results[wanted], Page(), wanted.errors()
    if wanted.along == "tau" and result["order"].size > result["scheme"].size:
        plots.order(result, ax=page)
        return page
    is_drawn = isinstance(fitted, StrongError) and fitted in results
    if is_drawn and _order_in_report(fitted, results) is result:
        return None  # the section of the errors shows this fit
    errors = results[fitted] if fitted in results else _quietly(dataset, fitted)
    errors = errors.sel({name: result[name] for name in result.dims})
    if isinstance(fitted, WeakError):
        plots.weak_error(errors, order=result, ax=page)
    else:
        plots.strong_error(errors, order=result, ax=page)
    return page


def _order_in_report(errors: Request, results: dict[Request, xr.Dataset]) -> xr.Dataset | None:
    """Return the report's first order in time of these errors."""
    for other, found in results.items():
        if isinstance(other, Order) and other.along == "tau" and other.errors() == errors:
            return found
    return None


def _order_of(
    dataset: xr.Dataset, errors: StrongError, results: dict[Request, xr.Dataset]
) -> xr.Dataset:
    """Return the order in time of these errors: the report's own, or else a fit over all steps."""
    found = _order_in_report(errors, results)
    return _quietly(dataset, Order(**errors.given())) if found is None else found


def _quietly(dataset: xr.Dataset, wanted: Request) -> xr.Dataset:
    return with_full_keys(apply_quietly(dataset, wanted))


def _error_table(dataset: xr.Dataset, wanted: Request, results: dict[Request, xr.Dataset]) -> str:
    if not isinstance(wanted, StrongError) or not error_table.has_layout(results[wanted]):
        return ""
    return error_table.as_latex(results[wanted], _order_of(dataset, wanted, results))


def _caption(dataset: xr.Dataset, wanted: Request, result: xr.Dataset) -> str:
    caption = result.attrs.get("time_includes", wanted.words().caption)
    if wanted.name == "mass" and result["exact"].isnull().all():
        caption = _MASS_ALONE
    if wanted.name == "exceedance" and not over_paths.has_few_curves(result):
        caption += f" {_MAP}"
    if wanted.name in _OF_FIELDS and plain.field_dimensions(result):
        caption += f" {_FIELD if 'time' in result.dims else _FIELD_IN_A_WINDOW}"
        if plain.is_large_field(result):
            caption += f" {_LARGE_FIELD}"
    if remark := result.attrs.get("remark"):
        caption += " " + re.sub("`(.*?)`", r"“\1”", remark)
    return caption.replace("L²", notation.NORMS[error_norm(dataset)])


def _component_masses(dataset: xr.Dataset) -> Section:
    def mean_masses(cases: xr.Dataset) -> xr.Dataset:
        samples = Samples(cases)
        means = samples.reduce(mean_and_stderr, samples["component_mass"])
        means = means.transpose(..., "component", "time")
        means["samples"] = xr.full_like(means["mean"], samples.count, int)
        return means.assign_attrs(axes_attribute(record_of(dataset)), notes="")

    means = case_by_case(mean_masses, dataset)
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
    u = next(pieces(dataset))["u"].assign_attrs(study=dataset.attrs["study"])
    leading = u.dims[: u.get_axis_num("tau")]
    first_done = int(np.argmax(dataset["done"].values))
    u = u.isel(dict.fromkeys(leading, 0)).isel(tau=-1, sample=first_done)
    images = canvas.rendered(one_path.path_figure(u, with_start=True))
    shown = "|u|², first and last, and the last phase" if "y" in u.dims else "|u|²"
    return Section("density", "One path", f"{shown} for {fields.caption(u)}.", images=images)
