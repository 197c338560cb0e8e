"""Run reductions by request: those that a store's study asks for, or the standard ones."""

import warnings
from typing import Any

import xarray as xr

from snls import reductions
from snls.errors import SnlsWarning, warn
from snls.reductions.orders.refinement import Grids
from snls.reductions.reading.description import record_of, reference_of, sweeps_grids
from snls.study import reduction_options
from snls.study.reduction_options import Request


def apply(dataset: xr.Dataset, wanted: Request) -> xr.Dataset:
    return getattr(reductions, wanted.function_name())(dataset, **wanted.given())


def apply_quietly(dataset: xr.Dataset, wanted: Request) -> xr.Dataset:
    """Like `apply`, but the warnings are only kept in the result's `notes`."""
    with warnings.catch_warnings(action="ignore", category=SnlsWarning):
        return apply(dataset, wanted)


def reduce_all(dataset: xr.Dataset) -> dict[Request, xr.Dataset]:
    asked = record_of(dataset)["reductions"] or _standard(dataset)
    results = {each: apply_quietly(dataset, each) for each in map(reduction_options.request, asked)}
    # Each once: several reductions name the same paths that blew up.
    notes = (line for each in results.values() for line in each.attrs["notes"].splitlines())
    for note in dict.fromkeys(notes):
        warn(note)
    return results


def _standard(dataset: xr.Dataset) -> list[str | dict[str, Any]]:
    """Choose the reductions for a study that asks for none: the common ones that apply to it."""
    record = record_of(dataset)
    has_errors, taus = "error" in dataset, dataset["tau"]
    in_time: dict[str, Any] = {"name": "order"}
    in_space: dict[str, Any] = {"name": "order", "along": "points"}
    has_grids = sweeps_grids(dataset) and dataset["points"].size > 1
    refines_grid = has_grids and "points" in reference_of(dataset)
    if refines_grid:
        # Each order is taken where the other error is least.
        grids = Grids(dataset)
        in_time["min_points"] = float(grids.bound(int(grids.sizes.argmax()), is_lower=True))
        if taus.size > 1:
            in_space["max_tau"] = float(taus.min())
    candidates: list[tuple[str | dict[str, Any], bool]] = [
        ("mass", True),
        ("strong-error", has_errors),
        (in_time, has_errors and taus.size > 1),
        (in_space, refines_grid),
        ("exceedance", has_errors),
        ("moments", "h1_norm" in dataset or "h2_norm" in dataset),
        ("blowup", "blowup" in record["ensemble"]),
    ]
    for name in record.get("observables", {}):
        candidates.append(({"name": "mean", "observable": name}, True))
    return [wanted for wanted, applies in candidates if applies]
