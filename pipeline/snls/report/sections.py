"""The parts of a report: each reduction with its words, figure and tables."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from snls.errors import SnlsWarning
from snls.reductions.catalogue import apply
from snls.report import canvas, over_paths, over_steps, over_time
from snls.report.tables import Table, readable, summary, table_of
from snls.study.requests import Order, Request, StrongError

_WORDS = {
    "mass": ("Mass", "The mean with its 95% band, beside the trace formula."),
    "strong-error": ("Strong error", "L² distance to the reference, with 95% bootstrap intervals."),
    "order": ("Order", "The slope of log error against log τ, with a 95% bootstrap interval."),
    "exceedance": (
        "Exceedance",
        "The share of paths whose largest error over every step reaches Cτᵟ, with 95% bands.",
    ),
    "pathwise": (
        "Pathwise convergence",
        "Each path's own order and constant: median, quartiles, and 5% to 95%.",
    ),
    "cost": ("Cost", ""),
    "weak-error": ("Weak error", "The mean difference from the reference, with 95% intervals."),
    "moments": ("Moments", "Means of powers of the norms; the figure is for the largest step."),
    "exponential-moment": ("Exponential moment", "The figure is for the largest step."),
}
_FIGURES: dict[str, Callable[[xr.Dataset], Figure]] = {
    "mass": over_time.mass_figure,
    "moments": over_time.moment_figure,
    "exponential-moment": over_time.moment_figure,
    "cost": over_steps.cost_figure,
    "weak-error": over_steps.weak_error_figure,
    "exceedance": over_paths.exceedance_figure,
    "pathwise": over_paths.pathwise_figure,
}


@dataclass
class Section:
    name: str  # of its files
    heading: str
    caption: str
    notes: list[str] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)  # by suffix
    summary: Table | None = None
    whole: Table | None = None


def heading(wanted: Request) -> str:
    def shown(value: object) -> str:
        return ", ".join(map(readable, value)) if isinstance(value, tuple) else readable(value)

    given = "; ".join(f"{key} = {shown(value)}" for key, value in wanted.given().items())
    return _WORDS[wanted.name][0] + (f" ({given})" if given else "")


def section_names(requests: Iterable[Request]) -> Iterator[str]:
    """A reduction's name, numbered from its second use on."""
    seen = Counter[str]()
    for wanted in requests:
        seen[wanted.name] += 1
        yield wanted.name + (f"-{seen[wanted.name]}" if seen[wanted.name] > 1 else "")


def build_sections(dataset: xr.Dataset, results: dict[Request, xr.Dataset]) -> list[Section]:
    sections = []
    with canvas.house_style():
        for name, (wanted, result) in zip(section_names(results), results.items(), strict=True):
            figure = _figure(dataset, wanted, results)
            section = Section(
                name,
                heading(wanted),
                result.attrs.get("time_includes", _WORDS[wanted.name][1]),
                result.attrs["notes"].splitlines(),
                canvas.rendered(figure) if figure else {},
                summary(result),
                table_of(result),
            )
            sections.append(section)
        if "u" in dataset:
            sections.append(_density(dataset))
    return sections


def _figure(
    dataset: xr.Dataset, wanted: Request, results: dict[Request, xr.Dataset]
) -> Figure | None:
    result = results[wanted]
    if not isinstance(wanted, StrongError):
        return None if "x" in result.dims else _FIGURES[wanted.name](result)

    def sibling(kind: type[StrongError]) -> tuple[xr.Dataset, bool]:
        """The result for the same kind of error, and whether the report holds it too."""
        shared = {key: getattr(wanted, key) for key in StrongError.model_fields}
        for other, found in results.items():
            if type(other) is kind and shared.items() <= dict(other).items():
                return found, True
        with warnings.catch_warnings(action="ignore", category=SnlsWarning):
            return apply(dataset, kind(**shared)), False

    if not isinstance(wanted, Order):
        return over_steps.error_figure(
            result, sibling(Order)[0] if result["tau"].size > 1 else None
        )
    if result["order"].ndim > 1:
        return over_steps.order_figure(result)
    errors, is_drawn = sibling(StrongError)
    return None if is_drawn else over_steps.error_figure(errors, result)


def _density(dataset: xr.Dataset) -> Section:
    u = dataset["u"]
    leading = u.dims[: u.get_axis_num("tau")]
    first_done = int(np.argmax(dataset["done"].values))
    u = u.isel(dict.fromkeys(leading, 0)).isel(tau=-1, sample=first_done)
    chosen = (canvas.setting(str(name), u[name].item()) for name in (*leading, "tau", "sample"))
    images = canvas.rendered(over_time.density_figure(u))
    return Section("density", "One path", f"|u|² for {', '.join(chosen)}.", images=images)
