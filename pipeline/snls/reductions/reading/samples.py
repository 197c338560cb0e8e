"""The done samples of a selection, read in bounded memory."""

import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError, RunError, warn
from snls.reductions.reading.swept import short_name
from snls.store.damage import repair_command
from snls.study.variables import CONSTANTS, VARIABLES, When

# Rows of all the samples of some cells, to named results with one row for each cell.
Statistic = Callable[[np.ndarray], Mapping[str, np.ndarray]]

_SLAB_BYTES = 2**22


class Samples:
    """Reads the done samples of a selection, and collects the warnings of one reduction."""

    def __init__(self, dataset: xr.Dataset) -> None:
        if not isinstance(dataset, xr.Dataset) or "sample" not in dataset.coords:
            raise InputError("expected the Dataset of a store, or a selection from it")
        for name, size in dataset.sizes.items():
            if not size:
                raise InputError("the selection is empty", short_name(name))
        if "done" in dataset and set(dataset["done"].dims) - {"sample"}:
            raise InputError(
                "this Dataset was put together from several stores, as by xr.concat, which can't "
                "tell whether they share their Brownian paths; use snls.open([first, second])"
            )
        _check_description(dataset)
        self.dataset = dataset
        self.notes: list[str] = []
        # Read first, so that a sample which a run finishes meanwhile is left out whole.
        self._done = np.ones(dataset["sample"].size, bool)
        if "done" in dataset:
            self._done = loaded(dataset["done"]).values.astype(bool).reshape(-1)
        self.count = int(self._done.sum())
        if not self.count:
            raise InputError("no sample is done yet")

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self.dataset:
            compares = name in VARIABLES and VARIABLES[name].when is When.REFERENCE
            is_of_reference = compares or name.startswith("reference_")
            needs = "ensemble.reference" if is_of_reference else "output.save"
            raise InputError(f"there is no variable {name!r}; see the study's {needs}")
        return self.dataset[name]

    def last(self, name: str) -> xr.DataArray:
        """Return a variable at the last time of the selection."""
        array = self[name]
        return (
            array.isel(time=int(np.argmax(array["time"].values))) if "time" in array.dims else array
        )

    @property
    def last_time(self) -> xr.DataArray:
        """The last time as a bare scalar, or a huge one if the selection has no times."""
        times = self.dataset["time"] if "time" in self.dataset.coords else sys.float_info.max / 2
        return xr.DataArray(np.max(np.asarray(times)))

    def note(self, text: str) -> None:
        """Warn once, and keep the text for the result's `notes`."""
        if text not in self.notes:
            self.notes.append(text)
            warn(text)

    def slabs(self, *arrays: xr.DataArray) -> Iterator[list[xr.DataArray]]:
        """Load the arrays a slab at a time: a run of done samples that fits in a few MB."""
        whole = [each if "sample" in each.dims else each.expand_dims("sample") for each in arrays]
        block = int(self.dataset.attrs.get("paths_per_task", 1))
        block = max(whole[0].chunksizes.get("sample", [block]))
        per_sample = sum(each.nbytes for each in whole) / len(self._done)
        step = block * int(np.clip(_SLAB_BYTES / per_sample / block, 1, 256))
        for start in range(0, len(self._done), step):
            if (done := self._done[start : start + step]).any():
                parts = [loaded(each.isel(sample=slice(start, start + step))) for each in whole]
                parts = parts if done.all() else [part.isel(sample=done) for part in parts]
                for part in parts:
                    if np.isnan(part.values).any():
                        raise _damaged(f"{part.name} lacks values for done samples", self.dataset)
                yield parts

    def reduce(
        self,
        statistic: Statistic,
        *arrays: xr.DataArray,
        combine: Callable[..., xr.DataArray] = lambda array: array,
        along: str = "",
    ) -> xr.Dataset:
        """`statistic` of `combine(*arrays)` over the samples. Results may add the axis `along`.

        Slabs hold all cells of some samples, and a median needs all samples of a cell. So the
        values pass through a temporary file.
        """
        widths = []
        try:
            with tempfile.SpooledTemporaryFile(_SLAB_BYTES) as spool, np.errstate(all="ignore"):
                for parts in self.slabs(*arrays):
                    slab = combine(*parts).transpose(..., "sample")
                    spool.write(np.ascontiguousarray(slab.values, float).data)
                    widths.append(slab.sizes["sample"])
                cell = slab.isel(sample=0, drop=True)
                results = [statistic(rows) for rows in _transposed(spool, cell.size, widths)]
        except OSError as error:
            raise RunError(f"can't use a temporary file ({error}); set TMPDIR") from None
        variables = {}
        for name in results[0]:
            values = np.concatenate([result[name] for result in results])
            dimensions = cell.dims if values.ndim == 1 else (*cell.dims, along)
            variables[name] = dimensions, values.reshape(cell.shape + values.shape[1:])
        return xr.Dataset(variables, cell.coords)


def loaded(array: xr.DataArray) -> xr.DataArray:
    options = {}
    if array.chunks and "distributed" not in sys.modules:  # Dask would import it to find a client
        from dask.threaded import get

        options["scheduler"] = get
    try:
        return array.compute(**options)
    except (ValueError, OSError) as error:
        cause = "a checksum fails" if "checksum" in str(error) else error
        raise _damaged(f"can't read {array.name} ({cause})", array) from None


def _check_description(dataset: xr.Dataset) -> None:
    """Refuse a lost coordinate or constant, which plain xarray reads as the fill value."""
    if "store_id" not in dataset.attrs:
        return
    for name, coordinate in dataset.coords.items():
        values = coordinate.values
        is_blank = values.dtype.kind in "OTU" and np.all(values == "")
        is_nan = values.dtype.kind == "f" and np.isnan(values).all()
        if is_blank or is_nan or (name in ("sample", "points") and np.any(values == -1)):
            raise _damaged(f"the coordinate {short_name(name)} has lost its values", dataset)
    for name in CONSTANTS:
        is_constant = name in dataset and "sample" not in dataset[name].dims
        # From format 2 on, NaN rates say that the equation has no trace formula.
        may_be_nan = name.endswith("_rate") and dataset.attrs.get("format_version", 1) > 1
        if is_constant and not may_be_nan and loaded(dataset[name]).isnull().all():
            raise _damaged(f"{name} has lost its values", dataset)


def _damaged(cause: str, data: xr.Dataset | xr.DataArray) -> RunError:
    command = repair_command(str(data.encoding.get("source", "STORE")))
    return RunError(f"the store is damaged: {cause}. To mend it: {command}")


def _transposed(spool: Any, cells: int, widths: list[int]) -> Iterator[np.ndarray]:
    """Read the slabs back from the file as rows, each with all the samples of one cell."""
    starts = np.cumsum([0, *widths]).tolist()
    height = max(1, _SLAB_BYTES // (8 * starts[-1]))
    for first in range(0, cells, height):
        rows = np.empty((min(height, cells - first), starts[-1]))
        for start, width in zip(starts, widths, strict=False):
            spool.seek(8 * (start * cells + first * width))
            values = np.frombuffer(spool.read(8 * len(rows) * width))
            rows[:, start : start + width] = values.reshape(-1, width)
        yield rows
