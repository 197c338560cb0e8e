"""What each scheme's steps cost, beside the error that they reach."""

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.framing import reduction
from snls.reductions.reading.description import error_norm, has_built_in, record_of
from snls.reductions.reading.samples import Samples, loaded
from snls.reductions.results import result
from snls.reductions.statistics.estimators import mean_and_stderr
from snls.reductions.strong_error import error_columns
from snls.store.format.caveats import has_wall_clock
from snls.store.format.metadata import FORMAT_VERSION
from snls.study.reduction_options import StrongError
from snls.study.step_sizes import duration

_TIME_INCLUDES = (
    "in each scheme's own steps (transforms, potential, adding the noise), summed over the "
    "samples. It leaves out drawing the noise, which all schemes share, the reference, "
    "measuring, compiling and storing. A path that blows up stops early."
)


@reduction
def cost(dataset: xr.Dataset) -> xr.Dataset:
    """Sum the processor time of each scheme's steps, beside the mean error that they reach.

    Args:
        dataset: The Dataset of a store, or any selection from it.

    Returns:
        By scheme and tau: the `seconds` of all samples, `seconds_stderr`, the mean final `error`
        with `low` and `high`, `blown_up` and `samples`. `transforms` is their mean number in one
        step, and `in_python` marks a `StepScheme`, whose transforms can't be counted. The attribute
        `time_includes` says what was timed.

    Raises:
        InputError: If the study has no reference, or the selection stops before `t_end`.

    Example:
        >>> costs = snls.reductions.cost(results)
        >>> costs["seconds"].dims
        ('scheme', 'tau')
    """
    samples = Samples(dataset)
    errors = error_columns(samples, StrongError())
    if "study" in dataset.attrs and "time" in dataset.coords:
        _check_whole_run(dataset)
    times = samples.reduce(mean_and_stderr, samples["seconds"]) * samples.count
    table = times[["mean", "stderr"]].rename(mean="seconds", stderr="seconds_stderr")
    table = table.assign(_transform_columns(samples)).assign(errors.data_vars)
    clock = "Processor time"
    if has_wall_clock(dataset.attrs.get("format_version", FORMAT_VERSION)):
        clock = "Wall-clock time"
        samples.note(
            "a store of this format keeps wall-clock times, which other work on the machine "
            "lengthens; run the study into a new store for processor times"
        )
    timed = f"{clock} {_TIME_INCLUDES}"
    return result(samples, table, "cost", time_includes=timed, norm=error_norm(dataset))


def _transform_columns(samples: Samples) -> dict[str, xr.DataArray]:
    """Count the transforms and mark the schemes that Python steps, as far as the store can."""
    dataset, columns = samples.dataset, {}
    if "study" in dataset.attrs and has_built_in(dataset, "transforms"):
        steps = _end_time(dataset) / dataset["tau"]
        columns["transforms"] = (
            samples.reduce(mean_and_stderr, samples["transforms"])["mean"] / steps
        )
    if has_built_in(dataset, "obeys_equation"):
        in_python = loaded(dataset["obeys_equation"]) == 0
        columns = {name: column.where(~in_python) for name, column in columns.items()}
        columns["in_python"] = in_python.broadcast_like(
            samples["seconds"].isel(sample=0, drop=True)
        )
        if in_python.any():
            names = ", ".join(np.ravel(dataset["scheme"])[np.ravel(in_python)])
            samples.note(
                f"Python takes the steps of {names}, at many times the compiled cost; "
                "for a fair comparison, write it with snls.scheme"
            )
    return columns


def _end_time(dataset: xr.Dataset) -> float:
    if has_built_in(dataset, "last_time"):  # this is one case of several with their own
        return float(dataset["last_time"].max())
    return float(duration(record_of(dataset)["ensemble"]["t_end"]))


def _check_whole_run(dataset: xr.Dataset) -> None:
    end = _end_time(dataset)
    if float(dataset["time"].max()) < end:
        raise InputError(f"the cost is that of whole paths, so select up to {end:g}", "time")
