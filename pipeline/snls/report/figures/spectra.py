"""The spectrum of one path, from its values on the grid."""

import numpy as np
import xarray as xr

from snls.errors import InputError
from snls.model.grid import Grid
from snls.reductions.reading.description import record_of
from snls.study.extents import axis_names
from snls.study.names import SPACE


def spectrum(u: xr.DataArray) -> xr.DataArray:
    """|⟨u, e_k⟩|² by rising wave number, as the observable abs(u_k)^2 has it."""
    space = [name for name in SPACE if name in u.dims]
    u, grid = u.transpose(..., *space), grid_of_path(u)
    with np.errstate(all="ignore"):
        squares = abs(grid.to_modes(u.values)) ** 2 * grid.basis_mass
    names = axis_names("k", len(space))
    leading = u.isel(dict.fromkeys(space, 0), drop=True)
    for axis, order in zip(grid.axes, grid.ascending_modes, strict=True):
        squares = np.take(squares, order, axis)
    modes = zip(names, grid.k, grid.ascending_modes, strict=True)
    coordinates = {name: k.ravel()[order] for name, k, order in modes}
    return xr.DataArray(squares, leading.coords, (*leading.dims, *names)).assign_coords(coordinates)


def grid_of_path(u: xr.DataArray) -> Grid:
    """The grid of a path, but for where its box begins. Refuse a part of one."""
    problem = record_of(xr.Dataset(attrs=u.attrs)).get("problem")
    if problem is None:
        raise InputError("a spectrum needs the study's boundary: pass the Dataset, not only its u")
    points = [u[name].values for name in SPACE if name in u.dims]
    shape = tuple(map(len, points))
    if shape != tuple(problem["points"]):
        raise InputError("a spectrum needs all points of the grid, so select none of x, y and z")
    lengths = tuple(len(x) * (x[1] - x[0]) if len(x) > 1 else 1.0 for x in points)
    return Grid(shape, (0.0,) * len(shape), lengths, problem["boundary"])
