"""How a run ends: its main results on one screen, and what that leaves out."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from snls.reductions.reading.description import error_norm, record_of, reference_of
from snls.reductions.reading.own_times import at_last_time, has_own_times
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import with_full_keys
from snls.report.notation import NORMS
from snls.report.sections import heading
from snls.report.tables import error_table, plain
from snls.report.tables.plain import Table
from snls.study.record import shown
from snls.study.reduction_options import Order, Request, StrongError, WeakError
from snls.study.step_sizes import label, step_labels

WIDTH = 80
HEIGHT = 22  # a terminal's 24 lines, less the two that say where the files are
_FEWEST_ROWS = 3  # of a table that is cut short
_MOST_NAMED = 8  # of the results that are left out
_MOST_GROUND_STATES = 3
_MEAN_ERROR, _PATH_ERROR = "The error is the", "A path's error is its"
# In the order in which they make room in a table that is too wide.
_DISPENSABLE = (
    ("which",),
    ("variance_low", "variance_high"),
    ("median_low", "median_high"),
    ("slopes",),
    ("constant_low", "constant_high"),
    ("seconds_stderr",),
    ("variance",),
    ("count",),
    ("steps",),
    ("prefactor", "cases"),
)


@dataclass
class _Block:
    wanted: Request
    title: str
    table: Table
    omitted: list[str] = field(default_factory=list)  # as in "other times"
    remark: str = ""

    def lines(self) -> list[str]:
        rows = plain.as_text(self.table).splitlines()
        return [self.title, *rows, *_wrapped(self.remark), ""]

    def first(self, count: int) -> "_Block":
        if (rest := len(self.table.rows) - count) <= 0:
            return self
        table = self.table.first(count)
        omitted = ["1 more row" if rest == 1 else f"{rest:,} more rows", *self.omitted]
        return _Block(self.wanted, self.title, table, omitted, self.remark)


def run_summary(
    dataset: xr.Dataset, results: dict[Request, xr.Dataset], ground_states: Sequence[str] = ()
) -> str:
    """Any ground states, the most important tables that fit, then what their numbers mean."""
    results = {wanted: with_full_keys(result) for wanted, result in results.items()}
    ranked = sorted(results, key=lambda wanted: wanted.rank)
    samples = Samples(with_full_keys(dataset))
    blow_ups = _blow_ups(samples)
    if not blow_ups and any(wanted.name == "blowup" for wanted in ranked):
        blow_ups = "No path blew up."  # in place of a table of zeros
        ranked = [wanted for wanted in ranked if wanted.name != "blowup"]

    states = [line for text in ground_states[:_MOST_GROUND_STATES] for line in _wrapped(text)]
    if rest := len(ground_states[_MOST_GROUND_STATES:]):
        states.append(f"The report has {rest:,} more.")
    states = ["Ground state", *states, ""] if states else []

    def lines(blocks: list[_Block]) -> list[str]:
        notes = [*_definitions(samples, blocks), blow_ups, _omissions(ranked, blocks)]
        wrapped = [line for note in notes for line in _wrapped(note)]
        return states + [line for block in blocks for line in block.lines()] + wrapped

    blocks: list[_Block] = []
    for wanted in ranked:
        if plain.field_dimensions(results[wanted]):
            continue  # a few of its points would say little
        block = _block(wanted, results[wanted])
        rows = min(len(block.table.rows), HEIGHT)
        fewest = min(rows, _FEWEST_ROWS) if blocks else 1
        for count in range(rows, fewest - 1, -1):
            if _height(lines([*blocks, block.first(count)])) <= HEIGHT:
                blocks.append(block.first(count))
                break
    return "\n".join(lines(blocks))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, break_on_hyphens=False)


def _height(lines: list[str]) -> int:
    """Count the lines on a terminal, which folds those that are too long."""
    return sum(math.ceil(len(line) / WIDTH) or 1 for line in lines)


def _block(wanted: Request, result: xr.Dataset) -> _Block:
    if error_table.has_layout(result):
        return _errors_by_step(wanted, result)
    place, omitted = [], []
    if has_own_times(result):
        omitted.append("other times")
        result = at_last_time(result)
    elif "time" in result.dims:
        if result.sizes["time"] > 1:
            omitted.append("other times")
        place.append(f"t = {result['time'].values[-1]:g}")
        result = result.isel(time=-1, drop=True)
    elif "time" in result.attrs and wanted.is_at_one_time:
        place.append(f"t = {result.attrs['time']:g}")
    if "tau" in result.dims:
        if result.sizes["tau"] > 1:
            omitted.append("other steps")
        result = result.isel(tau=[int(result["tau"].values.argmin())])
        place.append(f"tau = {label(result['tau'].item())}")
    if wanted.detail:
        omitted.append(f"the {wanted.detail[0]}s")

    table = plain.summary(result).without("tau", "samples").without_blanks()
    columns = len(table.columns)
    for names in _DISPENSABLE:
        if _width(table) > WIDTH:
            table = table.without(*names)
    if len(table.columns) < columns:
        omitted.append("some columns")
    title = heading(wanted) + (f" at {', '.join(place)}" if place else "")
    return _Block(wanted, title, table, omitted, result.attrs.get("remark", ""))


def _errors_by_step(wanted: Request, errors: xr.Dataset) -> _Block:
    """Lay out errors with a column for each step, or for as many as fit, down to the finest."""
    errors = errors.sortby("tau", ascending=False)
    reach = xr.DataArray(error_table.relative_reach(errors), errors["error"].coords)
    widest = reach.fillna(-1).max("tau")
    percents = [error_table.percent(each) if each >= 0 else "-" for each in widest.values.flat]
    within = widest.copy(data=np.reshape(percents, widest.shape))
    names = step_labels(errors["tau"].values)
    for stride in range(1, len(names) + 1):
        kept = range((len(names) - 1) % stride, len(names), stride)
        columns = {names[at]: errors["error"].isel(tau=at, drop=True) for at in kept}
        table = plain.table_of(xr.Dataset(columns | {"±": within}))
        if _width(table) <= WIDTH:
            break
    return _Block(wanted, f"{heading(wanted)} by tau", table, ["other steps"] if stride > 1 else [])


def _width(table: Table) -> int:
    return max(map(len, plain.as_text(table).splitlines()))


def _definitions(samples: Samples, blocks: list[_Block]) -> list[str]:
    errors = [_error(samples.dataset, block.wanted) for block in blocks]
    if any(line.startswith(_MEAN_ERROR) for line in errors):  # which names the same distance
        errors = [line for line in errors if not line.startswith(_PATH_ERROR)]
    columns = {name for block in blocks for name in block.table.columns}
    has_ends = any(name == "low" or name.endswith("_low") for name in columns)
    sampling = "1 sample" if samples.count == 1 else f"{samples.count:,} samples"
    if has_ends and "±" in columns:
        sampling += "; low to high, or ±, is a 95% interval for the sampling error alone"
    elif has_ends or "±" in columns:
        sampling += f"; {'low to high' if has_ends else '±'} is a 95% interval"
        sampling += " for the sampling error alone"
    elif "stderr" in columns:
        sampling += "; stderr is the standard error of the mean"
    meanings = [block.wanted.words().meaning for block in blocks]
    return [*dict.fromkeys([*errors, *meanings]), f"{sampling}."]


def _error(dataset: xr.Dataset, wanted: Request) -> str:
    if not wanted.needs_reference:
        return ""
    reference = reference_of(dataset)
    scheme = shown(reference["scheme"]).strip("'")
    target = f"{'the same scheme' if scheme == 'same' else scheme} at tau = {reference['tau']}"
    if "points" in reference:
        target += f" on {'x'.join(map(str, reference['points']))} points"
    if isinstance(wanted, Order):
        wanted = wanted.errors()
    if isinstance(wanted, WeakError):
        return f"The bias is the mean difference from {target}."
    distance = f"{NORMS[error_norm(dataset)]} distance to {target}"
    if not isinstance(wanted, StrongError):
        return f"{_PATH_ERROR} {distance}."
    average = {1.0: "mean", 2.0: "root mean square"}.get(wanted.r, f"L^{wanted.r:g} mean of the")
    when = {
        "end": f"at t = {record_of(dataset)['ensemble']['t_end']}",
        "max": "where each path's is largest",
        "sup": "at the saved time where that is largest",
    }
    discounted = "discounted " if wanted.discount else ""
    return f"{_MEAN_ERROR} {average} {discounted}{distance}, {when[wanted.at]}."


def _blow_ups(samples: Samples) -> str:
    """Say how many paths blew up at the worst step, since most tables show only the finest."""
    ended = samples.reduce(lambda rows: {"n": np.isfinite(rows).sum(-1)}, samples["blowup_time"])
    most = ended["n"].max([name for name in ended["n"].dims if name != "scheme"])
    pairs = zip(most["scheme"].values.tolist(), most.values.tolist(), strict=True)
    counts = [f"{scheme} {count:,}" for scheme, count in pairs if count]
    where = ", at the worst step" if ended["n"].size > most.size else ""
    return f"Paths that blew up{where}: {', '.join(counts)}." if counts else ""


def _omissions(ranked: list[Request], blocks: list[_Block]) -> str:
    whole = [each for each in ranked if all(block.wanted != each for block in blocks)]
    parts = list(dict.fromkeys(words for block in blocks for words in _cut_from(block)))
    seen = {_short_name(block.wanted) for block in blocks}
    names = [f"another {name}" if name in seen else name for name in map(_short_name, whole)]
    names = list(dict.fromkeys(names))
    if (rest := len(names) - _MOST_NAMED) > 1:
        names[_MOST_NAMED:] = [f"{rest} more results"]
    return f"Only in the report: {', '.join(['figures', *names, *parts])}."


def _cut_from(block: _Block) -> list[str]:
    name = _short_name(block.wanted)
    return [f"{words} of {name}" if words[0].isdigit() else words for words in block.omitted]


def _short_name(wanted: Request) -> str:
    observable = wanted.given().get("observable")
    return f"{wanted.name} {observable}" if observable else wanted.name
