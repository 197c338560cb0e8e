"""Means of powers of the norms, over time."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.reading.samples import Samples
from snls.reductions.reading.swept import sets_parameters_apart
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr, stacked
from snls.study.reduction_options import Moments, options


@sets_parameters_apart
def moments(
    dataset: xr.Dataset,
    *,
    p: float | Iterable[float] | None = None,
    norm: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """By scheme, tau, norm, p and time: `moment` = E‖u‖^p, `stderr`, `blown_up` and `samples`.

    By default p is 2 and 4, and `norm` is "l2" with whichever of "h1" and "h2" were saved.
    """
    wanted, samples = options(Moments, p=p, norm=norm), Samples(dataset)
    saved = ["l2", *(name for name in ("h1", "h2") if f"{name}_norm" in dataset)]
    norms, tables = list(dict.fromkeys(wanted.norm or saved)), []
    for name in norms:
        powers = np.array(wanted.p) / (2 if name == "l2" else 1)

        def statistic(rows: np.ndarray, powers: np.ndarray = powers) -> dict[str, np.ndarray]:
            each = [mean_and_stderr(rows**power) for power in powers]
            return stacked(each) | {"blown_up": np.isinf(rows).mean(-1)}

        values = samples["mass" if name == "l2" else f"{name}_norm"]
        tables.append(samples.reduce(statistic, values, along="p"))
    table = xr.concat(tables, "norm").assign_coords(norm=norms, p=list(wanted.p))
    table = table.transpose(..., "norm", "p", "time", missing_dims="ignore")
    return result(samples, table.rename(mean="moment"), "moments")
