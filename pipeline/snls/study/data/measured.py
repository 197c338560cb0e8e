"""One array from a file, with its coordinates."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from snls.study.names import SPACE, WAVE_NUMBERS

COORDINATES = (*SPACE, "k", *WAVE_NUMBERS)
LEADING = ("sample", "component")
# The one coordinate of a table that doesn't name it. It is x or k, as the formula that uses it is.
UNNAMED = "unnamed"


@dataclass(frozen=True, eq=False)
class Data:
    """The axes of `values` are those of `leading`, and then one for each of the `coordinates`.

    Without coordinates, the rest are taken to be the grid's own.
    """

    values: np.ndarray
    leading: tuple[str, ...] = ()
    coordinates: Mapping[str, np.ndarray] = field(default_factory=dict)  # as the file has them
    # For a coordinate that isn't used as it is: a formula in that same name and the parameters.
    conversions: Mapping[str, str] = field(default_factory=dict)
    # The rest says where it came from, and changes no number.
    path: Path | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # the keys that it was read with
    doubts: tuple[str, ...] = ()  # what the reading had to guess

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape for one sample and one component."""
        return self.values.shape[len(self.leading) :]

    def count(self, dimension: str) -> int:
        """The size of "sample" or "component", or 0 if it has no such axis."""
        return self.values.shape[self.leading.index(dimension)] if dimension in self.leading else 0

    def along(self, name: str) -> Self:
        """Give an unnamed coordinate its name."""
        if UNNAMED not in self.coordinates:
            return self
        return replace(self, coordinates={name: self.coordinates[UNNAMED]})

    @cached_property
    def digest(self) -> str:
        return digest_of(self.values)


def digest_of(array: np.ndarray) -> str:
    """Name an array of doubles by its shape and its values."""
    plain = np.ascontiguousarray(array, "<c16" if np.iscomplexobj(array) else "<f8")
    digest = hashlib.sha256(f"{plain.dtype.str}{plain.shape}".encode())
    digest.update(plain.data)
    return digest.hexdigest()[:32]


def frozen_copy(array: np.ndarray) -> np.ndarray:
    copy = np.array(array, complex if array.dtype.kind == "c" else float, order="C")
    copy.flags.writeable = False
    return copy
