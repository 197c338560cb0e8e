"""The exponent with which a statistic grows or falls along a swept key."""

from functools import partial

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.framing import across_cases
from snls.reductions.measuring.measurement import Measurement, window_dimensions
from snls.reductions.measuring.power_law import PowerLaw
from snls.reductions.reading.description import record_of
from snls.reductions.reading.own_times import case_by_case, moving_dimensions, pieces
from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import is_parameter, short_name
from snls.reductions.results import as_table
from snls.reductions.statistic import Window
from snls.study.reduction_options import Scaling, options
from snls.study.sweeps import dimensions
from snls.study.validation.reduction_inputs import check_power_law, swept_dimension
from snls.study.values import blame
from snls.study.variables import FIELD_DIMENSIONS


@across_cases
def scaling(
    dataset: xr.Dataset,
    *,
    of: str,
    over_time: Window | None = None,
    along: str,
    expected: float | str | None = None,
) -> xr.Dataset:
    """Fit value ∝ key^exponent along a swept key, by least squares on the logarithms.

    The value is that of `statistic`, at each case's last time or over a window. The cases share
    their paths, and the interval allows for that. A value that is not finite, or can't be told
    from 0, is left out with a warning. A bend gets a warning too.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        of: A formula in means, as for `statistic`, that gives a real number.
        over_time: A window, as for `statistic`.
        along: A swept key or parameter, with positive values.
        expected: An exponent to show beside the fit, as a number or as in "-1/8".

    Returns:
        By scheme, tau and the other swept keys: `exponent`, `stderr`, `low`, `high`, the
        `prefactor`, the number of `cases` in the fit, and `samples`. `left_out`, `slopes` and
        `doubtful` are text, as for `order`.

    Raises:
        InputError: As `statistic` does, or if the key is not swept over two positive numbers.

    Example:
        >>> swept = study.replace({"sweep": {"noise.alpha": [1, 2, 4]}, "ensemble.reference": None})
        >>> gained = "mean(mass) - initial_mass"
        >>> fit = snls.reductions.scaling(snls.run(swept, "swept.zarr"), of=gained, along="alpha")
        >>> print(f"{fit['exponent'].sel(scheme='strang', tau=2**-6):.1f}")
        2.0
    """
    wanted = options(Scaling, of=of, along=along, over_time=over_time, expected=expected)
    key = _dimension(Samples(dataset).dataset, wanted.along)
    apart = {*moving_dimensions(dataset), *window_dimensions(dataset, wanted)} - {key}
    return case_by_case(partial(_fit, wanted, key), dataset.sortby(key), apart)


def _dimension(dataset: xr.Dataset, along: str) -> str:
    """Find the dimension that the user names, and check its values."""
    sweep = dict(record_of(dataset).get("sweep", []))
    names = dict(zip(sweep, dimensions(sweep), strict=True))
    names |= {str(name): short_name(name) for name in dataset.coords if is_parameter(name)}
    with blame("along"):
        key = swept_dimension(along, names)
        name = key if is_parameter(key) else names[key]
        check_power_law(along, np.atleast_1d(dataset.get(name, [])).tolist())
    return name


def _fit(wanted: Scaling, key: str, dataset: xr.Dataset) -> xr.Dataset:
    measurements, values = [], []
    for case in pieces(dataset, [key]):
        if wanted.over_time is None and "time" in case.dims:
            case = case.isel(time=int(np.argmax(case["time"].values)))
        measurements.append(_measured(case, wanted))
        values.append(case[key].item())
    with blame("along"):
        check_power_law(wanted.along, values)
    with np.errstate(all="ignore"):
        law = PowerLaw(measurements, key, np.array(values, float))
    samples = measurements[0].samples
    samples.notes = list(dict.fromkeys(n for each in measurements for n in each.samples.notes))
    for note in law.notes:
        samples.note(note)
    table = law.table if wanted.expected is None else law.table.assign(expected=wanted.expected)
    return as_table(samples, table, wanted.name, **wanted.given() | {"along": short_name(key)})


def _measured(case: xr.Dataset, wanted: Scaling) -> Measurement:
    found = Measurement(case, wanted)
    is_field = any(found.table.sizes.get(name, 1) > 1 for name in FIELD_DIMENSIONS)
    if is_field or "part" in found.table.dims:
        raise InputError(Scaling.needs_a_number, "of")
    return found
