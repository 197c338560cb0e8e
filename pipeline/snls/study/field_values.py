"""What a key over the grid takes: a formula, a function, an array or a file."""

import numbers
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from snls.errors import InputError
from snls.study import limits
from snls.study.data import formats
from snls.study.data.measured import Data, frozen_copy
from snls.study.data.selection import read_data
from snls.study.formula.parser import FILE_IN_A_FORMULA
from snls.study.values import by_component, formula_text, names_array_file


class SavedArray(np.ndarray):
    """An array from a file that said nothing of its grid."""

    __slots__ = ()


def read_field(value: Any) -> Any:
    """Of an array, keep a frozen copy. A file with coordinates gives `Data`, for [fields]."""
    if is_file := names_array_file(value):
        value = _from_file(Path(value))
    if callable(value) or isinstance(value, Data):
        return value
    if isinstance(value, numbers.Complex) or not hasattr(value, "__array__"):
        return formula_text(value)
    array = np.asanyarray(value)
    if array.dtype.kind not in "biufc":
        raise InputError(f"the array must hold numbers, not {array.dtype}")
    if array.size > limits.GRID_POINTS:
        raise InputError(f"the array is beyond the limit of {limits.GRID_POINTS:,} points")
    copy = frozen_copy(array)
    return copy.view(SavedArray) if is_file or isinstance(array, SavedArray) else copy


def _from_file(path: Path) -> Any:
    try:
        if path.suffix.lower() == ".npy":
            with formats.opened(path, ()) as variables:
                return variables["values"].read(...)
        data = read_data(path, {})
    except InputError as error:
        if error.reason.startswith("can't read") and set(str(path)) & set("*+^("):
            raise InputError(f"{error.reason}; {FILE_IN_A_FORMULA}") from None
        raise
    return data if data.coordinates or data.leading or data.doubts else data.values


# One value for all components, or a tuple with one for each.
Fields = Annotated[Any, PlainValidator(by_component(read_field))]
