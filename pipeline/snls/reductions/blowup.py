"""How many paths have blown up by each time."""

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.framing import reduction
from snls.reductions.reading.description import cells
from snls.reductions.reading.path_counts import (
    ended,
    left_domain_column,
)
from snls.reductions.reading.samples import Samples
from snls.reductions.results import as_table, proportion_columns
from snls.study.reduction_options import Blowup


@reduction
def blowup(dataset: xr.Dataset) -> xr.Dataset:
    """Compute the share of paths that have blown up by each saved time.

    Args:
        dataset: The Dataset of a store, or any selection from it.

    Returns:
        By scheme, tau and time: `proportion`, Clopper and Pearson's interval `low` and `high`, the
        `count` of paths and `samples`. `which` names the first ten, earliest first.

    Example:
        >>> last = snls.reductions.blowup(results).sel(scheme="split", tau=2**-6, time=1)
        >>> print(f"{last['proportion']:.0%}, and at most {last['high']:.0%}")
        0%, and at most 9%
    """
    samples = Samples(dataset)
    if "time" not in dataset.coords:
        raise InputError("the selection has no times", "time")
    time = dataset["time"]
    if (tally := ended(samples, "blowup_time", [""], time)) is None:
        raise InputError("the selection has no blowup_time")
    counts = tally.counts
    which = np.full(counts.shape, "", object)
    for index, count in zip(cells(counts), counts.values.flat, strict=True):
        which[tuple(index.values())] = tally.named(index, count)
    table = proportion_columns(samples, counts)
    table["which"] = counts.copy(data=which)
    return as_table(samples, table.assign(left_domain_column(samples, [""], time)), Blowup.name)
