"""Paths on which a formula left its domain. They are +inf from then on, but did not blow up."""

import numpy as np
import xarray as xr

from snls.reductions.reading.description import (
    cell_name,
    cells,
    has_built_in,
    reference_of,
    varying_formulas,
)
from snls.reductions.reading.samples import Samples
from snls.study.step_sizes import label

LEFT_DOMAIN = "a formula left its domain"


def ended_shares(samples: Samples, coupled: bool, time: xr.DataArray) -> xr.Dataset | None:
    """The shares that have `blown_up` and `left_domain` by `time`; None if no path left it.

    A `coupled` statistic compares with the reference, and so ends when that does.
    """
    owners = ["", "reference_"] if coupled else [""]
    owners = [each for each in owners if has_built_in(samples.dataset, f"{each}undefined_time")]
    if not owners:
        return None

    def share(name: str) -> xr.DataArray:
        count = xr.DataArray(0)
        for times in samples.slabs(*(samples[owner + name] for owner in owners)):
            first = xr.apply_ufunc(np.minimum, times[0], times[-1])
            count = count + (first <= time * (1 + 1e-12)).sum("sample")
        return count / samples.count

    left_domain = share("undefined_time")
    if not left_domain.any():
        return None
    for owner in owners:
        for line in domain_notes(samples, owner, float(time.max())):
            samples.note(line)
    return xr.Dataset({"blown_up": share("blowup_time"), "left_domain": left_domain})


def domain_notes(samples: Samples, owner: str = "", until: float = np.inf) -> list[str]:
    """For each scheme and case: how many paths left the domain, and when the first did."""
    name = f"{owner}undefined_time"
    if not has_built_in(samples.dataset, name):
        return []

    def statistic(rows: np.ndarray) -> dict[str, np.ndarray]:
        ended = np.isfinite(rows) & (rows <= until * (1 + 1e-12))
        return {"paths ended": ended.sum(-1), "first time": rows.min(-1)}

    keys = varying_formulas(samples.dataset)
    found, lines = samples.reduce(statistic, samples[name]), []
    is_shared = bool(owner) and reference_of(samples.dataset).get("scheme") != "same"
    unnamed = ["tau", "scheme"] if is_shared else ["tau"]
    for index in cells(found, "tau"):
        cell = found.isel(index)
        counts = np.atleast_1d(cell["paths ended"].values)
        if not counts.any():
            continue
        about = "up to " if len(set(counts[counts > 0])) > 1 else ""
        paths = f"{about}{counts.max():,} of {samples.count:,} paths"
        if owner:
            paths += " of the reference"
        else:
            paths += f" at tau = {', '.join(map(label, np.atleast_1d(cell['tau'])[counts > 0]))}"
        lines.append(
            f"{cell_name(cell, *unnamed)}{keys} left its domain on {paths}, "
            f"first at t = {float(cell['first time'].min()):g}; their values are inf from then on"
        )
    return list(dict.fromkeys(lines))
