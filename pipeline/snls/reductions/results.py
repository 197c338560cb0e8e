"""The form that the result of every reduction takes."""

from typing import Any

import numpy as np
import xarray as xr

from snls.reductions.reading.left_domain import ended_shares
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics.estimators import proportion_interval
from snls.study.reduction_options import REQUESTS, Request


def result(samples: Samples, table: xr.Dataset, name: str, **attributes: Any) -> xr.Dataset:
    """Like `as_table`, but first take the paths that left a formula's domain out of `blown_up`."""
    if "blown_up" in table:
        table = _with_endings_apart(samples, table, REQUESTS[name].needs_reference)
    return as_table(samples, table, name, **attributes)


def as_table(samples: Samples, table: xr.Dataset, name: str, **attributes: Any) -> xr.Dataset:
    """Finish a result: put all variables on the same dimensions, and add `samples` and notes."""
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
    """Split the share of infinite values into `blown_up` and `left_domain`."""
    time = table["time"] if "time" in table.dims else samples.last_time
    if (shares := ended_shares(samples, coupled, time)) is None:
        return table
    return table.assign(shares.data_vars)


def table_like(template: xr.DataArray, **values: np.ndarray) -> xr.Dataset:
    """Give plain arrays the dimensions and coordinates of `template`."""
    return xr.Dataset({name: template.copy(data=each) for name, each in values.items()})


def proportion_columns(samples: Samples, hits: xr.DataArray) -> xr.Dataset:
    """Turn counts of paths into `proportion`, `low`, `high` and `count`."""
    low, high = proportion_interval(hits.values, samples.count)
    table = {
        "proportion": hits / samples.count,
        "low": hits.copy(data=low),
        "high": hits.copy(data=high),
        "count": hits,
    }
    return xr.Dataset(table)


def request_of(result: xr.Dataset) -> Request:
    """Return the request that gave a result, with the options that its attributes record."""
    kind = REQUESTS.get(result.attrs.get("reduction", ""), Request)
    recorded = {key: result.attrs[key] for key in kind.model_fields if key in result.attrs}
    return kind.model_construct(**recorded)
