"""The form that the result of every reduction takes."""

from typing import Any

import numpy as np
import xarray as xr

from snls.reductions.reading.left_domain import ended_shares
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics.estimators import proportion_interval
from snls.study.reduction_options import REQUESTS


def result(samples: Samples, table: xr.Dataset, name: str, **attributes: Any) -> xr.Dataset:
    """For a table whose `blown_up`, if it has one, counts every infinite value."""
    if "blown_up" in table:
        table = _with_endings_apart(samples, table, REQUESTS[name].needs_reference)
    return as_table(samples, table, name, **attributes)


def as_table(samples: Samples, table: xr.Dataset, name: str, **attributes: Any) -> xr.Dataset:
    """With every variable on the same dimensions, so that it reads as one table."""
    table = table.assign(samples=samples.count)
    if "time" in table.coords and "time" not in table.dims:
        attributes["time"], table = float(table["time"]), table.drop_vars("time")
    first = next(iter(table.data_vars.values()))
    table = xr.broadcast(table)[0].transpose(*first.dims, ...).copy(deep=True)
    for variable in table.data_vars.values():
        variable.attrs = {}
    table.attrs = {"reduction": name, **attributes, "notes": "\n".join(samples.notes)}
    return table


def _with_endings_apart(samples: Samples, table: xr.Dataset, coupled: bool) -> xr.Dataset:
    """A statistic counts every infinite value as a blow-up."""
    time = table["time"] if "time" in table.dims else samples.last_time
    if (shares := ended_shares(samples, coupled, time)) is None:
        return table
    return table.assign(shares.data_vars)


def table_like(template: xr.DataArray, **values: np.ndarray) -> xr.Dataset:
    return xr.Dataset({name: template.copy(data=each) for name, each in values.items()})


def proportion_columns(samples: Samples, hits: xr.DataArray) -> xr.Dataset:
    low, high = proportion_interval(hits.values, samples.count)
    table = {
        "proportion": hits / samples.count,
        "low": hits.copy(data=low),
        "high": hits.copy(data=high),
        "count": hits,
    }
    return xr.Dataset(table)
