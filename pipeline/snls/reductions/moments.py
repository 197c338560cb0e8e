"""Means of powers of the norms, over time."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from snls.reductions.framing import reduction
from snls.reductions.reading.samples import Samples
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr, stacked
from snls.study.reduction_options import Moments, options


@reduction
def moments(
    dataset: xr.Dataset,
    *,
    p: float | Iterable[float] | None = None,
    norm: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """Compute the moments E‖u‖^p over time.

    Args:
        dataset: The Dataset of a store, or any selection from it.
        p: One or more positive powers. By default 2 and 4.
        norm: One or more of "l2", "h1" and "h2". By default "l2" and the others that were saved.

    Returns:
        By scheme, tau, norm, p and time: `moment`, `stderr`, `blown_up` and `samples`.

    Raises:
        InputError: If `output.save` lacks the "h1_norm" or "h2_norm" that `norm` asks for.

    Example:
        >>> table = snls.reductions.moments(results, p=[1, 2])
        >>> table["moment"].sel(scheme="split", tau=2**-6, norm="l2", time=0).values.round(3)
        array([1.555, 2.418])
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
