"""The mean and the variance of any saved variable."""

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.description import is_random, record_of
from snls.reductions.reading.observed import averaged_names, averaged_samples, in_parts, observed
from snls.reductions.reading.path_counts import ended_columns, note_not_finite
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.results import as_table
from snls.reductions.statistics.estimators import proportion_interval
from snls.reductions.statistics.running_moments import RunningMoments, estimates
from snls.study.formula.indicators import Switches
from snls.study.names import STATISTICS
from snls.study.observables import written_out
from snls.study.parameters import derived_from
from snls.study.reduction_options import Mean, options


@reduction
def mean(dataset: xr.Dataset, *, observable: str = "mass") -> xr.Dataset:
    """Compute the mean and the variance of a saved variable.

    One value that is not finite makes all the columns +inf.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        observable: A number or a field, which may be in `output.average`.

    Returns:
        By scheme, tau, time and the variable's own dimensions: `mean`, `stderr`, `low`, `high`,
        `variance`, `variance_low`, `variance_high`, `blown_up` and `samples`. Complex values give
        their parts along `part`.

    Raises:
        InputError: If the variable is unknown, or samples are selected of one that is averaged.

    Example:
        >>> peaks = snls.reductions.mean(results, observable="peak")
        >>> last = peaks.sel(scheme="strang", tau=2**-6, time=1)
        >>> print(f"{last['mean']:.2f} in [{last['low']:.2f}, {last['high']:.2f}]")
        0.82 in [0.77, 0.87]
    """
    wanted, samples = options(Mean, observable=observable), Samples(dataset)
    name = wanted.observable
    is_averaged = name in averaged_names(dataset)
    if is_averaged:
        samples = averaged_samples(dataset, name)
        cell, summary = _stored(dataset, name)
    else:
        cell, summary = _streamed(samples, observed(dataset, name))

    found = estimates(summary[0], summary[1], summary[2], samples.count)
    if _is_event(dataset, name):
        hits = np.rint(np.minimum(found["mean"], 1) * samples.count)
        for key, end in zip(("low", "high"), proportion_interval(hits, samples.count), strict=True):
            found[key] = np.where(np.isfinite(found["mean"]), end, np.inf)
    elif _never_varies(samples, cell.copy(data=found["variance"])):
        samples.note(
            f"all {samples.count:,} samples of {name} are equal, so its interval has no width; "
            "that says nothing of rarer paths"
        )
    table = xr.Dataset({key: cell.copy(data=each) for key, each in found.items()})
    endings = ended_columns(samples, [name], table)
    not_finite = ~np.isfinite(table["mean"])
    if is_averaged and (not_finite & (sum(endings.values()) == 0)).any():
        samples.note(f"{name} is not finite on some paths that have not ended, and counts as inf")
    if not is_averaged and not_finite.any():
        note_not_finite(samples, dataset[name])
    return as_table(samples, table.assign(endings), wanted.name, observable=name)


def _is_event(dataset: xr.Dataset, name: str) -> bool:
    """Whether the observable's formula can only be 0 or 1."""
    record = record_of(dataset)
    texts = record.get("observables", {})
    if (name := name.removeprefix("reference_")) not in texts:
        return False
    swept = {key.removeprefix("parameters.") for key, _ in record.get("sweep", [])}
    parameters = record.get("parameters", {})
    fixed = {key: parameters[key] for key in parameters.keys() - derived_from(swept, parameters)}
    return Switches(written_out(texts)[name], fixed).is_event()


def _never_varies(samples: Samples, variance: xr.DataArray) -> bool:
    """Whether all samples are equal though the paths are random. Time 0 alone doesn't count."""
    has_begun = "time" not in variance.coords or (variance["time"] > 0).any()
    is_drawn = bool(record_of(samples.dataset)) and is_random(samples.dataset)
    return bool(is_drawn and has_begun and (variance == 0).all())


def _streamed(samples: Samples, values: xr.DataArray) -> tuple[xr.DataArray, list[np.ndarray]]:
    """Return one cell's coordinates, and the mean, deviation and kurtosis over the samples."""
    total = None
    for (slab,) in samples.slabs(values):
        slab = in_parts(slab).transpose(..., "sample")
        moments = RunningMoments.of(slab.values)
        total = moments if total is None else total.merged(moments)
    assert total is not None
    return slab.isel(sample=0, drop=True), total.summary()


def _stored(dataset: xr.Dataset, name: str) -> tuple[xr.DataArray, list[np.ndarray]]:
    """Return the same as `_streamed`, from the averages that the store keeps."""
    arrays = [loaded(dataset[f"{name}_{kind}"]) for kind in STATISTICS]
    cell = in_parts(arrays[0])
    # Each part alone: a part without spread has no kurtosis, while the other may.
    variance, kurtosis = (
        np.stack([each.values.real, each.values.imag], -1)
        if each.dtype.kind == "c"
        else each.values
        for each in arrays[1:]
    )
    deviation = np.where(np.isfinite(cell.values), np.sqrt(variance), np.inf)
    return cell.drop_vars("sample", errors="ignore"), [cell.values, deviation, kurtosis]
