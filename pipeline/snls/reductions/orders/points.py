"""The points that an order rests on, and what makes some of them doubtful."""

import shlex
from collections.abc import Callable

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.orders import faults
from snls.reductions.orders.log_errors import LogErrors
from snls.reductions.orders.refinement import Refinement
from snls.reductions.reading.description import cell_name, cells, is_random
from snls.reductions.reading.samples import Samples
from snls.reductions.statistics.straightness import Slopes

# From the indices of the sound points to the options that keep only those.
Advice = Callable[[Refinement, np.ndarray], str]


def bounds_advice(along: Refinement, sound: np.ndarray) -> str:
    """Return the --min-… and --max-… flags that keep only the `sound` points."""
    sizes, words = along.sizes, []
    least, most = sound[sizes[sound].argmin()], sound[sizes[sound].argmax()]
    # Against all points, so that the advice stands without the bounds that were given.
    if sizes[least] > sizes.min():
        words += [f"--min-{along.name}", along.bound(least, is_lower=True)]
    if sizes[most] < sizes.max():
        words += [f"--max-{along.name}", along.bound(most, is_lower=False)]
    return " ".join(map(_for_the_shell, words))


def selection_advice(along: Refinement, sound: np.ndarray) -> str:
    """Return the --sel flag that keeps only the `sound` points."""
    values = along.listed(sound).replace(" ", "")
    return f"--sel {_for_the_shell(f'{along.name}={values}')}"


def _for_the_shell(word: str) -> str:
    return shlex.quote(word) if "*" in word else word


def check_two_points(along: Refinement, chosen: xr.DataArray) -> None:
    if len(set(along.sizes[np.atleast_1d(chosen)])) < 2:
        raise InputError(f"an order needs two {along.plural} or more", along.name)


def points_to_fit(
    samples: Samples,
    errors: LogErrors,
    flags: xr.Dataset,
    along: Refinement,
    chosen: xr.DataArray,
    advice: Advice,
) -> xr.Dataset:
    """Decide which of the `chosen` points each order uses, and warn of the others.

    `flags` are those of `faults`. The result says whether each point "is used", and lists for each
    curve the points that are "left out" or "in doubt".
    """
    flags = flags.assign({"log error": errors.estimate})
    used = xr.zeros_like(errors.estimate, bool)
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
        used[{**index, along.name: kept}] = True
        left_out[index] = along.listed(indices[~np.isin(indices, kept)])
        doubtful[index] = along.listed(kept[~np.isin(kept, sound)])
    return xr.Dataset({"is used": used, "left out": left_out, "in doubt": doubtful})


class _Curve:
    """The errors of one scheme and case. Points are indices, from coarse to fine."""

    def __init__(
        self, along: Refinement, cell: xr.Dataset, resampled: np.ndarray, count: int
    ) -> None:
        self.along, self.cell, self.resampled, self.count = along, cell, resampled, count
        self.remarks: list[str] = []

    def examine(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """Return the points in the fit, those of them that are sound, and remarks on the others."""
        kept = chosen
        for reason in faults.REASONS_TO_LEAVE_OUT:
            kept = self._without(kept, self._flags(reason), f"left out {{}} because {reason}")
        kept = self._of_one_sign(kept)
        remark = "at {} the error exceeds the solution"
        sound = self._without(kept, self._flags(faults.TOO_LARGE), remark)
        close, reference = self.along.too_close()
        clear = self._without(
            sound, close, f"{{}}: too close to {reference}, which biases the order"
        )
        if len(clear) < 2 <= len(sound):
            self.remarks[-1] += ", so refine the reference"
        return kept, self._straight(clear), self.remarks

    def _flags(self, name: str) -> np.ndarray:
        """Strong and weak errors each have only some of the flags."""
        if name in self.cell:
            return self.cell[name].values
        return np.zeros(len(self.along.labels), bool)

    def _of_one_sign(self, points: np.ndarray) -> np.ndarray:
        """Keep the points after the last change of sign, since |bias| dips to zero at each."""
        changes = np.flatnonzero(np.diff(self._flags(faults.IS_NEGATIVE)[points]))
        if not changes.size:
            return points
        before, after = np.split(points, [changes[-1] + 1])
        self.remarks.append(
            f"left out {self._named(before)} because the bias changes sign before "
            f"{self._named(after[:1])}"
        )
        return after

    def _without(self, points: np.ndarray, flags: np.ndarray, remark: str) -> np.ndarray:
        if flags[points].any():
            self.remarks.append(remark.format(self._named(points[flags[points]])))
        return points[~flags[points]]

    def _named(self, points: np.ndarray) -> str:
        return f"{self.along.name} = {self.along.listed(points)}"

    def _straight(self, points: np.ndarray) -> np.ndarray:
        """Return the finest stretch of the points that lies on one line, and remark on a bend."""
        x = np.log(self.along.spacings[points])
        # One random path has a scatter, and nothing to measure it by.
        is_unknowable = self.count == 1 and is_random(self.along.dataset)
        if len(points) < 2 or is_unknowable or not np.diff(x).all():
            return points
        slopes = Slopes(
            x, self.cell["log error"].values[points], self.resampled[points], self.count
        )
        floor = " or ".join(self.along.floors(self.cell))
        near_rounding = self.cell[faults.NEAR_ROUNDING].values[points]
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
