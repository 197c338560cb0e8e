"""How many paths have blown up by each time."""

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.description import cells
from snls.reductions.reading.path_counts import (
    ended,
    left_domain_column,
)
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import as_table, proportion_columns
from snls.study.reduction_options import Blowup


@sets_parameters_apart
def blowup(dataset: xr.Dataset) -> xr.Dataset:
    """By scheme, tau and time: the `proportion` of paths that have blown up, with `low`, `high`,
    their `count` and `samples`. `which` names the first ten of them, earliest first.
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
