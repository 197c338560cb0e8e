"""Any formula in means over the paths, and perhaps over a window of time too."""

from collections.abc import Sequence

import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.measuring.measurement import Measurement, window_dimensions
from snls.reductions.reading.own_times import case_by_case
from snls.reductions.results import as_table
from snls.study.reduction_options import Statistic, options

Window = str | Sequence[float | str | None] | slice


@reduction
def statistic(dataset: xr.Dataset, *, of: str, over_time: Window | None = None) -> xr.Dataset:
    """Compute a formula in `mean(…)` of saved variables, with its interval.

    The value is corrected for the bias that a nonlinear formula has. Warnings say when the interval
    can't be believed. One value that is not finite makes all the columns +inf.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        of: A formula such as "mean(second)/mean(density)^2". It also sees `t`, `tau`, the
            parameters, the coordinates, `dx` and `kmax`. The variables may be numbers, fields or
            spectra, real or complex, and in `output.average`.
        over_time: A window such as "10..50", "10.." or (10, 50), whose ends may use the parameters.
            Each mean is then over the saved times in it too, and one path is enough.

    Returns:
        By scheme, tau, time and the variables' own dimensions: `value`, `stderr`, `low`, `high`,
        `blown_up` and `samples`. A window takes the time away. Complex values give their parts
        along `part`.

    Raises:
        InputError: If a variable is unknown or outside any mean, or the window is empty.

    Example:
        >>> spread = snls.reductions.statistic(results, of="mean(peak^2)/mean(peak)^2")
        >>> last = spread.sel(scheme="strang", tau=2**-6, time=1)
        >>> print(f"{last['value']:.2f} in [{last['low']:.2f}, {last['high']:.2f}]")
        1.04 in [1.02, 1.06]
    """
    wanted = options(Statistic, of=of, over_time=over_time)

    def of_cases(piece: xr.Dataset) -> xr.Dataset:
        found = Measurement(piece, wanted)
        return as_table(found.samples, found.table, wanted.name, **wanted.given())

    if dimensions := window_dimensions(dataset, wanted):
        return case_by_case(of_cases, dataset, dimensions)
    return of_cases(dataset)
