"""How many paths ended, or hold a value that is not finite, and which they are."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from snls.reductions.reading.description import cell_name, cells, has_built_in, varying_formulas
from snls.reductions.reading.samples import Samples
from snls.study.variables import PATH_DIMENSIONS, VARIABLES, When

_NAMED = 10
_SLACK = 1 + 1e-12
_ENDINGS = ("blowup_time", "undefined_time")


class Tally:
    """Counts the paths to which something has happened by each time, and names the earliest."""

    def __init__(self, slabs: Iterable[xr.DataArray], time: xr.DataArray) -> None:
        """Each slab holds the times at which it happened to some samples; +inf if it didn't."""
        self.counts = xr.DataArray(0)
        kept: list[np.ndarray] = []
        for slab in slabs:
            slab = slab.transpose(..., "sample")
            self.counts = self.counts + (slab <= time * _SLACK).sum("sample")
            found = [slab.values, np.broadcast_to(slab["sample"].values, slab.shape)]
            if kept:
                found = [np.concatenate(pair, -1) for pair in zip(kept, found, strict=True)]
            earliest = np.argsort(found[0], axis=-1, kind="stable")[..., :_NAMED]
            kept = [np.take_along_axis(each, earliest, -1) for each in found]
        self._cells = slab.isel(sample=0, drop=True)
        self._times, self._samples = kept

    def named(self, index: dict[str, int], count: int) -> str:
        """List the first `count` samples of a cell, earliest first."""
        numbers = self._samples[self._place(index)][:count]
        more = f" and {count - _NAMED:,} more" if count > _NAMED else ""
        return ", ".join(map(str, numbers)) + more

    def notes(self, samples: Samples, what: str) -> Iterator[str]:
        totals = self.counts.max("time") if "time" in self.counts.dims else self.counts
        for index in cells(self._cells):
            if count := int(totals.isel(index)):
                first = self._times[self._place(index)][0]
                word = "sample" if count == 1 else "samples"
                yield (
                    f"{cell_name(self._cells.isel(index))}{count:,} of {samples.count:,} paths "
                    f"{what}, first at t = {first:g} "
                    f"({word} {self.named(index, count)})"
                )

    def _place(self, index: dict[str, int]) -> tuple[int, ...]:
        return tuple(index[str(dimension)] for dimension in self._cells.dims)


def ended(samples: Samples, ending: str, owners: list[str], time: xr.DataArray) -> Tally | None:
    """Count the paths that had this `ending` by `time`, and warn. None if it isn't stored."""
    if not (arrays := _ending_times(samples, [ending], owners)):
        return None
    tally = Tally((_earliest(slabs) for slabs in samples.slabs(*arrays)), time)
    whose = {("reference_",): "of the reference ", ("", "reference_"): "or their references "}
    what = "blew up"
    if ending == "undefined_time" and tally.counts.any():
        what = f"ended as {varying_formulas(samples.dataset)} left its domain"
    for line in tally.notes(samples, whose.get(tuple(owners), "") + what):
        samples.note(line)
    return tally


def ended_columns(samples: Samples, names: list[str], table: xr.Dataset) -> dict[str, xr.DataArray]:
    """`blown_up`, and `left_domain` if any path did, for a table about these variables."""
    time = table["time"] if "time" in table.dims else samples.last_time
    owners = _owners(names)
    blown_up = ended(samples, "blowup_time", owners, time)
    columns = {"blown_up": blown_up.counts / samples.count if blown_up else xr.DataArray(0.0)}
    return columns | left_domain_column(samples, owners, time)


def left_domain_column(
    samples: Samples, owners: list[str], time: xr.DataArray
) -> dict[str, xr.DataArray]:
    tally = ended(samples, "undefined_time", owners, time)
    if tally is None or not tally.counts.any():
        return {}
    return {"left_domain": tally.counts / samples.count}


def note_not_finite(samples: Samples, values: xr.DataArray) -> None:
    """Warn of values that are not finite on paths that go on, as 0/0 gives."""
    name = str(values.name)
    if "time" not in values.coords:  # in a time of ending, +inf says that there was none
        return
    endings = _ending_times(samples, _ENDINGS, _owners([name]))
    within_path = [each for each in values.dims if each in PATH_DIMENSIONS]

    def first_times() -> Iterator[xr.DataArray]:
        for slab, *times in samples.slabs(values, *endings):
            time = slab["time"].reset_coords(drop=True)
            is_odd = ~xr.apply_ufunc(np.isfinite, slab)
            if times:
                is_odd = is_odd & (_earliest(times) > time * _SLACK)
            yield xr.where(is_odd, time, np.inf).min(within_path)

    tally = Tally(first_times(), samples.last_time)
    what = f"have not ended, yet their {name} is not finite and counts as inf"
    for line in tally.notes(samples, what):
        samples.note(line)


def _owners(names: list[str]) -> list[str]:
    """Say whose ending ends these variables: "" for the scheme's path, or "reference_"."""
    owners = set()
    for name in set(names) - {"initial_mass"}:
        owners.add("reference_" if name.startswith("reference_") else "")
        if name in VARIABLES and VARIABLES[name].when is When.REFERENCE:
            owners.add("reference_")
    return sorted(owners)


def _ending_times(
    samples: Samples, endings: Iterable[str], owners: list[str]
) -> list[xr.DataArray]:
    names = [owner + ending for ending in endings for owner in owners]
    return [samples[name] for name in names if has_built_in(samples.dataset, name)]


def _earliest(times: list[xr.DataArray]) -> xr.DataArray:
    earliest = times[0]
    for each in times[1:]:
        earliest = xr.apply_ufunc(np.minimum, earliest, each)
    return earliest
