"""The points that an order rests on, and what makes some of them doubtful."""

import shlex
from collections.abc import Callable

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.orders.log_errors import LogErrors
from snls.reductions.orders.refinement import Refinement, reference_step
from snls.reductions.orders.scale import largest_mass, scale_of
from snls.reductions.reading.description import cell_name, cells, error_norm, is_random
from snls.reductions.reading.left_domain import LEFT_DOMAIN, ended_shares
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics.estimators import mean_and_stderr
from snls.reductions.statistics.straightness import Slopes

# From the indices of the sound points to the options that keep only those.
Advice = Callable[[Refinement, np.ndarray], str]

# Against the solution's own norm. Beyond the first, paths are on their way to overflow.
_DIVERGED, _ROUNDING = 10, 1e-13
_ROUNDING_PER_STEP = 1e-15
_BLEW_UP = "paths blew up"
_BLOWING_UP = f"paths are blowing up (the error is over {_DIVERGED} times the solution)"
_VANISHED = "the error is zero to rounding"
_REASONS = _BLEW_UP, LEFT_DOMAIN, _BLOWING_UP, _VANISHED


def bounds_advice(along: Refinement, sound: np.ndarray) -> str:
    sizes, words = along.sizes, []
    least, most = sound[sizes[sound].argmin()], sound[sizes[sound].argmax()]
    # Against all points, so that the advice stands without the bounds that were given.
    if sizes[least] > sizes.min():
        words += [f"--min-{along.name}", along.bound(least, is_lower=True)]
    if sizes[most] < sizes.max():
        words += [f"--max-{along.name}", along.bound(most, is_lower=False)]
    return " ".join(map(_for_the_shell, words))


def selection_advice(along: Refinement, sound: np.ndarray) -> str:
    values = along.listed(sound).replace(" ", "")
    return f"--sel {_for_the_shell(f'{along.name}={values}')}"


def _for_the_shell(word: str) -> str:
    return shlex.quote(word) if "*" in word else word


def points_to_fit(
    samples: Samples,
    errors: LogErrors,
    along: Refinement,
    chosen: xr.DataArray,
    advice: Advice,
    undiscounted: LogErrors | None = None,
) -> xr.Dataset:
    """Whether each point "is used", and the `chosen` ones "left out" or "in doubt", with notes."""
    if len(set(along.sizes[np.atleast_1d(chosen)])) < 2:
        raise InputError(f"an order needs two {along.plural} or more", along.name)
    # A discount makes errors tiny, so the plain ones are compared with the solution.
    flags = _flags(samples, undiscounted or errors).assign({"log error": errors.estimate})
    used = chosen.broadcast_like(errors.estimate).transpose(*errors.estimate.dims).copy()
    for reason in _REASONS:
        used = used & ~flags[reason]
    coarse_to_fine = np.argsort(-along.spacings)
    indices = coarse_to_fine[chosen.values[coarse_to_fine]]
    resampled = xr.Variable((*errors.estimate.dims, "the resamples"), errors.resampled)

    template = used.isel({along.name: 0}, drop=True)
    left_out = template.copy(data=np.full(template.shape, "", object))
    doubtful = left_out.copy()
    for index in cells(template):
        curve = _Curve(along, flags.isel(index), resampled.isel(index).values, samples.count)
        kept, sound, remarks = curve.examine(indices)
        if len(sound) > 1:
            remedy = f"; use {options}" if (options := advice(along, sound)) else ""
        else:
            remedy = f"; no two {along.plural} are fit for an order"
        for remark in remarks[:-1]:
            samples.note(cell_name(curve.cell) + remark)
        if remarks:
            samples.note(cell_name(curve.cell) + remarks[-1] + remedy)
        left_out[index] = along.listed(indices[~np.isin(indices, kept)])
        doubtful[index] = along.listed(kept[~np.isin(kept, sound)])
    return xr.Dataset({"is used": used, "left out": left_out, "in doubt": doubtful})


def _flags(samples: Samples, errors: LogErrors) -> xr.Dataset:
    """Their names hold spaces, which those of swept parameters can't."""
    error, scale = xr.apply_ufunc(np.exp, errors.estimate), scale_of(samples)
    ended = errors.blown_up > 0
    blew_up, left_domain = ended, xr.zeros_like(ended)
    if (shares := ended_shares(samples, True, samples.last_time)) is not None:
        blew_up, left_domain = ended & (shares["blown_up"] > 0), shares["left_domain"] > 0
    diverged = error > _DIVERGED * scale.solution
    if error_norm(samples.dataset) != "l2" and "mass" in samples.dataset:
        # The scale of a Sobolev norm may be only a loose bound, so the mass is asked too.
        masses = samples.reduce(mean_and_stderr, samples.last("mass"))["mean"]
        diverged = diverged | (masses > _DIVERGED**2 * largest_mass(samples))
    steps = samples.last_time / reference_step(samples.dataset)
    flags = {
        _BLEW_UP: blew_up,
        LEFT_DOMAIN: left_domain,
        _BLOWING_UP: ~ended & diverged,
        _VANISHED: (error == 0) | (error < _ROUNDING * scale.roughest),
        "too large": error > scale.solution,
        "near rounding": error < (10 * _ROUNDING + _ROUNDING_PER_STEP * steps) * scale.roughest,
    }
    return xr.Dataset(flags)


class _Curve:
    """The errors of one scheme and case. Points are indices, from coarse to fine."""

    def __init__(
        self, along: Refinement, cell: xr.Dataset, resampled: np.ndarray, count: int
    ) -> None:
        self.along, self.cell, self.resampled, self.count = along, cell, resampled, count
        self.remarks: list[str] = []

    def examine(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The points in the fit, those of them that are sound, and why the others are not."""
        kept = chosen
        for reason in _REASONS:
            flags = self.cell[reason].values
            kept = self._without(kept, flags, f"left out {{}} because {reason}")
        sound = self._without(
            kept, self.cell["too large"].values, "at {} the error exceeds the solution"
        )
        close, reference = self.along.too_close()
        clear = self._without(
            sound, close, f"{{}}: too close to {reference}, which biases the order"
        )
        if len(clear) < 2 <= len(sound):
            self.remarks[-1] += ", so refine the reference"
        return kept, self._straight(clear), self.remarks

    def _without(self, points: np.ndarray, flags: np.ndarray, remark: str) -> np.ndarray:
        if flags[points].any():
            self.remarks.append(remark.format(self._named(points[flags[points]])))
        return points[~flags[points]]

    def _named(self, points: np.ndarray) -> str:
        return f"{self.along.name} = {self.along.listed(points)}"

    def _straight(self, points: np.ndarray) -> np.ndarray:
        x = np.log(self.along.spacings[points])
        # One random path has a scatter, and nothing to measure it by.
        is_unknowable = self.count == 1 and is_random(self.along.dataset)
        if len(points) < 2 or is_unknowable or not np.diff(x).all():
            return points
        slopes = Slopes(
            x, self.cell["log error"].values[points], self.resampled[points], self.count
        )
        floor = " or ".join(self.along.floors(self.cell))
        near_rounding = self.cell["near rounding"].values[points]
        if near_rounding[-1]:
            floor = "rounding"
        if floor and slopes.all_flat:
            self.remarks.append(f"the error doesn't fall at {self._named(points)}: it is {floor}")
            return points[:0]
        if not slopes.bend:
            return points

        count = slopes.above_floor() if floor else len(slopes.values)
        if near_rounding[-1]:
            count = min(count, max(1, int((~near_rounding).sum()) - 1))
        shown = ", ".join(f"{value:.2f}" for value in slopes.values)
        part = slopes.straight_part(count)
        if count < len(slopes.values):
            level = self._named(points[part.stop :])
            self.remarks.append(
                f"the points bend (slopes {shown}): at {level} the error reaches {floor}"
            )
        elif self.along.name == "points" and slopes.steepen_throughout:
            self.remarks.append(
                f"the points bend (slopes {shown}): the error falls faster than any power, as it "
                "does for a smooth solution, so an order holds only from one grid to the next"
            )
            return points[-2:]
        else:
            self.remarks.append(f"the points bend (slopes {shown}), so no one order fits them all")
        return points[part]
