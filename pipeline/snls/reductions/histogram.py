"""The distribution of a saved number."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.observed import in_parts, observed_number
from snls.reductions.reading.path_counts import ended_columns, note_not_finite
from snls.reductions.reading.samples import Samples
from snls.reductions.results import as_table
from snls.reductions.statistics.estimators import proportion_interval, quantiles
from snls.study.reduction_options import Histogram, options

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
# Values that agree to this many parts differ by rounding, and get one bin.
_ROUNDING = 1e-12


@reduction
def histogram(
    dataset: xr.Dataset, *, observable: str = "mass", bins: int | Iterable[float] | None = None
) -> xr.Dataset:
    """Estimate the distribution of a saved number at the last time.

    The area under the density is the share of all paths that lies in the bins.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        observable: A number that is saved for each path.
        bins: A count of equal bins over each scheme's and step's own range, 20 by default. Or the
            rising edges of bins that all share.

    Returns:
        By scheme, tau and bin: `density` with `low` and `high`, the bin's `left` and `right` edges
        and its `count`, `blown_up` and `samples`. The quantiles `q05`, `q25`, `median`, `q75` and
        `q95`, with `median_low` and `median_high`, are the same in every bin.

    Raises:
        InputError: If the variable is unknown, a field, or only averaged.

    Example:
        >>> table = snls.reductions.histogram(results, observable="peak", bins=[0, 1, 2, 10])
        >>> table["count"].sel(scheme="strang", tau=2**-6).values
        array([36,  4,  0])
    """
    wanted = options(Histogram, observable=observable, bins=bins)
    samples, name = Samples(dataset), wanted.observable
    observed_number(dataset, name)
    values = samples.last(name)

    def statistic(rows: np.ndarray) -> dict[str, np.ndarray]:
        return _densities(rows, wanted.bins) | _quantiles(rows)

    table = samples.reduce(statistic, values, combine=in_parts, along="bin")
    table = table.assign_coords(bin=1 + np.arange(table.sizes["bin"]))
    endings = ended_columns(samples, [name], table)
    fewest = int(table["count"].sum("bin").min())
    if fewest < samples.count:
        note_not_finite(samples, values)
        samples.note(
            f"up to {samples.count - fewest:,} of {samples.count:,} values of {name} are infinite "
            "or outside the bins, so the area is below 1"
        )
    return as_table(samples, table.assign(endings), wanted.name, observable=name)


def _densities(rows: np.ndarray, bins: int | tuple[float, ...]) -> dict[str, np.ndarray]:
    all_edges, all_counts, size = [], [], rows.shape[-1]
    for row in rows:
        finite = row[np.isfinite(row)]
        all_edges.append(_even_edges(finite, bins) if isinstance(bins, int) else np.array(bins))
        all_counts.append(np.histogram(finite, all_edges[-1])[0])
    edges, counts = np.array(all_edges), np.array(all_counts)
    widths = np.diff(edges)
    low, high = proportion_interval(counts, size)
    return {
        "density": counts / size / widths,
        "low": low / widths,
        "high": high / widths,
        "left": edges[:, :-1],
        "right": edges[:, 1:],
        "count": counts,
    }


def _even_edges(values: np.ndarray, bins: int) -> np.ndarray:
    least, most = (values.min(), values.max()) if values.size else (0.0, 0.0)
    size = max(abs(least), abs(most))
    if most - least > _ROUNDING * size:
        return np.linspace(least, most, bins + 1)
    width = (size or 1.0) / bins
    return least + width * (np.arange(bins + 1) - bins // 2 - 0.5)


def _quantiles(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Infinite values rank above all others."""
    levels = np.array(list(QUANTILES.values()))
    found = quantiles(rows, levels)
    # Interpolation beside +inf gives NaN.
    next_value = np.quantile(rows, levels, axis=-1, method="higher").T
    values = np.where(np.isnan(found["value"]), next_value, found["value"])
    middle = list(QUANTILES).index("median")
    interval = {f"median_{end}": found[end][:, middle] for end in ("low", "high")}
    return dict(zip(QUANTILES, values.T, strict=True)) | interval
