"""A Dataset as netCDF, MATLAB, npz or CSV. Names and text change only where a format needs it."""

import csv
import json
import math
import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snls.export.matlab_text import text_variable
from snls.report.tables.plain import inert

_SLAB_BYTES = 2**26
_CSV_ROWS = 2**16
_ATTRIBUTES = ("title", "study", "noise_stream", "versions", "replay", "caveats")
_LONGEST_NAME = 63  # MATLAB's
_MATLAB_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for"),
    *("function", "global", "if", "otherwise", "parfor", "persistent", "return", "spmd"),
    *("switch", "try", "while"),
)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write netCDF 3. It has no complex type, so `u` becomes `u_real` and `u_imag`."""
    names = _ascii_names(_all_names(dataset))
    taken, variables = set(names.values()), {}
    for name, variable in dataset.variables.items():
        dims = [names[str(each)] for each in variable.dims]
        attrs = {"long_name": variable.attrs.get("long_name", name)}
        attrs |= {key: variable.attrs[key] for key in ["units"] if key in variable.attrs}
        for ending, values in _real_parts(_values(variable)).items():
            key = _free(names[str(name)] + ending, taken) if ending else names[str(name)]
            taken.add(key)
            variables[key] = xr.Variable(dims, values, attrs, {"_FillValue": None})
    plain = xr.Dataset(variables, attrs=_attributes(dataset))
    plain = plain.set_coords([names[str(name)] for name in dataset.coords])
    plain.to_netcdf(path, engine="scipy", format="NETCDF3_64BIT")


def write_matlab(dataset: xr.Dataset, path: Path) -> None:
    """Write a MATLAB 5 file, a variable at a time. Lists of text become cell arrays."""
    from scipy.io import savemat

    attributes = _attributes(dataset)
    names = _ascii_names(_all_names(dataset), [*_MATLAB_KEYWORDS, *attributes, "dimensions"])
    dimensions = {
        names[str(name)]: np.array([names[str(each)] for each in variable.dims], object)
        for name, variable in dataset.variables.items()
    }
    with path.open("wb") as file:
        savemat(file, {"dimensions": dimensions}, long_field_names=True)
        for key, text in attributes.items():
            file.write(text_variable(key, text))
        for name, variable in dataset.variables.items():
            values = _values(variable)
            if values.dtype.kind == "U":
                file.write(text_variable(names[str(name)], values.tolist()))
                continue
            if values.dtype.kind == "i":  # in MATLAB, arithmetic with an integer rounds
                values = values.astype(float)
            savemat(file, {names[str(name)]: values}, oned_as="column")


def write_npz(dataset: xr.Dataset, path: Path) -> None:
    """Write NumPy's archive in slabs, so that no variable has to fit in memory."""
    attributes = _attributes(dataset)
    own = {*attributes, "dimensions"}
    taken = own | set(_all_names(dataset))
    names = {name: _free(name, taken) if name in own else name for name in _all_names(dataset)}
    variables = {names[str(name)]: variable for name, variable in dataset.variables.items()}
    dimensions = {key: [names[str(name)] for name in each.dims] for key, each in variables.items()}
    for name, text in (attributes | {"dimensions": json.dumps(dimensions)}).items():
        variables[name] = xr.Variable((), text)
    with zipfile.ZipFile(path, "w") as archive:
        for name, variable in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                if variable.dtype.kind in "OTU":
                    np.lib.format.write_array(file, _values(variable), allow_pickle=False)
                    continue
                header = {"descr": variable.dtype.str, "fortran_order": False}
                np.lib.format.write_array_header_1_0(file, header | {"shape": variable.shape})
                for slab in _slabs(variable.sizes, _SLAB_BYTES // variable.dtype.itemsize):
                    file.write(variable.isel(slab).values.tobytes())


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    """Write a row for each value of the widest variable. Floats keep every digit."""
    sizes = widest(dataset).sizes
    scalars = [name for name in dataset.coords if name not in sizes]
    names = [*scalars, *sizes, *dataset.data_vars]
    header: list[str] = []
    for name in map(str, names):
        for ending in _real_parts(np.zeros(0, dataset[name].dtype)):
            header.append(_free(name + ending, [*names, *header]) if ending else name)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, header))
        for slab in _slabs(sizes, _CSV_ROWS):
            part = dataset.isel(slab)
            shape = {name: part.sizes[name] for name in sizes}
            columns = [each for name in names for each in _columns(part[name].variable, shape)]
            writer.writerows(zip(*columns, strict=True))


WRITERS = {".nc": write_netcdf, ".mat": write_matlab, ".npz": write_npz, ".csv": write_csv}


def widest(dataset: xr.Dataset) -> xr.DataArray:
    return max(dataset.data_vars.values(), key=lambda each: (each.ndim, each.size))


def description(dataset: xr.Dataset) -> str:
    """Return the attributes, and what each variable means, as JSON."""
    described: dict[str, Any] = _attributes(dataset)
    described |= {key: json.loads(described[key]) for key in {"study", "versions"} & {*described}}
    described["variables"] = {
        name: variable.attrs.get("long_name", name) for name, variable in dataset.variables.items()
    }
    variables = dataset.variables.items()
    if units := {name: each.attrs["units"] for name, each in variables if "units" in each.attrs}:
        described["units"] = units
    return json.dumps(described, indent=2) + "\n"


def _attributes(dataset: xr.Dataset) -> dict[str, str]:
    return {key: dataset.attrs[key] for key in _ATTRIBUTES if key in dataset.attrs}


def _all_names(dataset: xr.Dataset) -> list[str]:
    return list(map(str, dict.fromkeys([*dataset.variables, *dataset.dims])))


def _values(variable: xr.Variable) -> np.ndarray:
    """Load a variable. Text gets a fixed width, since NumPy would pickle any other kind."""
    values = variable.compute().values  # of a copy, so that the Dataset doesn't keep them
    return np.array(values.tolist(), str) if values.dtype.kind in "OT" else values


def _real_parts(values: np.ndarray) -> dict[str, np.ndarray]:
    is_complex = values.dtype.kind == "c"
    return {"_real": values.real, "_imag": values.imag} if is_complex else {"": values}


def _columns(variable: xr.Variable, shape: dict[Any, int]) -> Iterator[list[Any]]:
    for values in _real_parts(_values(variable)).values():
        if values.dtype.kind == "U":
            values = np.vectorize(inert, otypes=[object])(values)
        yield xr.Variable(variable.dims, values).set_dims(shape).values.ravel().tolist()


def _slabs(sizes: Any, most: int) -> Iterator[dict[str, slice]]:
    """Parts of at most `most` values, which follow one another in C order."""
    names, shape = list(sizes), list(sizes.values())
    if math.prod(shape) <= most:
        yield {}
        return
    axis = next(each for each in range(len(shape)) if math.prod(shape[each + 1 :]) <= most)
    step = most // math.prod(shape[axis + 1 :])
    for index in np.ndindex(*shape[:axis]):
        outer = {name: slice(at, at + 1) for name, at in zip(names, index, strict=False)}
        for start in range(0, shape[axis], step):
            yield outer | {names[axis]: slice(start, start + step)}


def _ascii_names(names: Iterable[str], reserved: Collection[str] = ()) -> dict[str, str]:
    """Give each name a distinct one of ASCII letters, digits and _. A valid one stays."""
    spelt = {name: _spelt(name) for name in names}
    chosen = {name: name for name in spelt if spelt[name] == name and name not in reserved}
    for name in spelt:
        if name not in chosen:
            chosen[name] = _free(spelt[name], [*reserved, *chosen.values()])
    return chosen


def _spelt(name: str) -> str:
    def letter(match: re.Match[str]) -> str:
        words = unicodedata.name(match[0], "").lower().split()
        return words[-1].replace("lamda", "lambda") if "greek" in words else "_"

    plain = re.sub(r"[^A-Za-z0-9_]", letter, name)
    return (plain if plain[0].isalpha() else f"v{plain}")[:_LONGEST_NAME]


def _free(name: str, taken: Collection[object]) -> str:
    """Return the name, with a number at its end if it is taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name[: _LONGEST_NAME - 1 - len(str(number))]}_{number}"
    return candidate
