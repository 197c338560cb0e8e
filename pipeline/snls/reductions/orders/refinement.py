"""What an order is taken along: the step size or the grid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.reductions.reading.description import grid_of, record_of, reference_of, sweeps_grids
from snls.study.step_sizes import duration, label
from snls.study.validation.reduction_inputs import ORDER_IN_SPACE_NEEDS


class Refinement(ABC):
    name: str  # of the dimension
    plural: str
    # Within this factor of the reference, an error is too small and the order too large.
    clearance: int

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.reference = dataset, reference_of(dataset)
        self.labels = np.atleast_1d(dataset[self.name].values)

    @property
    @abstractmethod
    def sizes(self) -> np.ndarray:
        """The values that the options min_… and max_… are compared with."""

    @property
    @abstractmethod
    def spacings(self) -> np.ndarray:
        """The error is fitted as a power of these."""

    @abstractmethod
    def too_close(self) -> tuple[np.ndarray, str]:
        """Flag the points within `clearance` of the reference, and describe that reference."""

    @abstractmethod
    def floors(self, cell: xr.Dataset) -> list[str]:
        """Name the errors of one scheme and case that this refinement doesn't reduce."""

    @abstractmethod
    def listed(self, indices: Iterable[int]) -> str: ...

    @abstractmethod
    def bound(self, index: int, is_lower: bool) -> str:
        """The value of min_… or max_… that just includes this point."""

    def within(self, least: Any, most: Any) -> xr.DataArray:
        # Bounds may be copied from a table, which rounds to six digits.
        low, high = float(least or 0) * (1 - 1e-5), float(most or np.inf) * (1 + 1e-5)
        coordinate = self.dataset[self.name]
        inside = (self.sizes >= low) & (self.sizes <= high)
        return coordinate.copy(data=inside.reshape(coordinate.shape))

    def _has_other_scheme(self, cell: xr.Dataset) -> bool:
        scheme = self.reference.get("scheme")
        name = scheme["name"] if isinstance(scheme, dict) else scheme
        return name not in ("same", cell["scheme"].item() if "scheme" in cell.coords else "same")


class Steps(Refinement):
    name, plural, clearance = "tau", "step sizes", 8

    @property
    def sizes(self) -> np.ndarray:
        return self.labels

    @property
    def spacings(self) -> np.ndarray:
        return self.labels

    def too_close(self) -> tuple[np.ndarray, str]:
        finest = reference_step(self.dataset)
        close = self.labels < self.clearance * finest * (1 - 1e-12)
        step = label(finest) if self.reference else ""
        return close, f"the reference step {step} (under {self.clearance} times it)"

    def floors(self, cell: xr.Dataset) -> list[str]:
        found = []
        if self._has_other_scheme(cell):
            found.append("the reference's own error")
        if "points" in self.reference:
            own = record_of(self.dataset)["problem"]["points"]
            if sweeps_grids(self.dataset) and "points" in cell.coords:
                own = list(grid_of(cell["points"].item()))
            if own != self.reference["points"]:
                found.append("the error of the grid")
        return found

    def listed(self, indices: Iterable[int]) -> str:
        return ", ".join(label(self.labels[index]) for index in indices)

    def bound(self, index: int, is_lower: bool) -> str:
        return label(self.labels[index])


class Grids(Refinement):
    name, plural, clearance = "points", "grids", 4

    def __init__(self, dataset: xr.Dataset) -> None:
        if not sweeps_grids(dataset) or "points" not in dataset.coords:
            raise InputError('needs a study with "problem.points" under [sweep]', "points")
        super().__init__(dataset)
        self._grids = np.array([grid_of(each) for each in self.labels])
        # Of the whole sweep, so that a grid has the same size in every selection.
        swept = np.array(dict(record_of(dataset)["sweep"])["problem.points"])
        varies = np.ptp(swept.reshape(len(swept), -1), axis=0) > 0
        self._axes = varies if varies.any() else ~varies

    @property
    def sizes(self) -> np.ndarray:
        """The geometric mean of the axes that vary."""
        return self._grids[:, self._axes].prod(axis=1) ** (1 / self._axes.sum())

    @property
    def spacings(self) -> np.ndarray:
        return 1 / self.sizes

    def too_close(self) -> tuple[np.ndarray, str]:
        finest = np.array(self.reference["points"])
        close = (self.clearance * self._grids > finest)[:, self._axes].any(axis=1)
        grid = "x".join(map(str, finest))
        return close, f"the reference's {grid} points (over 1/{self.clearance} of them)"

    def floors(self, cell: xr.Dataset) -> list[str]:
        is_coarser = float(cell["tau"]) > reference_step(self.dataset) * (1 + 1e-12)
        found = []
        if is_coarser or self._has_other_scheme(cell):
            found.append("the error of the time step")
        if (self._grids != self.reference["points"])[:, ~self._axes].any():
            found.append("the error along the axes that are not refined")
        return found

    def listed(self, indices: Iterable[int]) -> str:
        return ", ".join(str(self.labels[index]) for index in indices)

    def bound(self, index: int, is_lower: bool) -> str:
        tenths = round(10 * self.sizes[index], 6)
        return f"{(math.floor(tenths) if is_lower else math.ceil(tenths)) / 10:.12g}"


def refinement(dataset: xr.Dataset, along: str) -> Refinement:
    if along == "tau":
        return Steps(dataset)
    if not (sweeps_grids(dataset) and "points" in reference_of(dataset)):
        raise InputError(ORDER_IN_SPACE_NEEDS, "along")
    return Grids(dataset)


def reference_step(dataset: xr.Dataset) -> float:
    """Return the reference's step size, or NaN if the Dataset doesn't say."""
    reference = reference_of(dataset)
    return float(duration(reference["tau"])) if reference else np.nan
