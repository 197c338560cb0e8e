"""The variables in a file, each format through its usual library. Nothing is ever unpickled."""

import json
import os
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.data.text_tables import read_table
from snls.study.data.variables import FileVariable, Variables, check_size


@contextmanager
def opened(path: Path, expected: Collection[str]) -> Iterator[Variables]:
    """Open a file by its suffix. `expected` names help to find the header of a table."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".xlsx", ".ods", ".pkl", ".pickle"):
        raise InputError(f"{path}: a {suffix} file is not read; save it as .csv or .npz")
    try:
        path.stat()
        if not (path.is_file() or (path.is_dir() and suffix == ".zarr")):
            raise InputError(f"{path} is not a file")
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            reader = _READERS.get(suffix)
            yield reader(path, stack) if reader else read_table(path, expected)
    except InputError:
        raise
    except Exception as error:  # on a damaged file, these libraries raise every kind
        if isinstance(error, OSError) and error.errno and error.errno > 0:
            raise InputError(f"can't read {path}: {os.strerror(error.errno)}") from None
        raise InputError(f"{path} is not a whole {suffix} file of numbers") from None


def of_dataset(dataset: Any) -> Variables:
    """Describe the variables of an xarray Dataset."""
    return {
        str(name): FileVariable.of(each, tuple(map(str, each.dims)))
        for name, each in dataset.variables.items()
    }


def _npy(path: Path, _: ExitStack) -> Variables:
    with np.errstate(all="raise"):
        return {"values": FileVariable.of(np.lib.format.open_memmap(path, mode="r"))}


def _npz(path: Path, stack: ExitStack) -> Variables:
    archive, variables = stack.enter_context(zipfile.ZipFile(path)), {}

    def load(member: str) -> np.ndarray:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        variables[member.removesuffix(".npy")] = _read_whole(shape, dtype, partial(load, member))
    if "dimensions" in variables and variables["dimensions"].dtype.kind == "U":
        with suppress(ValueError, TypeError, AttributeError):  # unless `snls export` wrote it
            return _with_dimensions(variables, json.loads(variables["dimensions"].values().item()))
    return variables


def _matlab(path: Path, stack: ExitStack) -> Variables:
    from scipy.io import loadmat, whosmat  # slow to import, and rarely needed
    from scipy.io.matlab import matfile_version

    if matfile_version(path)[0] == 2:  # which MATLAB calls 7.3
        return _hdf5(path, stack)

    def load(name: str) -> Any:
        return loadmat(path, variable_names=[name], simplify_cells=True)[name]

    variables, dimensions = dict[str, FileVariable](), {}
    for name, shape, kind in whosmat(path):
        if kind == "struct" and name == "dimensions":  # as `snls export` writes it
            dimensions = {key: np.ravel(each).tolist() for key, each in load(name).items()}
        elif kind == "struct" and path.stat().st_size <= limits.DATA_BYTES:
            variables |= _members(name, load(name))
        else:
            is_text = kind in ("char", "cell", "sparse", "struct", "object", "function", "opaque")
            dtype = np.dtype(str if is_text else float)
            variables[name] = _read_whole(shape, dtype, partial(load, name))
    return _with_dimensions(variables, dimensions)


def _members(name: str, struct: Any) -> dict[str, FileVariable]:
    if not isinstance(struct, dict):
        return {name: FileVariable.of(struct)} if isinstance(struct, np.ndarray) else {}
    members = (_members(f"{name}.{key}", each) for key, each in struct.items())
    return {path: variable for each in members for path, variable in each.items()}


def _hdf5(path: Path, stack: ExitStack) -> Variables:
    import h5py  # slow to import, and rarely needed

    file, variables = stack.enter_context(h5py.File(path, "r", locking=False)), {}
    if "_NCProperties" in file.attrs:
        return _netcdf(path, stack)

    def note(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or name.startswith("#") or node.shape is None:
            return
        kind = node.attrs.get("MATLAB_class", b"")
        if kind in (b"char", b"cell") or "MATLAB_empty" in node.attrs:
            return
        is_matlab = bool(kind) or path.suffix.lower() == ".mat"
        has_parts = tuple(map(str.lower, node.dtype.names or ())) in (
            ("real", "imag"),
            ("re", "im"),
        )
        dtype = np.dtype(complex) if has_parts else node.dtype

        def load() -> np.ndarray:
            values = node[()]
            if has_parts:
                real, imaginary = (values[part] for part in node.dtype.names)
                values = real + 1j * imaginary
            return values.T if is_matlab else values  # MATLAB writes its axes in reverse

        if is_matlab:
            name = name.replace("/", ".")
        variables[name] = _read_whole(node.shape[:: -1 if is_matlab else 1], dtype, load)
        if scales := [axis[0].name.lstrip("/") for axis in node.dims if len(axis)]:
            dimensions = tuple(scales) if len(scales) == node.ndim else None
            variables[name] = variables[name]._replace(dimensions=dimensions)

    file.visititems(note)
    return variables


def _netcdf(path: Path, stack: ExitStack) -> Variables:
    import xarray as xr  # slow to import, and rarely needed

    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    options: dict[str, Any] = {"engine": "scipy"} if is_classic else {"engine": "h5netcdf"}
    dataset = xr.open_dataset(path, decode_times=False, decode_timedelta=False, **options)
    return of_dataset(stack.enter_context(dataset))


def _zarr(path: Path, stack: ExitStack) -> Variables:
    import xarray as xr  # slow to import, and rarely needed
    import zarr

    _refuse_pickles(path)
    root = zarr.open(path, mode="r")
    if isinstance(root, zarr.Array):
        return {"values": FileVariable.of(root)}
    with suppress(KeyError):  # if its arrays don't name their dimensions
        dataset = xr.open_zarr(path, chunks=None, decode_times=False, decode_timedelta=False)
        return of_dataset(stack.enter_context(dataset))
    return {name: FileVariable.of(each) for name, each in root.arrays()}


def _refuse_pickles(folder: Path) -> None:
    """Zarr 2 lets an array name pickle as its codec, which would run code when it is read."""
    for pattern in ".z*", "*/.zarray", "zarr.json", "*/zarr.json":
        for document in filter(Path.is_file, folder.glob(pattern)):
            text = json.dumps(json.loads(document.read_bytes()))  # with any escapes undone
            if '"pickle"' in text or '"numcodecs.pickle"' in text:
                raise InputError(f"{folder} holds pickled objects, which are never read")


def _read_whole(shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], Any]) -> FileVariable:
    """Describe a variable of which the library can't read a part."""

    @cache
    def whole() -> np.ndarray:
        check_size(shape, dtype)
        values = np.asarray(load())
        return values if dtype.kind == "U" else values.reshape(shape)

    return FileVariable(tuple(shape), dtype, lambda index: whole()[index])


def _with_dimensions(variables: Variables, dimensions: dict[str, list[str]]) -> Variables:
    """Name the axes of an export. MATLAB gives a number or a vector two."""

    def named(variable: FileVariable, names: list[str]) -> FileVariable:
        shape = variable.shape[: len(names)]
        if len(names) == 1:
            shape = (int(np.prod(variable.shape)),)
        reshaped = _read_whole(shape, variable.dtype, lambda: variable.values().reshape(shape))
        return reshaped._replace(dimensions=tuple(names))

    return {
        name: named(each, dimensions[name]) if name in dimensions else each
        for name, each in variables.items()
    }


# Any other suffix is read as a table of text.
_READERS = {
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _matlab,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
    ".nc": _netcdf,
    ".nc4": _netcdf,
    ".zarr": _zarr,
}
