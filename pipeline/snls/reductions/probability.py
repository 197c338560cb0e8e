"""How often an event happens."""

from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.framing import reduction
from snls.reductions.reading.fixed_values import event_values
from snls.reductions.reading.observed import observed_number
from snls.reductions.reading.path_counts import (
    ended_columns,
    note_not_finite,
)
from snls.reductions.reading.samples import Samples
from snls.reductions.results import as_table, proportion_columns
from snls.study.formula.parser import parse
from snls.study.formula.rounding import evaluate_mixed
from snls.study.formula.tree import Node
from snls.study.reduction_options import Probability, options
from snls.study.validation.reduction_inputs import NO_VARIABLE
from snls.study.values import blame


@reduction
def probability(dataset: xr.Dataset, *, event: str) -> xr.Dataset:
    """Compute the share of paths on which an event holds, at each saved time.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        event: A condition in saved numbers, `t` (or `time`), `tau` and the study's parameters.
            The values of a path that has ended are +inf in it.

    Returns:
        By scheme, tau and time: `proportion`, Clopper and Pearson's interval `low` and `high`, the
        `count` of paths, `blown_up` and `samples`.

    Raises:
        InputError: If the event is no condition, or uses a name that is not a saved number.

    Example:
        >>> shares = snls.reductions.probability(results, event="mass > initial_mass")
        >>> float(shares["proportion"].sel(scheme="strang", tau=2**-6, time=1))
        0.7
    """
    wanted, samples = options(Probability, event=event), Samples(dataset)
    formula = parse(wanted.event)
    fixed = {name: each for name, each in event_values(dataset).items() if name in formula.names()}
    names = sorted(formula.names() - set(fixed))
    arrays = [observed_number(dataset, name, "event") for name in names]
    if not arrays:
        raise InputError(NO_VARIABLE, "event")

    hits, not_finite = xr.DataArray(0), set()
    for slabs in samples.slabs(*arrays):
        values = dict(zip(names, slabs, strict=True))
        not_finite |= {name for name in names if not np.isfinite(values[name].values).all()}
        hits = hits + _holds(formula, fixed, values).sum("sample")
    own_order = [each for each in ("time", "component", "axis") if each in hits.dims]
    table = proportion_columns(samples, hits.transpose(..., *own_order))
    endings = ended_columns(samples, names, table)
    for name in sorted(not_finite):
        note_not_finite(samples, dataset[name])
    return as_table(samples, table.assign(endings), wanted.name, event=wanted.event)


def _holds(formula: Node, fixed: dict[str, Any], saved: dict[str, Any]) -> xr.DataArray:
    def on_arrays(*arrays: np.ndarray) -> np.ndarray:
        plain = dict(zip(values, arrays, strict=True))
        found = evaluate_mixed(formula, plain, {name: plain[name] for name in saved})
        return (found != 0) & ~np.isnan(found)

    # The variable with most dimensions goes first, and so gives their order.
    values = dict(sorted((saved | fixed).items(), key=lambda item: -np.ndim(item[1])))
    with blame("event"):
        return xr.apply_ufunc(on_arrays, *values.values())
