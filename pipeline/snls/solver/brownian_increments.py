"""A study's own Brownian increments, for a solver that is not part of snls."""

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.kernels.jit.pinned import Pinned
from snls.kernels.normals import counter_table, draw_pairs
from snls.kernels.simd.lanes import aligned_zeros
from snls.kernels.simd.layout import natural_layout
from snls.kernels.threads.thread_pool import new_thread_pool
from snls.model.building import correlation_time_of, equation_of, fields_of_study
from snls.model.noise import Colouring
from snls.solver.noise_stream import mode_counters, stream_key
from snls.study import limits
from snls.study.derived_studies import noise_seed
from snls.study.names import WAVE_NUMBERS
from snls.study.noise_kinds import NOISE_KINDS
from snls.study.sources import noises_of, plain_key
from snls.study.step_sizes import as_multiple, duration, written
from snls.study.study import Study, cases
from snls.study.tables import finest_step
from snls.study.values import blame, whole_number


def brownian_increments(
    study: Study, sample: int, tau: float | str | None = None, *, noise: int = 1, component: int = 1
) -> xr.DataArray:
    """The increments δβ_k that drive one sample, for a solver of your own on the same path.

    Args:
        study: The study. A sweep may not change its grid or its noise's field.
        sample: The sample's number.
        tau: A multiple of the study's finest step, which is the default.
        noise: Which of several noises, from 1.
        component: Which component's, from 1. Only additive noise differs between them.

    Returns:
        δβ_k by (step, k), or (step, kx, ky[, kz]), with the wave numbers in the order of
        `numpy.fft.fftfreq`. A scalar noise has only `step`. For `field = "complex"` the values
        are (δβ_k + iδβ'_k)/√2. With a `correlation_time`, ∫ η_k dt takes the place of δβ_k.

    Example:
        >>> snls.brownian_increments(study, sample=3, tau="2^-4").sizes
        Frozen({'step': 16, 'k': 16})
    """
    noises = list(noises_of(study).values())
    with blame("noise"):
        chosen = noises[(noise := whole_number(noise, 1, len(noises))) - 1]
    with blame("component"):
        component = whole_number(component, 1, study.problem.components)
    is_own = NOISE_KINDS[chosen.kind].is_independent_by_component
    stream = noise - 1, component - 1 if is_own else 0
    finest, end = finest_step(study.ensemble), study.ensemble.t_end
    with blame("sample"):
        sample = whole_number(sample, 0, limits.SAMPLES)
    with blame("tau"):
        step = finest if tau is None else as_multiple(duration(tau), finest)
        if step % finest or end % step:
            raise InputError(
                f"{written(step)} must be a whole multiple of the finest step, {written(finest)}, "
                f"and divide t_end = {written(end)}"
            )
    if not {"problem.points", "noise.field"}.isdisjoint(map(plain_key, study.sweep)):
        raise InputError("its modes differ between cases; choose one with study.replace", "sweep")
    every_case = cases(study)
    times = {
        correlation_time_of(fields_of_study(case), list(noises_of(case))[noise - 1])
        for case in every_case
    }
    if len(times) > 1:
        raise InputError(
            "its correlation time differs between cases; choose one with study.replace", "sweep"
        )
    grid, correlation_time = equation_of(every_case[0]).grid, times.pop()
    layout = natural_layout(grid.shape)
    counters, ratio = counter_table(layout.pack(mode_counters(grid))), int(step / finest)

    def draws(family: int, part: int, first: int, count: int) -> np.ndarray:
        """Some finest increments of one stream, from an even step on."""
        key = stream_key(noise_seed(study), family, part, *stream)
        pairs = aligned_zeros((count + 1) // 2, 2, layout.slots)
        arguments = counters, key, sample, first // 2, float(finest), pairs
        draw_pairs(Pinned(new_thread_pool()), *arguments)
        return pairs.reshape(-1, layout.slots)[:count]

    def family(number: int) -> np.ndarray:
        total, at_once = int(end / finest), 2 * max(1, 2**18 // layout.slots)
        sums = np.zeros((total // ratio, layout.slots))
        colouring = Colouring.of(correlation_time, float(finest)) if correlation_time else None
        state = colouring.start * draws(number, 2, 0, 1)[0] if colouring else None
        for start in range(0, total, at_once):
            steps = np.arange(start, min(total, start + at_once)) // ratio
            fine = draws(number, 0, start, len(steps))
            if colouring:
                for change, copy in zip(fine, draws(number, 1, start, len(steps)), strict=True):
                    change[:], state = colouring.step(change, copy, state)
            firsts = np.flatnonzero(np.diff(steps, prepend=-1))
            sums[steps[firsts]] += np.add.reduceat(fine, firsts)
        return layout.unpack(sums)

    values = family(0)
    if chosen.field == "complex":
        values = (values + 1j * family(1)) / np.sqrt(2)
    names = ("k",) if len(grid.shape) == 1 else WAVE_NUMBERS
    wave_numbers = {name: k.ravel() for name, k in zip(names, grid.k, strict=False)}
    increments = xr.DataArray(
        values,
        {"step": np.arange(len(values))} | wave_numbers,
        name="brownian_increment",
        attrs={"tau": float(step), "sample": sample},
    )
    if chosen.field == "scalar":
        return increments.isel(dict.fromkeys(wave_numbers, 0), drop=True)
    first_mode = 1 if grid.dirichlet else 0
    return increments.isel(dict.fromkeys(wave_numbers, slice(first_mode, None)))
