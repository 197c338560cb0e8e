"""A file's variables by name, before any of their values is read."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.text import plain_name, shortened, unknown

_TWINS = {"re": ("im",), "real": ("imag", "imaginary", "im")}
_MOST_NAMED = 30


class FileVariable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Any], Any]  # the values at an index
    dimensions: tuple[str, ...] | None = None  # if the file names them

    @classmethod
    def of(cls, array: Any, dimensions: tuple[str, ...] | None = None) -> "FileVariable":
        return cls(array.shape, array.dtype, array.__getitem__, dimensions)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biufc"

    @property
    def is_vector(self) -> bool:
        """Whether it is a row or a column of real numbers."""
        return self.dtype.kind in "iuf" and sum(size > 1 for size in self.shape) == 1

    def values(self) -> np.ndarray:
        check_size(self.shape, self.dtype)
        return np.asarray(self.read(...))


Variables = Mapping[str, FileVariable]


def check_size(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array before it is read, if its copy in doubles would be beyond the limit."""
    size = np.prod(shape, dtype=float) * (16 if dtype.kind == "c" else 8)
    if size > limits.DATA_BYTES:
        raise InputError(
            f"an array of shape {shape} takes {size / 2**20:,.0f} MiB, beyond the limit of "
            f"{limits.DATA_BYTES // 2**20} MiB; save fewer points or samples"
        )


def bare_name(name: str) -> str:
    """Drop a name's case, its group and its unit: "data/Time (ps)" becomes "time"."""
    without_unit = re.sub(r"(?<=\S)\s*(\[.*\]|\(.*\))$|\s+/\s*\S+$", "", name.strip())
    return plain_name(re.split(r"[/.](?=[^\W\d])", without_unit)[-1])


def matching(name: str, variables: Variables) -> str | None:
    """Find the variable that a name means: exactly, else in any case, else without a unit."""
    name = name.strip().removeprefix("/")
    for spelling in str, plain_name, bare_name:
        wanted = name if spelling is str else plain_name(name)
        found = [each for each in variables if spelling(each) == wanted]
        if len(found) > 1:
            raise InputError(f"{shortened(name)} may be {' or '.join(found[:_MOST_NAMED])}")
        if found:
            return found[0]
    return None


def find(name: str | int, variables: Variables) -> str:
    """As `matching`, but refuse an unknown name. A number counts the variables from 1."""
    if isinstance(name, int):
        if not 1 <= name <= len(variables):
            raise InputError(f"the file's columns go from 1 to {len(variables)}")
        return list(variables)[name - 1]
    if (found := matching(name, variables)) is None:
        raise InputError(unknown("variable", name, list(variables)[:_MOST_NAMED]))
    return found


def listing(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", …" if len(names) > _MOST_NAMED else "")


def joined(real: FileVariable, imaginary: FileVariable) -> FileVariable:
    if real.shape != imaginary.shape or {real.dtype.kind, imaginary.dtype.kind} - set("iuf"):
        raise InputError("a real and an imaginary part must be real arrays of one shape")

    def read(index: Any) -> np.ndarray:
        return np.asarray(real.read(index)) + 1j * np.asarray(imaginary.read(index))

    return FileVariable(real.shape, np.dtype(complex), read, real.dimensions)


def complex_pairs(variables: Variables) -> Iterator[tuple[str, str, str]]:
    """Yield the name of each complex variable that comes in two parts, and then theirs."""
    by_words = {tuple(_words(name)): name for name in variables}
    for words, name in by_words.items():
        for place, word in enumerate(words):
            before, after = words[:place], words[place + 1 :]
            twins = [(*before, twin, *after) for twin in _TWINS.get(word, ())]
            if found := [by_words[twin] for twin in twins if twin in by_words]:
                whole = re.sub(r"(?i)^re(al)?[\W_]*|[\W_]*re(al)?$|\bpart\b|[()]", "", name)
                yield whole.strip() or "u", name, found[0]


def _words(name: str) -> list[str]:
    """Split a name such as Re(u), ReU, u_real or uRe into its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.lower())
