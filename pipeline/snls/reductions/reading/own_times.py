"""Sweeps whose cases have times of their own: each is reduced alone, and the results are merged."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.description import cells, has_built_in

_BLANKS = {"f": np.nan, "i": 0, "b": False}  # by kind of type; the others are text


def moving_dimensions(dataset: xr.Dataset) -> list[str]:
    """The swept parameters that move the times."""
    if not has_built_in(dataset, "is_saved"):
        return []
    return [str(name) for name in dataset["is_saved"].dims if name != "time"]


def pieces(dataset: xr.Dataset, dimensions: Iterable[str] | None = None) -> Iterator[xr.Dataset]:
    """Yield the cases along these dimensions, or along all that move the times.

    Each keeps the dimensions with one entry. Once its times are certain, it has no others.
    """
    names = moving_dimensions(dataset) if dimensions is None else list(dimensions)
    for index in cells(dataset, *(str(name) for name in dataset.dims if name not in names)):
        piece = dataset.isel({name: [at] for name, at in index.items()})
        is_open = any(piece.sizes[name] > 1 for name in moving_dimensions(piece))
        if is_open or not has_built_in(piece, "is_saved"):
            yield piece
        elif (is_saved := piece["is_saved"].values.ravel() > 0).any():
            yield piece.drop_vars("is_saved").isel(time=is_saved, missing_dims="ignore")


def case_by_case(
    reduce: Callable[[xr.Dataset], xr.Dataset],
    dataset: xr.Dataset,
    dimensions: Iterable[str] | None = None,
) -> xr.Dataset:
    """Reduce each of the `pieces`. Where a case has no result, `samples` is 0."""
    results = list(map(reduce, pieces(dataset, dimensions)))
    if not results:
        raise InputError("none of these cases was saved at the chosen times", "time")
    if len(results) == 1:
        return results[0]
    notes = (line for each in results for line in each.attrs["notes"].splitlines())
    attributes = results[0].attrs | {"notes": "\n".join(dict.fromkeys(notes))}
    if len({each.attrs.get("time") for each in results}) > 1:
        del attributes["time"]
        results = [
            each.assign(last_time=xr.full_like(each["samples"], each.attrs["time"], float))
            for each in results
        ]
    return _merged(results).assign_attrs(attributes)


def _merged(results: list[xr.Dataset]) -> xr.Dataset:
    first = results[0]
    dimensions = first["samples"].dims
    coordinates = {name: each.variable for name, each in first.coords.items()}
    for name in dimensions:
        labels = list(dict.fromkeys(np.concatenate([each[name].values for each in results])))
        labels = sorted(labels) if name == "time" else labels
        coordinates[name] = xr.Variable(name, labels, first[name].attrs)
    merged = xr.Dataset(coords=coordinates)
    shape = [merged.sizes[name] for name in dimensions]
    # From the result with most columns, since some have one only where paths ended.
    for result in sorted(results, key=len, reverse=True):
        place = np.ix_(*(merged.indexes[n].get_indexer(result.indexes[n]) for n in dimensions))
        for name, column in result.data_vars.items():
            if name not in merged:
                blank = 0.0 if name == "left_domain" else _BLANKS.get(column.dtype.kind, "")
                merged[name] = dimensions, np.full(shape, blank, column.dtype)
            merged[name].values[place] = column.transpose(*dimensions).values
    return merged


def at_own_times(result: xr.Dataset) -> xr.Dataset:
    """Drop the times that none of a result's cases has."""
    if "time" not in result.dims or "samples" not in result:
        return result
    others = [name for name in result["samples"].dims if name != "time"]
    is_own = (result["samples"] > 0).any(others).values
    return result if is_own.all() or not is_own.any() else result.isel(time=is_own)


def has_own_times(result: xr.Dataset) -> bool:
    return "time" in result.dims and "samples" in result and not result["samples"].all()


def at_last_time(result: xr.Dataset) -> xr.Dataset:
    """Keep the last time. If the cases have their own, `time` becomes a label for each."""
    if not has_own_times(result):
        return result.isel(time=[-1], missing_dims="ignore")
    is_own = result["samples"] > 0
    position = is_own * xr.DataArray(np.arange(result.sizes["time"]), dims="time")
    last = position.max("time")
    alike = [name for name in last.dims if (last == last.isel({name: 0})).all()]
    last = last.isel(dict.fromkeys(alike, 0)).reset_coords(drop=True)
    return result.isel(time=last).transpose(*position.max("time").dims)
